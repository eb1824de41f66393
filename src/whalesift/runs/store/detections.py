"""The detections table: reading rows, and storing what the machine found."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from whalesift.channel.found import COLUMNS
from whalesift.detections import Detection
from whalesift.features.layout import Needs
from whalesift.models.ranker import Name
from whalesift.runs.store.database import JSON_LIST, Tables, from_ms, to_ms
from whalesift.runs.store.features import lacks

_MEASURED = (*COLUMNS, "probability")
_COLUMNS = (
    "recording_id",
    "chunk",
    "call_type_id",
    "model_id",
    "sounds_like",
    *_MEASURED,
    "start_utc_ms",
)
_WRITTEN = ", ".join(_COLUMNS)
_PLACEHOLDERS = ", ".join("?" * len(_COLUMNS))
_SELECT = (
    "SELECT detections.id, file, name, verdict, origin, sounds_like, {is_excluded}, start_utc_ms, "
    f"{', '.join(_MEASURED)} FROM detections JOIN recordings ON recordings.id = recording_id "
    "JOIN call_types ON call_types.id = call_type_id"
)
_PAGE_ROWS = 5000


class DetectionRow(NamedTuple):
    """A detection with its id, which is never given to another."""

    id: int
    detection: Detection


class NewRow(NamedTuple):
    """A row of `Found.boxes`, with what the run adds to it."""

    box: Sequence[float | None]
    name: Name
    start_utc: datetime | None


class Tally(NamedTuple):
    """Detection counts: `ranked` have a probability, and `likely` are probably calls."""

    detections: int
    ranked: int
    likely: int
    reviewed: int
    duration_s: float


class DetectionTable(Tables):
    def stream(
        self,
        recording_ids: Iterable[int] | None = None,
        *,
        not_by_model: int | None = None,
        lacking: Needs | None = None,
    ) -> Iterator[DetectionRow]:
        """Yield detections by file and time, in bounded memory.

        Args:
            recording_ids: Only those of these recordings.
            not_by_model: Only those that lack a probability from the model with this id.
            lacking: Only those of which less than this has been measured.
        """
        condition = "1"
        if not_by_model is not None:
            condition += f" AND detections.model_id IS NOT {not_by_model:d}"
        if lacking:
            condition += f" AND {lacks(lacking)}"
        return (_row(*row) for page in self.pages(recording_ids, condition) for row in page)

    def pages(
        self, recording_ids: Iterable[int] | None = None, condition: str = "1"
    ) -> Iterator[list[Any]]:
        """As `stream`, in lists of plain rows: the id, then the fields of a `Page`."""
        order = "start_s, channel, low_hz, name, detections.id"
        query = f"{self._select} AND {condition} AND recording_id"
        batches = self._batches() if recording_ids is None else ([key] for key in recording_ids)
        for batch in batches:
            if len(batch) > 1:
                several = f"{query} IN {JSON_LIST} ORDER BY file, recording_id, {order}"
                if page := self._database.rows(several, [json.dumps(batch)]):
                    yield page
                continue
            one = f"{query} = ? AND ({order}) > (?, ?, ?, ?, ?) ORDER BY {order} LIMIT {_PAGE_ROWS}"
            after: tuple[object, ...] = (-1, 0, 0, "", 0)  # Before any row, in that order.
            while page := self._database.rows(one, [*batch, *after]):
                yield page
                if len(page) < _PAGE_ROWS:
                    break
                key, last = _row(*page[-1])
                after = last.start_s, last.channel, last.low_hz, last.call_type, key

    def _batches(self) -> Iterator[list[int]]:
        """The ids of the recordings in order: together where a page holds all their detections."""
        batch, total = list[int](), 0
        for key, count in self._database.rows(
            "SELECT id, (SELECT count(*) FROM detections WHERE recording_id = recordings.id) "
            "FROM recordings ORDER BY file, id"
        ):
            if batch and total + count > _PAGE_ROWS // 2:
                yield batch
                batch, total = [], 0
            batch.append(key)
            total += count
        if batch:
            yield batch

    def by_id(self, ids: Sequence[int], *, lacking: Needs | None = None) -> list[DetectionRow]:
        """The detections that still exist, in the order of `ids`. For `lacking`, see `stream`."""
        condition = f"detections.id IN {JSON_LIST} AND {lacks(lacking) if lacking else 1}"
        pages = (self._where(condition, [own]) for own in self._id_lists(ids))
        rows = {key: detection for page in pages for key, detection in page}
        return [DetectionRow(key, rows[key]) for key in ids if key in rows]

    def neighbours(
        self, row: DetectionRow, start_s: float, end_s: float, most: int
    ) -> list[DetectionRow]:
        """The other detections of the same recording and channel between two times."""
        return self._where(
            "recording_id = (SELECT recording_id FROM detections WHERE id = ?1) "
            "AND detections.id != ?1 AND channel = ?2 AND start_s < ?4 AND end_s > ?3 LIMIT ?5",
            [row.id, row.detection.channel, start_s, end_s, most],
        )

    def starting(self, recording_id: int, from_s: float, to_s: float) -> list[DetectionRow]:
        """The detections of a recording that start between two times, in order."""
        return self._where(
            "recording_id = ? AND start_s >= ? AND start_s < ? ORDER BY start_s",
            [recording_id, from_s, to_s],
        )

    def first(self) -> list[DetectionRow]:
        """A list of any one detection, or an empty list. It is quick on any run."""
        return self._where("1 LIMIT 1", [])

    def highest_id(self) -> int:
        """The highest id, which is a quick upper bound on the number of detections."""
        return int(self._database.value("SELECT coalesce(max(id), 0) FROM detections"))

    def reviewed(self) -> list[DetectionRow]:
        query = f"SELECT id FROM detections WHERE {self._scope} AND verdict != ''"
        return self.by_id(sorted(key for (key,) in self._database.rows(query)))

    def with_verdicts(self, words: Iterable[str]) -> list[DetectionRow]:
        """The detections with these verdicts, which must be given in lower case."""
        condition = f"verdict != '' AND casefold(verdict) IN {JSON_LIST}"
        return self._where(condition, [json.dumps([*words])])

    def following(
        self, recording_id: int, channel: int, after: tuple[float, int], *, backwards: bool
    ) -> list[DetectionRow]:
        """A list of the next detection after this start and id, or an empty list."""
        sign, order = ("<", "DESC") if backwards else (">", "")
        return self._where(
            f"recording_id = ? AND channel = ? AND (start_s, detections.id) {sign} (?, ?) "
            f"ORDER BY start_s {order}, detections.id {order} LIMIT 1",
            [recording_id, channel, *after],
        )

    def kept_for_verdicts(self, recording_id: int) -> list[DetectionRow]:
        """Reviewed detections that the latest analysis of this recording has not found again.

        A corrected box belongs to the recording in which the detector found it.
        """
        moved = "SELECT detection_id FROM found_boxes WHERE recording_id"
        return self._where(
            f"recording_id = ?1 AND chunk IS NULL AND detections.id NOT IN ({moved} != ?1)",
            [recording_id],
        ) + self._where(f"detections.id IN ({moved} = ?1) AND recording_id != ?1", [recording_id])

    def ending_after(self, recording_id: int, seconds: float) -> list[DetectionRow]:
        return self._where("recording_id = ? AND end_s > ?", [recording_id, seconds])

    def reviewed_recordings(self) -> list[int]:
        query = (
            f"SELECT DISTINCT recording_id FROM detections WHERE {self._scope} AND verdict != ''"
        )
        return sorted(key for (key,) in self._database.rows(query))

    def tally(self, model_id: int | None = None) -> Tally:
        """Count the detections. With `model_id`, only that model's probabilities count."""
        ranked = "probability NOT NULL" if model_id is None else f"model_id IS {model_id:d}"
        [row] = self._database.rows(
            f"SELECT count(*), count(nullif({ranked}, 0)), "
            f"count(nullif({ranked} AND probability >= 0.5, 0)), count(nullif(verdict, '')), "
            f"total(end_s - start_s) FROM detections WHERE {self._scope}"
        )
        return Tally(*row)

    def add(
        self, recording_id: int, chunk: int, found: Sequence[NewRow], model_id: int | None = None
    ) -> range:
        """Add detections and return their ids. `model_id` is the model that ranked them."""
        rows = (self._written(recording_id, chunk, each, model_id) for each in found)
        with self._database.transaction():
            self._database.for_many(f"INSERT INTO detections ({_WRITTEN}) VALUES {{rows}}", rows)
            last = self.highest_id()
        return range(last + 1 - len(found), last + 1)

    def update(
        self, key: int, recording_id: int, chunk: int, found: NewRow, model_id: int | None = None
    ) -> None:
        """Store new measurements. The id, the verdict and a reviewer's own box stay."""
        [(_, old)] = self.by_id([key])
        if old.origin:
            box = old.channel, old.start_s, old.end_s, old.low_hz, old.high_hz, *found.box[-2:]
            found = NewRow(box, Name(), old.start_utc)
        # A box that was moved to another file stays there, without a chunk.
        where = "WHERE id = ? AND recording_id = ?1"
        query = f"UPDATE detections SET ({_WRITTEN}) = ({_PLACEHOLDERS}) {where}"
        self._database.write(query, [*self._written(recording_id, chunk, found, model_id), key])
        self._database.write("DELETE FROM features WHERE detection_id = ?", [key])

    def set_names(self, names: Iterable[tuple[int, Name]], model_id: int | None = None) -> None:
        """Store each `Name` by id. A detection whose new probability is None keeps its old one."""
        rows = ((*name, model_id, key) for key, name in names if name.probability is not None)
        self._database.for_each(
            "UPDATE detections SET probability = ?, sounds_like = ?, model_id = ? WHERE id = ?",
            rows,
        )

    def clear_probabilities(self) -> None:
        self._database.write(
            "UPDATE detections SET probability = NULL, sounds_like = '', model_id = NULL "
            f"WHERE {self._scope} AND model_id NOT NULL"
        )

    def forget_ranking(self) -> None:
        """Delete the probabilities and the features, which new settings would make wrong."""
        self.clear_probabilities()
        self._database.write(
            "DELETE FROM features "
            f"WHERE detection_id IN (SELECT id FROM detections WHERE {self._scope})"
        )

    def _written(
        self, recording_id: int, chunk: int, found: NewRow, model_id: int | None
    ) -> tuple[object, ...]:
        box, (probability, sounds_like), start_utc = found
        source = recording_id, chunk, self._call_type_id, None if probability is None else model_id
        return *source, sounds_like, *box, probability, to_ms(start_utc)

    @property
    def _select(self) -> str:
        return f"{_SELECT.format(is_excluded=self._is_excluded)} WHERE {self._scope}"

    def _where(self, condition: str, values: Sequence[object]) -> list[DetectionRow]:
        rows = self._database.rows(f"{self._select} AND {condition}", values)
        return [_row(*row) for row in rows]


def _row(key: int, file: str, call_type: str, verdict: str, *rest: Any) -> DetectionRow:
    origin, sounds_like, is_excluded, utc_ms, channel, *numbers = rest
    start_s, end_s, low_hz, high_hz, score, snr_db, probability = numbers
    detection = Detection(
        file=file, channel=channel, start_s=start_s, end_s=end_s, low_hz=low_hz, high_hz=high_hz,
        score=score, snr_db=snr_db, start_utc=from_ms(utc_ms), probability=probability,
        verdict=verdict, call_type=call_type, origin=origin, sounds_like=sounds_like,
        excluded=bool(is_excluded),
    )  # fmt: skip
    return DetectionRow(key, detection)
