"""Writing a sheet to fill in."""

from collections.abc import Sequence
from pathlib import Path

from whalesift.errors import UsageError
from whalesift.files import TABLE, WORKBOOK, check_output, replacing, replacing_text
from whalesift.projects.sheet.columns import NEEDED_BY_NOAA, OWN_COLUMNS
from whalesift.projects.sheet.reading import NOTES
from whalesift.tables.table import Row, cell_text, write_table_rows


def check_new_sheet(path: Path) -> None:
    check_output(path, WORKBOOK if _is_workbook(path) else TABLE)
    if path.is_file() and path.stat().st_size:
        raise UsageError(
            f"{path}: this file exists, and may hold what you have filled in. Choose another name, "
            "or delete it."
        )


def write_sheet(path: Path, rows: Sequence[Row]) -> None:
    check_new_sheet(path)
    own = (name for row in rows for name in row if name != NOTES)
    columns = list(dict.fromkeys([*OWN_COLUMNS, *own, *NEEDED_BY_NOAA, NOTES]))
    if _is_workbook(path):
        _write_workbook(
            path, [columns, *([cell_text(row.get(c)) for c in columns] for row in rows)]
        )
        return
    with replacing_text(path) as out:
        if not all(str(cell).isascii() for row in rows for cell in row.values()):
            out.write("\ufeff")  # Without this mark, Excel garbles accents.
        write_table_rows(dict.fromkeys(columns, ""), rows, out)


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK.suffixes


def _write_workbook(path: Path, lines: list[list[str]]) -> None:
    import openpyxl

    sheet = (book := openpyxl.Workbook()).worksheets[0]
    for line in lines:
        sheet.append(line)
    for column in sheet.columns:
        width = max(len(str(cell.value)) for cell in column)
        sheet.column_dimensions[column[0].coordinate[:-1]].width = min(max(width, 14), 50) + 2
    sheet.title, sheet.freeze_panes = "deployments", "B2"
    with replacing(path, WORKBOOK) as scratch:
        book.save(scratch)
