"""The record: who decided what, and when. It is only added to.

An *action* is one gesture or one import. Each of its *decisions* takes one subject from the value
`before` to `value`, where "" is "nothing decided". An undo is an action with the two swapped.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from whalesift.detections import Detection
from whalesift.runs.store.database import Tables

# The kinds of decision.
VERDICT, BOX, CHECK, IMPLIED_CHECK = "verdict", "box", "check", "implied check"
CHORUS, MEANING, SAMPLE, MINUTE = "chorus", "meaning", "sample", "minute"
BLIND = "blind "
"""Before VERDICT, CHECK or CHORUS, it makes a second opinion. Only the record holds those."""
# The kinds of action, with VERDICT, BOX, MEANING, SAMPLE and MINUTE.
NONE_HERE, REOPEN, IMPORT, SETTLE = "none here", "reopen", "import", "settle"
DISCARD, MIGRATION = "discard", "migration"
UNDO, REDO = "undo", "redo"

_STANDS = "NOT EXISTS (SELECT 1 FROM actions AS later WHERE later.reverses = actions.id)"
_IS_BLIND = f"""(
    SELECT kind LIKE '{BLIND}%' FROM decisions WHERE action_id = actions.id ORDER BY id DESC LIMIT 1
)"""
_PAGE_ROWS = 5000


class Action(NamedTuple):
    id: int
    key: str
    reviewer: str
    time_ms: int | None
    kind: str
    step: str
    reverses: int | None


class Decision(NamedTuple):
    """The fields after `value` say what was decided on, as far as its kind needs them."""

    kind: str
    before: str
    value: str
    call_type_id: int | None = None
    recording_id: int | None = None
    digest: str | None = None
    channel: int | None = None
    start_s: float = 0.0
    end_s: float = 0.0
    low_hz: float | None = None
    high_hz: float | None = None
    detection_id: int | None = None
    label: str | None = None

    def box(self) -> Detection:
        """The box of a decision on a detection."""
        return Detection(
            channel=self.channel or 1, start_s=self.start_s, end_s=self.end_s,
            low_hz=self.low_hz, high_hz=self.high_hz,
        )  # fmt: skip

    def reversed(self) -> "Decision":
        return self._replace(before=self.value, value=self.before)


class Entry(NamedTuple):
    """A decision with its action, and the present names of its call type and its recording."""

    action: Action
    decision: Decision
    call_type: str | None
    file: str | None


_ACTION = ", ".join(f"actions.{name}" for name in Action._fields)
_DECISION = ", ".join(f"decisions.{name}" for name in Decision._fields)
_ENTRIES = f"""SELECT decisions.id, {_ACTION}, {_DECISION},
    coalesce(call_types.name, call_type), coalesce(recordings.file, decisions.file)
