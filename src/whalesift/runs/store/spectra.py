"""The long-term spectrum, which belongs to the recordings and so to every call type."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from whalesift.audio.containers.base import ClockSpan
from whalesift.deployment.chunks import SpectrumChunk
from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.levels import MINUTE_S, PackedMinutes, levels_db, minute_type
from whalesift.intervals import Intervals
from whalesift.runs.filter import TIMELESS_S
from whalesift.runs.store.database import Tables, to_ms
from whalesift.runs.store.queries import placed

_LONGEST_CHUNK_S = 2 * 86_400  # More than any settings make one.
_PAGE_MS = 4 * 86_400_000


class Minutes(NamedTuple):
    """Minutes that have data and are not excluded, in no order.

    Attributes:
        places_s: Of the middle of each; see `runs.filter`.
        seconds: Of data in each.
        levels_db: A row for each, with a column for each band that was asked for.
    """

    places_s: Floats
    seconds: Indices
    channels: Indices
    levels_db: Samples


class SpectrumTable(Tables):
    def chunks(self, recording_id: int, bands: int) -> list[tuple[int, int]]:
        """The first sample and the end of each chunk with at least `bands` bands, in order."""
        query = "SELECT DISTINCT chunk, stop FROM spectra WHERE recording_id = ? AND bands >= ?"
        return self._database.rows(f"{query} ORDER BY 1", [recording_id, bands])

    def save(
        self, chunk: SpectrumChunk, spectra: Mapping[int, PackedMinutes], span: ClockSpan
    ) -> None:
        """Store a chunk's spectra, in place of any that overlap it."""
        place = chunk.audio.header.id, chunk.samples.start, chunk.samples.stop
        self._database.write(
            "DELETE FROM spectra WHERE recording_id = ? AND stop > ? AND chunk < ?", place
        )
        start = chunk.samples.start_s, to_ms(span.clock_at(chunk.samples.start_s))
        self._database.for_each(
            "INSERT INTO spectra VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [(*place, key, *start, chunk.bands, own.tobytes()) for key, own in spectra.items()],
        )

    def forget(self, recording_id: int | None = None) -> None:
        where = "1" if recording_id is None else f"recording_id = {recording_id:d}"
        self._database.write(f"DELETE FROM spectra WHERE {where}")

    def most_bands(self) -> int:
        """The largest number of bands in any spectrum, or 0 if the run has none."""
        return int(self._database.value("SELECT coalesce(max(bands), 0) FROM spectra"))

    def channels(self) -> list[int]:
        query = "SELECT DISTINCT channel FROM spectra ORDER BY 1"
        return [channel for (channel,) in self._database.rows(query)]

    def clock_span_s(self) -> tuple[float, float] | None:
        """The span from the first minute that has clock time to the end of the last."""
        [(first_ms, last_ms)] = self._database.rows(
            """SELECT (SELECT min(start_utc_ms) FROM spectra),
                max(start_utc_ms + 1000 * (stop - chunk) / rate_hz)
            FROM spectra CROSS JOIN recordings ON id = recording_id
            WHERE start_utc_ms > (SELECT max(start_utc_ms) FROM spectra) - 1000 * ?""",
            [_LONGEST_CHUNK_S],
        )
        return None if first_ms is None else (first_ms / 1000, last_ms / 1000)

    def between(self, from_s: float, to_s: float, bands: slice) -> Minutes:
        """The minutes whose middle lies between two places."""
        pages = [*self.pages(from_s, to_s, bands)] or [_unpacked([(0, 0, b"")], 0, bands)]
        return Minutes(*map(np.concatenate, zip(*pages, strict=True)))

    def pages(
        self, from_s: float, to_s: float, bands: slice, channel: int | None = None
    ) -> Iterator[Minutes]:
        """As `between`, in bounded memory, and perhaps of one channel."""
        excluded = self._database.facts().excluded if from_s < TIMELESS_S / 2 else Intervals()
        for rows in self._rows(from_s, to_s):
            by_width = defaultdict(list)
            for width, *row in rows:
                if channel in (None, row[1]):
                    by_width[width].append(row)
            for width, own in by_width.items():
                minutes = _unpacked(own, width, bands)
                places_s = minutes.places_s
                is_wanted = (minutes.seconds > 0) & (places_s >= from_s) & (places_s < to_s)
                is_wanted &= ~excluded.holds(places_s)
                yield Minutes._make(column[is_wanted] for column in minutes)

    def _rows(self, from_s: float, to_s: float) -> Iterator[list[Any]]:
        if from_s >= TIMELESS_S / 2:
            query = f"SELECT bands, place_s, channel, minutes FROM {placed('spectra')}"
            yield self._database.rows(f"{query} WHERE start_utc_ms ISNULL AND place_s < ?", [to_s])
            return
        query = (
            "SELECT bands, start_utc_ms / 1000.0, channel, minutes FROM spectra "
            "WHERE start_utc_ms >= ? AND start_utc_ms < ? "
            f"AND start_utc_ms + {MINUTE_S * 1000} * length(minutes) / bands > ?"
        )
        following = "SELECT min(start_utc_ms) FROM spectra WHERE start_utc_ms >= ?"
        start_ms = 1000 * (from_s - _LONGEST_CHUNK_S)
        while (start_ms := self._database.value(following, [start_ms])) is not None:
            if start_ms >= 1000 * to_s:
                return
            end_ms = min(start_ms + _PAGE_MS, 1000 * to_s)
            yield self._database.rows(query, [start_ms, end_ms, 1000 * from_s])
            start_ms = end_ms


def _unpacked(rows: list[Any], width: int, bands: slice) -> Minutes:
    starts_s, channels, blobs = zip(*rows, strict=True)
    minutes = np.frombuffer(b"".join(blobs), minute_type(width))
    counts = np.array(list(map(len, blobs))) // minutes.itemsize
    turns = np.arange(len(minutes)) - np.repeat(np.cumsum(counts) - counts, counts)
    seconds = minutes["seconds"].astype(np.int64)
    places_s = np.repeat(starts_s, counts) + MINUTE_S * turns + seconds / 2
    return Minutes(places_s, seconds, np.repeat(channels, counts), levels_db(minutes, bands))
