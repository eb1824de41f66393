"""What the labels of a run mean. Presence, training and the spot check all ask here."""

from whalesift.detections import ACCEPTED, OWN_VERDICTS, REJECTED
from whalesift.runs.run import Run
from whalesift.runs.store.labels import OTHER_SOUND, meaning_of
from whalesift.tables.meanings import says_no_call


class Meanings:
    """A label means one call type of the run, or another sound, or else it is *unexplained*."""

    def __init__(self, run: Run) -> None:
        labels = run.store.labels.all()
        self._given = {each.name.casefold(): each.meaning for each in labels if each.meaning}
        self._call_types = {meaning_of(name): name for name in run.whole().call_types}

    def of(self, label: str) -> str:
        """The meaning of a label, or "" if it is unexplained. Words such as "noise" are known."""
        return self._given.get(label.casefold(), OTHER_SOUND * says_no_call(label))

    def as_verdict(self, verdict: str, call_type: str) -> str:
        """What a verdict means for a box of this call type. An unexplained label is unchanged."""
        if verdict in OWN_VERDICTS or not (meaning := self.of(verdict)):
            return verdict
        return ACCEPTED if meaning == meaning_of(call_type) else REJECTED

    def call_type_of(self, verdict: str, own_call_type: str) -> str | None:
        """The call type that a verdict on a box confirms, if any."""
        return own_call_type if verdict == ACCEPTED else self._call_types.get(self.of(verdict))

    def labels_of(self, call_type: str) -> frozenset[str]:
        """The labels that mean this call type, in lower case."""
        return frozenset(name for name, own in self._given.items() if own == meaning_of(call_type))

    def calls(self) -> frozenset[str]:
        """The verdicts that confirm any call type, in lower case."""
        return frozenset([ACCEPTED]).union(*map(self.labels_of, self._call_types.values()))
