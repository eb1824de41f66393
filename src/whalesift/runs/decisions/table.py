"""The record as a table, oldest first."""

import csv
from collections.abc import Iterable
from typing import TextIO

from whalesift.detections import utc_stamp
from whalesift.runs.decisions.wording import value_text
from whalesift.runs.store.database import from_ms
from whalesift.runs.store.record import Entry
from whalesift.tables.formats.pages import text_cell
from whalesift.tables.parsing.cells import number_cell

_COLUMNS = (
    *("time_utc", "reviewer", "action", "call_type", "file", "start_s", "value", "before"),
    *("subject", "channel", "end_s", "low_hz", "high_hz", "label"),
    *("detection", "action_number", "reverses"),
)


def write_decisions(entries: Iterable[Entry], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for action, own, call_type, file in entries:
        moment = from_ms(action.time_ms)
        start_s, end_s = (f"{each:.6f}" if file else "" for each in (own.start_s, own.end_s))
        writer.writerow(
            [
                utc_stamp(moment) if moment else "",
                *map(text_cell, (action.reviewer, action.step or action.kind, call_type or "")),
                *(text_cell(file or ""), start_s),
                *(text_cell(value_text(own.kind, each)) for each in (own.value, own.before)),
                *(own.kind, own.channel, end_s),
                *(number_cell(each, ".3f") for each in (own.low_hz, own.high_hz)),
                *(text_cell(own.label or ""), own.detection_id, action.id, action.reverses),
            ]
        )
