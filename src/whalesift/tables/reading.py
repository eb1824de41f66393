"""Recognising a table by its content."""

import re
from collections.abc import Mapping
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from whalesift.detections import Detection, Detections
from whalesift.errors import InputError, warn
from whalesift.files import PathName
from whalesift.tables.formats import sonic_visualiser
from whalesift.tables.formats.audacity import is_audacity_row, read_audacity
from whalesift.tables.formats.columnar import ColumnarReader
from whalesift.tables.matching import with_file_column
from whalesift.tables.parsing.cells import Numbers, is_number
from whalesift.tables.parsing.columns import ColumnNames, Columns, checked_names
from whalesift.tables.parsing.text import (
    DELIMITERS,
    MOST_COLUMNS,
    WORKBOOK_MARKS,
    NotATableError,
    ParsedTable,
    TableText,
    as_text,
    read_content,
    split_line,
)
from whalesift.tables.parsing.workbook import read_sheets
from whalesift.tables.placing import place_by_names, refuse_a_sequence
from whalesift.words import some_of

_MOST_TITLE_LINES = 50
_MOST_COLUMNS_SEARCHED = 1000  # For those of the times, in a line that may be the header.
_TWO_NUMBERS = re.compile(r"[\d.]+[\s;,|]+\d|[\d.]+$")


class _Layout(NamedTuple):
    first_line: int
    delimiter: str
    has_header: bool
    implied_header: list[str] | None = None
    is_guess: bool = False


class _Sheet(NamedTuple):
    text: TableText
    has_header: bool
    has_rows: bool


def read_table(
    path: PathName, *, label_column: str | None = None, columns: Mapping[str, str] | None = None
) -> Detections:
    """Read a Raven, Audacity or CSV table or an Excel workbook, however it was saved.

    Args:
        path: The table. Its format is recognised by content, not by name.
        label_column: The column that gives `Detection.label`, if it has no usual name.
        columns: The table's own names for file, channel, start_s, end_s, duration_s, low_hz,
            high_hz, score or label, as in {"start_s": "From", "end_s": "To"}.

    Returns:
        A detection per selection, in the table's order. Times count from the start of `file`,
        which is "" if the table names no recordings. Other columns are kept in `extra`.

    Raises:
        InputError: The table is bad or ambiguous. The message gives the line and the cause.

    Examples:
        >>> labels = whalesift.read_table("labels.csv")
        >>> labels[0].file, labels[0].label
        ('bay_20240501_000000.wav', 'upsweep')
    """
    return Detections(placed_alone(parse_table(Path(path), label_column, columns)))


def placed_alone(table: ParsedTable) -> list[Detection]:
    """Its rows in seconds, as far as the table itself can tell."""
    rows = list(with_file_column(table.rows, None, table.path))
    if table.may_be_sequence:
        refuse_a_sequence(rows, table.path)
    return place_by_names(rows, table.path) if table.by_clock else rows


def parse_table(
    path: Path, label_column: str | None = None, columns: ColumnNames | None = None
) -> ParsedTable:
    """As `read_table`, for those who know the recordings and can place the rows better."""
    named = checked_names(columns)
    try:
        if (content := read_content(path)).startswith(WORKBOOK_MARKS):
            return _parse_workbook(path, content, label_column, named)
        text = as_text(path, content)
        if sonic_visualiser.is_layer(text):
            text = sonic_visualiser.layer_as_table(text)
        return _parse_text(text, label_column, named)
    except MemoryError:
        pass  # So that what was read is freed before the message is made.
    raise InputError(f"{path}: this table is too large for this computer's free memory. Split it.")


def _parse_workbook(
    path: Path, content: bytes, label_column: str | None, named: ColumnNames
) -> ParsedTable:
    """The first sheet that holds calls. The others often hold notes or effort."""
    sheets, refusals = [], []
    for text in read_sheets(path, content):
        try:
            if layout := _find_layout(text, named):
                first_two = list(islice(text.rows(layout.delimiter, layout.first_line), 2))
                has_rows = len(first_two) > (1 if layout.has_header else 0)
                sheets.append(_Sheet(text, layout.has_header, has_rows))
        except NotATableError as refusal:
            refusals.append(refusal)
    if not sheets:
        if refusals:
            raise refusals[0]
        return ParsedTable(path, [])
    best, *rest = sorted(sheets, key=lambda sheet: (not sheet.has_header, not sheet.has_rows))
    unread = [
        sheet.text.sheet for sheet in rest if sheet.has_rows and sheet.has_header == best.has_header
    ]
    if unread:
        warn(
            f"{path}: only its sheet {best.text.sheet} was read, not {some_of(unread)}. To use "
            "another, save it as a file of its own."
        )
    return _parse_text(best.text, label_column, named)


