"""From a file's bytes to rows of cells, however it was saved."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from whalesift.detections import Detection
from whalesift.errors import InputError
from whalesift.files import UTF_16_MARKS, as_utf8

LARGEST_TABLE_BYTES = 500_000_000
MOST_LINES = 5_000_000
MOST_COLUMNS = 20_000
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # How .xlsx and .xls files begin.
DELIMITERS = "\t;,|"

Row = tuple[int, list[str]]
"""A line number, and the trimmed cells up to the last that holds something."""

_LONGEST_LINE_BYTES = 1 << 20
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")  # Left by pasting, and by DOS at the end.


class NotATableError(InputError):
    """The file is no table of calls at all, as opposed to a table with a mistake in it."""


@dataclass(frozen=True)
class ParsedTable:
    """A table's rows, before any recording is known.

    Attributes:
        by_clock: Each row's `start_utc` is its time as written, perhaps without a zone, and its
            seconds count from that.
        may_be_sequence: Its seconds may count along several files, as Raven's do.
        time_of_day_factor: If not 0, its seconds times this may count from midnight.
    """

    path: Path
    rows: list[Detection]
    by_clock: bool = False
    may_be_sequence: bool = False
    time_of_day_factor: int = 0


@dataclass(frozen=True)
class TableText:
    """A file's text, as UTF-8."""

    path: Path
    content: bytes
    sheet: str = ""

    @property
    def place(self) -> str:
        return f"{self.path}, sheet {self.sheet}" if self.sheet else str(self.path)

    def lines(self) -> Iterator[str]:
        lines = io.TextIOWrapper(io.BytesIO(self.content), "utf-8")
        is_plain = self.content.isascii() and b"\x1a" not in self.content
        return lines if is_plain else (_INVISIBLE.sub("", line) for line in lines)

    def rows(self, delimiter: str, first_line: int = 1) -> Iterator[Row]:
        """The rows that hold something, from `first_line` on."""
        # Raven and Audacity never quote, so between tabs a quote may be just a character.
        if delimiter == "\t" and not (b'"' in self.content and self._quotes_pair_up(first_line)):
            lines = self._lines_from(first_line, delimiter)
            rows: Iterator[Row] = enumerate((line.split("\t") for line in lines), first_line)
        else:
            rows = self._quoted_rows(delimiter, first_line)
        width = 0
        for line, cells in rows:
            if len(cells) == 1 and width != 1:
                cells = _unwrapped(cells, delimiter)
            if cells := trimmed(cells):
                width = width or len(cells)
                yield line, cells

    def _lines_from(self, first_line: int, delimiter: str) -> Iterator[str]:
        """A spreadsheet that expected another delimiter has put its own at the end of each."""
        rest = islice(self.lines(), first_line - 1, None)
        first = next(rest, "")
        padding, lines = _padding_of(first, delimiter), chain([first], rest)
        return (line.rstrip(f"{padding}\n") + "\n" for line in lines) if padding else lines

    def error(self, line: int, cause: object) -> InputError:
        return InputError(f"{self.place}, line {line}: {cause}")

    def _quotes_pair_up(self, first_line: int) -> bool:
        try:
            for _ in self._quoted_rows("\t", first_line):
                pass
        except InputError:
            return False
        return True

    def _quoted_rows(self, delimiter: str, first_line: int) -> Iterator[Row]:
        lines = self._lines_from(first_line, delimiter)
        reader = csv.reader(
            # In strict mode, a space after the last quote would be an error.
            (line.rstrip(" \n") + "\n" if line.endswith('" \n') else line for line in lines),
            delimiter=delimiter,
            skipinitialspace=True,
            strict=True,
        )
        line = first_line
        try:
            for cells in reader:
                spans_lines = first_line + reader.line_num > line + 1
                if spans_lines and _swallowed_a_row(cells, delimiter):
                    raise csv.Error
                yield line, cells
                line = first_line + reader.line_num
        except csv.Error:
            cause = 'a cell that opens with a quote (") does not end with one. Remove the quote.'
            raise self.error(line, cause) from None


def read_content(path: Path) -> bytes:
    """Whatever is too large, or is plainly no table, is refused before much of it is read."""
    too_large = InputError(
        f"{path}: a table may have {LARGEST_TABLE_BYTES // 10**6} MB at most. If this is one, "
        "split it."
    )
    try:
        if path.stat().st_size > LARGEST_TABLE_BYTES:
            raise too_large
        with path.open("rb") as file:
            content = io.BytesIO()
            while part := file.read(_LONGEST_LINE_BYTES):  # A pipe or a device has no size.
                if not content.tell() and not part.startswith(WORKBOOK_MARKS):
                    _check_is_text(path, part)
                content.write(part)
                if content.tell() > LARGEST_TABLE_BYTES:
                    raise too_large
            return content.getvalue()
    except OSError as error:
        cause = "this is a folder" if path.is_dir() else error.strerror
        raise InputError(f"{path}: cannot read this table ({cause}). Check the path.") from None


def as_text(path: Path, content: bytes) -> TableText:
    _check_size(path, content)
    return TableText(path, as_utf8(content, path))


def _check_is_text(path: Path, head: bytes) -> None:
    encoding = "utf-16" if head.startswith(UTF_16_MARKS) else "latin-1"
    if "\0" in head[:4096].decode(encoding, errors="replace"):
        raise NotATableError(
            f"{path}: this is not text, or not UTF-8. Give a Raven, Audacity or CSV table, saved "
            "as UTF-8."
        )


def _check_size(path: Path, content: bytes) -> None:
    for start in range(0, len(content) - _LONGEST_LINE_BYTES, _LONGEST_LINE_BYTES):
        if all(content.find(end, start, start + _LONGEST_LINE_BYTES) < 0 for end in (b"\n", b"\r")):
            raise NotATableError(f"{path}: it has a line of over 1 MB, so it is no table of calls.")
    if (lines := content.count(b"\n") or content.count(b"\r")) > MOST_LINES:
        raise InputError(
            f"{path}: it has {lines:,} lines, but a table may have {MOST_LINES:,} at most. "
            "Split it."
        )


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, read leniently, to see what kind of line it is."""
    line = line[:100_000].rstrip(f"{_padding_of(line, delimiter)}\n")
    return trimmed(_unwrapped(_split(line, delimiter), delimiter))


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _unwrapped(cells: list[str], delimiter: str) -> list[str]:
    """A spreadsheet that held a whole line in one cell has put it in quotes."""
    is_wrapped = len(cells) == 1 and delimiter in cells[0] and "\n" not in cells[0]
    return _split(cells[0], delimiter) if is_wrapped else cells


def _padding_of(line: str, delimiter: str) -> str:
    last = line.rstrip("\n")[-1:]
    return last if last in DELIMITERS and last != delimiter else ""


def trimmed(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _swallowed_a_row(cells: list[str], delimiter: str) -> bool:
    """Two stray quotes on different lines make one cell of all that lies between them."""
    return any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells)
