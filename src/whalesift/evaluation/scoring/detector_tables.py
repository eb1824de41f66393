"""Another detector's table: which recordings it means, which rows are calls, and how they rank."""

import logging
import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from whalesift.detections import Detection, Detections, Recording
from whalesift.errors import InputError, warn
from whalesift.tables import Table
from whalesift.tables.labels import parse_tables
from whalesift.tables.matching import with_file_column
from whalesift.tables.meanings import denial, kinds_among, report_denials
from whalesift.tables.names import NameIndex, cut_named, stamp_of, table_stem
from whalesift.tables.parsing.cells import is_number, plain_name
from whalesift.tables.parsing.columns import CONFIDENCE_COLUMN, ColumnNames
from whalesift.tables.parsing.text import ParsedTable
from whalesift.tables.placing import Clocks, first_midnight
from whalesift.tables.reading import placed_alone
from whalesift.words import counted, some_of

_AFTER_THE_RECORDING = re.compile(
    r"[-_. ](birdnet|annot|annotations?|detections?|predictions?|results?|selections?|labels)"
    r"(?![a-z]).*",
    re.IGNORECASE,
)

_log = logging.getLogger(__name__)


def read_detections(
    path: Path, labels: Table, columns: ColumnNames | None
) -> tuple[Detections, Recording | None]:
    """Its rows. If it and the labels have only clock times, also the timeline that they share."""
    tables = [
        replace(each, rows=list(with_file_column(each.rows, None, each.path)))
        for each in parse_tables(path, columns=columns)
    ]
    filled = [each for each in tables if each.rows]
    if path.is_dir() and not (filled and all(map(_is_by_clock_alone, filled))):
        return _of_folder(filled, _label_tables(labels, columns)), None
    table = replace((filled or tables)[0], rows=[row for each in filled for row in each.rows])
    if not _is_by_clock_alone(table):
        return Detections(placed_alone(table)), None
    truth = _label_tables(labels, columns)
    names = {row.file or table_stem(each.path.name) for each in truth for row in each.rows}
    if all(map(_is_by_clock_alone, truth)):
        origin = first_midnight(row for each in (table, *truth) for row in each.rows)
        timeline = Recording(file="", clock_spans=((0.0, math.inf, origin),))
        return Detections(Clocks([timeline]).place(table.rows, path)), timeline
    if not names or not all(map(stamp_of, names)):
        raise InputError(
            f"{path}: it gives clock times, but the labels do not, nor do the names of their "
            "recordings. Add the columns file, start_s and end_s to it."
        )
    clocks = Clocks([Recording(file=name) for name in names])
    return Detections(clocks.place(table.rows, path)), None


def _is_by_clock_alone(table: ParsedTable) -> bool:
    return table.by_clock and not any(row.file for row in table.rows)


def _label_tables(labels: Table, columns: ColumnNames | None) -> list[ParsedTable]:
    if not isinstance(labels, str | PathLike):
        return [ParsedTable(Path(), list(labels))]
    with warnings.catch_warnings(action="ignore"):  # They come when the labels are loaded.
        return list(parse_tables(Path(labels), columns=columns))


def _of_folder(tables: list[ParsedTable], truth: list[ParsedTable]) -> Detections:
    """A table that names no recording is for the labelled one in its own name, if there is one."""
    labelled = NameIndex(
        row.file or _recording_of(each.path)
        for each in truth
        for row in with_file_column(each.rows, None, each.path) or [Detection(start_s=0, end_s=0)]
    )
    rows: list[Detection] = []
    firsts: dict[str, Path] = {}
    for table in tables:
        if any(row.file for row in table.rows):
            rows += placed_alone(table)
            continue
        fitting = labelled.within(table.path.as_posix())
        is_whole = len(fitting) == 1 and not cut_named(fitting[0], 0, table.path.name)
        name = fitting[0] if is_whole else _recording_of(table.path)
        if (first := firsts.setdefault(name, table.path)) != table.path:
            raise InputError(
                f"{first} and {table.path} both seem to be for {name}. Keep one table for each "
                "recording in the folder, or give them a column 'file'."
            )
        rows += placed_alone(replace(table, rows=[replace(e, file=name) for e in table.rows]))
    return Detections(rows)


def _recording_of(table: Path) -> str:
    return _AFTER_THE_RECORDING.sub("", table_stem(table.name))


def only_calls(found: Detections, label: str | Collection[str], place: object) -> Detections:
    """Without the rows that say "no call". If it uses the wanted label, without the others too.

    Verdicts do not count here: a detection is scored as the detector gave it.
    """
    denials = [denial(replace(row, verdict="")) if row.label or row.extra else "" for row in found]
    report_denials(Counter(filter(None, denials)), place)
    rows = [row for row, text in zip(found, denials, strict=True) if not text]
    wanted = {name.casefold() for name in ([label] if isinstance(label, str) else label)}
    chosen = [row for row in rows if row.label.casefold() in wanted]
    if chosen and all(row.label for row in rows):
        if len(chosen) < len(rows):
            others = counted(len(rows) - len(chosen), "detection")
            warn(f"{place}: left out {others} of other labels.")
        rows = chosen
    else:
        for _, kinds in kinds_among(rows, in_other_columns=False):
            warn(f"{place}: detections of several labels are pooled: {kinds}. Choose with `label`.")
    return Detections(rows, found.recordings)


def remark_on_ranks(rows: Sequence[Detection], place: object) -> None:
    """Say so if the rows that are scored lack the numbers to rank them by."""
    unranked = sum(row.score is None and row.probability is None for row in rows)
    if 0 < unranked < len(rows):
        warn(f"{place}: there is no score for {counted(unranked, 'detection')}, so 0 is assumed.")
    elif unranked > 1:
        tie = f"{place}: it has no score, so all rows tie and average precision says little."
        columns = [name for name in rows[0].extra if _may_rank(rows, name)]
        if rows[0].snr_db is not None:
            columns.append("snr_db")
        if columns:
            names = some_of(map(repr, columns), 8)
            warn(f"{tie} If {names} ranks them, make it a column of numbers named score.")
        else:
            _log.info(tie)


def _may_rank(rows: Sequence[Detection], column: str) -> bool:
    texts = {row.extra.get(column, "") for row in rows} - {""}
    are_numbers = 2 * sum(map(is_number, texts)) > len(texts)
    return len(texts) > 1 and (are_numbers or bool(CONFIDENCE_COLUMN.search(plain_name(column))))