def _parse_text(text: TableText, label_column: str | None, named: ColumnNames) -> ParsedTable:
    layout = _find_layout(text, named)
    if layout is None:
        return ParsedTable(text.path, [])
    numbers = Numbers(commas_are_decimal=layout.delimiter == ";")
    rows = text.rows(layout.delimiter, layout.first_line)
    header = next(rows)[1] if layout.has_header else layout.implied_header
    if header:
        if len(header) > MOST_COLUMNS:
            raise text.error(
                layout.first_line,
                f"it has {len(header):,} columns, but a table may have {MOST_COLUMNS:,} at most. "
                "Delete some.",
            )
        table = ColumnarReader(text, header, numbers, label_column, named).read(rows)
    else:
        table = ParsedTable(text.path, read_audacity(text, rows, numbers))
    if layout.is_guess:
        warn(
            f"{text.place}: it has no header, and was read as Sonic Visualiser writes it: "
            f"{', '.join(header or ()).lower()}. If that is wrong, give it a header row."
        )
    refuse_doubtful_numbers(text, numbers)
    return table


def refuse_doubtful_numbers(text: TableText, numbers: Numbers) -> None:
    if doubtful := numbers.doubtful:
        line = next(number for number, line in enumerate(text.lines(), 1) if doubtful in line)
        raise text.error(
            line,
            f"{doubtful!r} could mean {doubtful.replace(',', '.')} or {doubtful.replace(',', '')}. "
            "Save the table with decimal points and no separator for thousands.",
        )


def _find_layout(text: TableText, named: ColumnNames) -> _Layout | None:
    """None for an empty file, which is how Audacity saves no labels."""
    filled = (row for row in enumerate(text.lines(), 1) if row[1].strip(f"{DELIMITERS} \xa0\n"))
    head = list(islice(filled, _MOST_TITLE_LINES))
    if not head:
        return None
    for number, line in head:
        for delimiter in DELIMITERS:
            if Columns(split_line(line, delimiter)[:_MOST_COLUMNS_SEARCHED], named).give_times:
                _refuse_rows_above(text, [row for row in head if row[0] < number], delimiter)
                return _Layout(number, delimiter, has_header=True)
    return _layout_without_header(text, head)


def _layout_without_header(text: TableText, head: list[tuple[int, str]]) -> _Layout:
    """Audacity's or Sonic Visualiser's. `head` holds the first lines, with their numbers."""
    for delimiter in DELIMITERS:
        for (number, line), (_, following) in pairwise([*head, (0, "")]):
            cells = split_line(line, delimiter)
            guess = sonic_visualiser.header_for(cells)
            if not guess and len(cells) > 3 and sum(map(is_number, cells)) > 1:  # It is damaged.
                guess = sonic_visualiser.header_for(split_line(following, delimiter))
            if guess:
                header, is_sure = guess
                return _Layout(
                    number, delimiter, has_header=False, implied_header=header, is_guess=not is_sure
                )
            if is_audacity_row(cells):
                return _Layout(number, delimiter, has_header=False)
            if not _is_title(cells):
                break
    raise _unrecognised(text, head)


def _refuse_rows_above(text: TableText, above: list[tuple[int, str]], delimiter: str) -> None:
    for number, line in above:
        if sum(map(is_number, split_line(line, delimiter))) >= 2:
            raise text.error(number, "this row lies above the header. Move the header to the top.")


def _is_title(cells: list[str]) -> bool:
    """Anything else may be a header that we do not know, or a damaged first label."""
    return len(cells) == 1 and not _TWO_NUMBERS.match(cells[0])


def _unrecognised(text: TableText, head: list[tuple[int, str]]) -> NotATableError:
    rows = ((number, split_line(line, mark)) for number, line in head[:5] for mark in DELIMITERS)
    number, cells = max(rows, key=lambda row: len(row[1]))
    return NotATableError(
        f"{text.place}, line {number}: found no columns for the start and end of a call, only "
        f"{', '.join(repr(cell[:30]) for cell in cells[:20])}. Name them start_s and end_s, "
        "or say which they are with `columns`."
    )
