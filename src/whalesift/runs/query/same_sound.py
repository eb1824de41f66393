"""Confirmed calls that are one sound, boxed by several call types."""

from collections.abc import Iterable, Iterator

from whalesift.detections import ACCEPTED, Detection, holds
from whalesift.runs.meanings import Meanings
from whalesift.runs.run import Run
from whalesift.runs.store.detections import DetectionRow
from whalesift.words import counted

_MOST_NEIGHBOURS = 200


def calls_in_other_boxes(run: Run, meanings: Meanings) -> list[Detection]:
    """Boxes of other call types whose label means the one that `run` shows, once for each sound."""
    name = run.settings.call_type
    if not (labels := meanings.labels_of(name)):
        return []
    rows = [row.detection for row in run.whole().store.detections.with_verdicts(labels)]
    if not (others := [row for row in rows if row.call_type != name]):
        return []
    own = [row.detection for row in run.store.detections.with_verdicts(labels | {ACCEPTED})]
    repeats = {b if b.call_type != name else a for a, b in _pairs(own + others)}
    return [row for row in others if row not in repeats]


def remark_on_two_names(run: Run, near: Iterable[DetectionRow] | None = None) -> str:
    """A remark if one sound confirms two call types, in the run or `near` these; else ""."""
    if not run.has_several_call_types:
        return ""
    meanings, table = Meanings(run), run.whole().store.detections
    if near is None:
        rows = table.with_verdicts(meanings.calls())
    else:
        rows = [row for row in near if row.detection.verdict.casefold() in meanings.calls()]
        for row in rows.copy():
            rows += table.neighbours(
                row, row.detection.start_s, row.detection.end_s, _MOST_NEIGHBOURS
            )
    doubles = []
    for pair in _pairs(detection for _, detection in set(rows)):
        names = {meanings.call_type_of(each.verdict, each.call_type) for each in pair}
        if None not in names and len(names) == 2 and names & run.call_types.keys():
            doubles.append((pair[0], " and as ".join(sorted(map(str, names)))))
    if not doubles:
        return ""
    first, both = doubles[0]
    more = f" The same holds for {counted(len(doubles) - 1, 'more sound')}." * (len(doubles) > 1)
    return (
        f"the sound in {first.file} at {first.start_s:.1f} s is accepted as {both}, so it "
        f"confirms both.{more} Reject the box that is wrong."
    )


def _pairs(boxes: Iterable[Detection]) -> Iterator[tuple[Detection, Detection]]:
    """Pairs of boxes of different call types that hold the same sound, the earlier first."""
    earlier: list[Detection] = []
    for box in sorted(boxes, key=lambda each: (each.file, each.start_s, each.call_type)):
        earlier = [each for each in earlier if each.file == box.file and each.end_s > box.start_s]
        for other in earlier:
            if other.call_type != box.call_type and (holds(box, other) or holds(other, box)):
                yield other, box
        earlier.append(box)
