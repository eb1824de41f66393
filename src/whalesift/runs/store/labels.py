"""The reviewers' own labels: each one's number key, and what it means."""

from collections.abc import Iterable
from typing import NamedTuple

from whalesift.detections import OWN_VERDICTS
from whalesift.runs.store.database import Tables

OTHER_SOUND = "another sound"

_CALL = "call of "
_KEYS = range(1, 10)


class Label(NamedTuple):
    """`meaning` is OTHER_SOUND, `meaning_of` a call type, or "" if nobody has said."""

    name: str
    key: int | None
    meaning: str


def meaning_of(call_type: str) -> str:
    return _CALL + call_type


class LabelTable(Tables):
    def all(self) -> list[Label]:
        """All labels, in the order of their first use."""
        return list(map(Label._make, self._database.rows("SELECT * FROM labels ORDER BY rowid")))

    def in_use(self) -> set[str]:
        """The labels in use, in lower case."""
        query = "SELECT DISTINCT verdict FROM detections WHERE verdict != ''"
        return {verdict.casefold() for (verdict,) in self._database.rows(query)} - {*OWN_VERDICTS}

    def add(self, verdicts: Iterable[str]) -> None:
        """Add labels, each with the first free key. A label keeps its key while it is in use."""
        wanted = {each.casefold(): each for each in verdicts if each not in ("", *OWN_VERDICTS)}
        known = {each.name.casefold(): each for each in self.all()} if wanted else {}
        if keyless := [word for word in wanted if word not in known or not known[word].key]:
            used = self.in_use() | wanted.keys()
            free = sorted({*_KEYS} - {each.key for word, each in known.items() if word in used})
            for word in keyless:
                name, key = known[word].name if word in known else wanted[word], free[:1] or [None]
                del free[:1]
                self._database.write("UPDATE labels SET key = NULL WHERE key = ?", key)
                self._database.write(
                    "INSERT INTO labels VALUES (?1, ?2, '') "
                    "ON CONFLICT (name) DO UPDATE SET key = ?2",
                    [name, *key],
                )

    def explain(self, name: str, meaning: str) -> None:
        self.add([name])
        query = "UPDATE labels SET meaning = ? WHERE casefold(name) = casefold(?)"
        self._database.write(query, [meaning, name])
