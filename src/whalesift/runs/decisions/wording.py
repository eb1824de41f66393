"""Actions and their values in words, for the page and for the table of decisions."""

import json
from collections import Counter
from collections.abc import Sequence

from whalesift.detections import DRAWN, OWN_VERDICTS
from whalesift.runs.store.record import (
    BLIND,
    BOX,
    CHORUS,
    IMPORT,
    MEANING,
    MINUTE,
    NONE_HERE,
    REOPEN,
    SAMPLE,
    UNDO,
    VERDICT,
    Action,
    Decision,
)
from whalesift.words import counted, some_of

_GESTURES = {
    NONE_HERE: "“none here”",
    REOPEN: "opening a period again",
    MINUTE: "marking a random minute",
    SAMPLE: "a new spot check",
}


def summary(action: Action, decisions: Sequence[Decision]) -> str:
    """An action in words, such as "3 accepted, 1 rejected". An undo gives what was undone."""
    own = [each.reversed() if action.step == UNDO else each for each in decisions]
    own = [each._replace(kind=each.kind.removeprefix(BLIND)) for each in own]
    verdicts = Counter(each.value for each in own if each.kind == VERDICT)
    listed = some_of(f"{count:,} {_deed(verdict)}" for verdict, count in verdicts.most_common())
    for box in (each for each in own if each.kind == BOX and action.kind == BOX):
        is_drawn = json.loads(box.value or box.before)[0] == DRAWN
        if not box.value:
            return "deleting a drawn call" if is_drawn else "taking back a corrected box"
        return "drawing a call" if is_drawn and not box.before else "correcting a box"
    if action.kind in _GESTURES:
        return _GESTURES[action.kind] + f" ({listed})" * bool(listed)
    if action.kind == IMPORT and listed:
        return f"the import of {counted(verdicts.total(), 'verdict')} ({listed})"
    if choruses := sorted({_deed(each.value) for each in own if each.kind == CHORUS}):
        return ", ".join(filter(None, [listed, *(f"a chorus {deed}" for deed in choruses)]))
    labels = some_of(f"“{each.label}”" for each in own if each.kind == MEANING)
    return listed or (f"the meaning of {labels}" if labels else action.kind)


def value_text(kind: str, value: str) -> str:
    """A decision's value as readable text. The record holds boxes and samples as JSON."""
    if kind == BOX and value:
        return "{}: {:.3f} to {:.3f} s, {:.1f} to {:.1f} Hz".format(
            *(part for index, part in enumerate(json.loads(value)) if index != 1)
        )
    return "drawn at random" if kind == SAMPLE and value else value


def _deed(verdict: str) -> str:
    return verdict if verdict in OWN_VERDICTS else f"labelled “{verdict}”" if verdict else "cleared"
