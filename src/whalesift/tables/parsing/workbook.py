"""An Excel workbook's sheets, as the text that saving each would give, with nothing rounded."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from whalesift.errors import InputError
from whalesift.tables.parsing.text import NotATableError, TableText

LARGEST_WORKBOOK_BYTES = 60_000_000


def read_sheets(path: Path, content: bytes, line_break: str = " ") -> Iterator[TableText]:
    """The sheets that are not hidden.

    Each row is one line, so that messages count as Excel does, with `line_break` within a cell.
    """
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [each for each in archive.infolist() if each.filename.endswith(".xml")]
        if sum(each.file_size for each in parts) > LARGEST_WORKBOOK_BYTES:
            raise InputError(
                f"{path}: a workbook may have {LARGEST_WORKBOOK_BYTES // 10**6} MB at most when "
                "unpacked. Save the sheet as CSV."
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {
                each.title: _text_of(each, line_break)
                for each in book.worksheets
                if each.sheet_state == "visible"
            }
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl's errors have no common base.
        raise NotATableError(
            f"{path}: this is an archive, or a workbook that is damaged or not .xlsx. Save the "
            "sheet as .xlsx or CSV."
        ) from None
    if not sheets:
        raise NotATableError(
            f"{path}: no sheet of it can be read, as when it is saved as Strict Open XML. Save it "
            "as an ordinary Excel workbook, or as CSV."
        )
    return (TableText(path, text.encode(), name) for name, text in sheets.items())


def _text_of(sheet: Any, line_break: str) -> str:
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()  # Some programs state a wrong size.
    for row in sheet.iter_rows():
        last = max((at for at, cell in enumerate(row) if cell.value is not None), default=-1)
        cells = [_cell_text(cell, line_break) for cell in row[: last + 1]]
        if any(cells[1:]):
            writer.writerow(cells)
        else:  # A CSV that was opened with another separator has each line in one cell.
            out.write("".join(cells) + "\n")
    return out.getvalue()


def _cell_text(cell: Any, line_break: str) -> str:
    value = cell.value
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in cell.number_format.lower()
        return value.date().isoformat() if is_day else value.isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        hours, minutes = divmod(int(minutes), 60)
        if not seconds and "s" not in cell.number_format.lower():  # Excel takes 1:30 for hours.
            return f"{hours}:{minutes:02}"
        return f"{hours}:{minutes:02}:{seconds:09.6f}"
    return "" if value is None else line_break.join(str(value).splitlines())
