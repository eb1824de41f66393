"""The chunks that are done, with their effort."""

from dataclasses import replace

from whalesift._version import __version__
from whalesift.audio.containers.base import ClockSpan
from whalesift.deployment.chunks import Chunk
from whalesift.deployment.driver import ChunkResult
from whalesift.runs.store.database import Tables, to_ms
from whalesift.sample_range import SampleRange

_DATED_TABLES = ("effort", "noise", "spectra", "detections")


class ResultTables(Tables):
    def forget(self, recording_id: int | None = None) -> None:
        """Remove all results, or those of one recording. Reviewed detections stay."""
        where = "1" if recording_id is None else f"recording_id = {recording_id:d}"
        self._database.write(f"DELETE FROM statuses WHERE {where} AND {self._scope}")
        self._forget_chunks(where)

    def forget_overlapping(self, recording_id: int, samples: SampleRange) -> None:
        """Remove the results of every chunk that shares any of these samples."""
        query = f"SELECT chunk FROM chunks WHERE {self._of_recording} AND chunk < ? AND stop > ?"
        for (chunk,) in self._database.rows(query, [recording_id, samples.stop, samples.start]):
            self._forget_chunks(f"recording_id = {recording_id:d} AND chunk = {chunk:d}")

    def add(self, chunk: Chunk, result: ChunkResult, span: ClockSpan) -> None:
        """Store all of a chunk's result except its detections."""
        recording_id, call_type_id = chunk.audio.header.id, self._call_type_id
        start, stop = chunk.samples.start, chunk.samples.stop
        input_hash = "" if result.retryable else chunk.input_hash()
        self._database.write(
            "INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?)",
            [recording_id, call_type_id, start, stop, input_hash, result.problem, __version__],
        )
        self._database.for_each(
            "INSERT INTO effort VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (recording_id, start, *row, to_ms(span.clock_at(row[1])), call_type_id)
                for row in result.effort
            ],
        )

    def redate(
        self, recording_id: int, spans: tuple[ClockSpan, ...], detection_id: int | None = None
    ) -> None:
        """Give a recording's rows, or just one detection, the true clock times of these spans."""
        offset = self._database.facts().clock_offset
        spans = tuple(replace(span, offset=offset) for span in spans)

        def clock_ms(seconds: float) -> int | None:
            span = next((span for span in spans if seconds < span.end_s), spans[-1])
            return to_ms(span.clock_at(seconds))

        where = f"id = {detection_id:d}" if detection_id else f"recording_id = {recording_id:d}"
        for table in ("detections",) if detection_id else _DATED_TABLES:
            rows = self._database.rows(f"SELECT start_s, rowid FROM {table} WHERE {where}")
            self._database.for_each(
                f"UPDATE {table} SET start_utc_ms = ? WHERE rowid = ?",
                [(clock_ms(start_s), key) for start_s, key in rows],
            )

    def chunks(self, recording_id: int) -> list[tuple[int, int, str]]:
        """The first sample, the end and the input hash of each analysed chunk, in order."""
        query = f"SELECT chunk, stop, input_hash FROM chunks WHERE {self._of_recording} ORDER BY 1"
        return self._database.rows(query, [recording_id])

    def first_problem(self, recording_id: int) -> str:
        query = f"SELECT problem FROM chunks WHERE {self._of_recording} AND problem != ''"
        return self._database.value(f"{query} ORDER BY chunk", [recording_id]) or ""

    def effort_s(self, recording_id: int) -> dict[int, float]:
        """The analysed seconds of a recording, by channel."""
        query = f"SELECT channel, total(end_s - start_s) FROM effort WHERE {self._of_recording}"
        return dict(self._database.rows(f"{query} GROUP BY 1", [recording_id]))

    def delete_effort(self, recording_id: int) -> None:
        self._database.write(f"DELETE FROM effort WHERE {self._of_recording}", [recording_id])

    def audio_s(self) -> float:
        """The seconds of analysed audio, summed over the channels."""
        return float(
            self._database.value(f"SELECT total(end_s - start_s) FROM effort WHERE {self._scope}")
        )

    def versions(self) -> dict[str, int]:
        """How many recordings each version of whalesift analysed, wholly or in part."""
        query = f"SELECT version, count(DISTINCT recording_id) FROM chunks WHERE {self._scope}"
        return dict(self._database.rows(f"{query} GROUP BY 1 ORDER BY min(rowid)"))

    @property
    def _of_recording(self) -> str:
        """An SQL condition with the id as a parameter, so SQLite compiles the query only once."""
        return f"recording_id = ? AND {self._scope}"

    def _forget_chunks(self, where: str) -> None:
        where = f"{where} AND {self._scope}"
        for table in ("chunks", "effort", "noise"):
            self._database.write(f"DELETE FROM {table} WHERE {where}")
        self._database.write(f"DELETE FROM detections WHERE {where} AND verdict = ''")
        self._database.write(f"UPDATE detections SET chunk = NULL WHERE {where}")