FROM actions JOIN decisions ON action_id = actions.id
LEFT JOIN call_types ON call_types.id = call_type_id
LEFT JOIN recordings ON recordings.id = recording_id"""


class RecordTables(Tables):
    def append(self, action: Action, decisions: Iterable[Decision]) -> None:
        self._database.write("INSERT INTO actions VALUES (?, ?, ?, ?, ?, ?, ?)", action)
        self._database.for_each(
            f"INSERT INTO decisions SELECT NULL, {action.id}, {'?, ' * len(Decision._fields)}"
            "(SELECT name FROM call_types WHERE id = ?4), "
            "(SELECT file FROM recordings WHERE id = ?5), "
            "(SELECT revision FROM recordings WHERE id = ?5)",
            decisions,
        )

    def last_id(self) -> int:
        """The id of the latest action, or 0."""
        return int(self._database.value("SELECT coalesce(max(id), 0) FROM actions"))

    def action(self, *, key: str = "", number: int = 0) -> Action | None:
        return self._last("key = ? OR id = ?", [key, number])

    def next_to(
        self, step: str, reviewer: str, below: int | None = None, *, is_blind: bool = False
    ) -> Action | None:
        """The action that this reviewer's undo or redo would reverse, if it has an id `below`.

        Second opinions and other decisions are undone apart.
        """
        own = f"casefold(reviewer) = casefold(?1) AND kind != ?2 AND {_IS_BLIND} = {is_blind:d}"
        # What was discarded stays so, and a new gesture ends the chance to redo.
        barrier = self._last(
            f"kind = ?3 OR (?4 AND step = '' AND {own})", [reviewer, SAMPLE, DISCARD, step == REDO]
        )
        return self._last(
            f"id > ?3 AND id < ?4 AND (step = '{UNDO}') = ?5 AND {own} AND {_STANDS}",
            [reviewer, SAMPLE, barrier.id if barrier else 0, below or 2**62, step == REDO],
        )

    def of_action(self, key: int) -> list[Entry]:
        return self._entries("actions.id = ?", [key])

    def standing_after(self, key: int, *, reviewer: str = "", tab: str = "") -> list[Entry]:
        """What has changed since that action, but for what this reviewer or this tab did."""
        return self._entries(
            f"actions.id > ?1 AND {_STANDS} AND NOT (step = '{UNDO}' AND reverses > ?1) "
            "AND (?2 = '' OR casefold(reviewer) != casefold(?2)) AND instr(key, ?3 || ':') != 1",
            [key, reviewer, tab],
        )

    def has_news(self, key: int, tab: str) -> bool:
        """Whether any action since that one came from elsewhere."""
        return self._last("id > ? AND instr(key, ? || ':') != 1", [key, tab]) is not None

    def of_detection(self, key: int, kind: str) -> list[Entry]:
        """A detection's decisions of this kind that were not undone, oldest first."""
        standing = f"step != '{UNDO}' AND {_STANDS}"
        return self._entries(f"detection_id = ? AND decisions.kind = ? AND {standing}", [key, kind])

    def has_second_opinions(self) -> bool:
        return self._last(_IS_BLIND, []) is not None

    def words(self, call_type: str, *, is_blind: bool) -> list[Entry]:
        """A call type's verdicts and checks, neither undone nor discarded, oldest first."""
        name = "coalesce(call_types.name, call_type) = ?"
        discards = self._entries(f"actions.kind = '{DISCARD}' AND {name}", [call_type])
        return self._entries(
            # The plus sign keeps SQLite from going through the decisions of every action.
            f"+actions.id > ? AND step != '{UNDO}' AND {_STANDS} AND {_IS_BLIND} = {is_blind:d} "
            f"AND decisions.kind IN (?, ?, ?) AND {name}",
            [
                discards[-1].action.id if discards else 0,
                *(BLIND * is_blind + kind for kind in (VERDICT, CHECK, CHORUS)),
                call_type,
            ],
        )

    def revision_judged(self, key: int) -> str:
        """The revision of the recording at the time this detection last got a verdict."""
        query = "SELECT revision FROM decisions WHERE detection_id = ? AND kind = ? ORDER BY -id"
        return str(self._database.value(query, [key, VERDICT]) or "")

    def judged_on_other_audio(self) -> list[int]:
        """The detections that were not found again after their recording's content had changed."""
        query = f"""SELECT own.id FROM detections AS own
            JOIN recordings ON recordings.id = recording_id
            WHERE verdict != '' AND chunk ISNULL AND origin = '' AND {self._scope} AND digest != (
                SELECT digest FROM decisions WHERE detection_id = own.id AND kind = '{VERDICT}'
                ORDER BY -id)"""
        return [key for (key,) in self._database.rows(query)]

    def ids_now(self, entry: Entry) -> tuple[int | None, int | None]:
        """The present ids of an entry's call type and recording, or of their replacements."""
        [ids] = self._database.rows(
            """SELECT (SELECT id FROM call_types WHERE name = ?), coalesce(
                (SELECT id FROM recordings WHERE id = ?),
                (SELECT id FROM recordings WHERE file = ? AND digest = ?))""",
            [entry.call_type, entry.decision.recording_id, entry.file, entry.decision.digest],
        )
        return ids[0], ids[1]

    def teaches_after(self, key: int) -> bool:
        """Whether an action since that one bears on what the call type's model should learn."""
        query = (
            f"SELECT 1 FROM decisions WHERE action_id > ? AND (kind = '{MEANING}' "
            f"OR (kind IN ('{VERDICT}', '{BOX}') AND {self._scope})) LIMIT 1"
        )
        return bool(self._database.value(query, [key]))

    def stream(self) -> Iterator[Entry]:
        """What people decided, oldest first, in bounded memory."""
        wanted = f"decisions.kind != '{IMPLIED_CHECK}' AND (call_type_id ISNULL OR {self._scope})"
        return (entry for _, entry in self.after(0, wanted))

    def after(self, number: int, condition: str = "1") -> Iterator[tuple[int, Entry]]:
        """The decisions after `number`, each with its own number, read page by page."""
        query = (
            f"{_ENTRIES} WHERE decisions.id > ? AND {condition} "
            f"ORDER BY decisions.id LIMIT {_PAGE_ROWS}"
        )
        while rows := self._database.rows(query, [number]):
            yield from ((row[0], _entry(row)) for row in rows)
            number = rows[-1][0]

    def _last(self, condition: str, values: list[object]) -> Action | None:
        query = f"SELECT {_ACTION} FROM actions WHERE {condition} ORDER BY id DESC LIMIT 1"
        return next(map(Action._make, self._database.rows(query, values)), None)

    def _entries(self, condition: str, values: list[object]) -> list[Entry]:
        rows = self._database.rows(f"{_ENTRIES} WHERE {condition}", values)
        return list(map(_entry, sorted(rows)))


def _entry(row: Any) -> Entry:
    split = 1 + len(Action._fields)
    return Entry(Action._make(row[1:split]), Decision._make(row[split:-2]), *row[-2:])
