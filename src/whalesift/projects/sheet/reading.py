"""Reading the sheet, as CSV or a workbook. All its mistakes are named at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from whalesift.audio.urls import is_url
from whalesift.deployment.facts import DeploymentFacts
from whalesift.errors import InputError, UsageError, warn
from whalesift.files import PathName
from whalesift.projects.folders import name_key
from whalesift.projects.sheet.columns import CellReader, column_like, column_named, parts_of
from whalesift.settings import DeploymentSettings
from whalesift.settings.fields import kinds
from whalesift.settings.flags import with_keys
from whalesift.tables.parsing.cells import CellError, Numbers, is_missing, plain_name, unguard
from whalesift.tables.parsing.text import (
    WORKBOOK_MARKS,
    TableText,
    as_text,
    read_content,
    split_line,
)
from whalesift.tables.parsing.workbook import read_sheets
from whalesift.tables.reading import refuse_doubtful_numbers
from whalesift.words import counted, some_of

MOST_DEPLOYMENTS = 10_000
NOTES = "notes"

_MOST_TITLE_LINES, _MOST_COLUMNS, _MOST_MISTAKES = 50, 500, 40
_FOR_PEOPLE = (NOTES, "note", "comments", "comment", "remarks")
_FOR_DETECTING = ("deployment", "folder", "preset")


@dataclass(frozen=True)
class SheetRow:
    """One deployment's row. `cells` has every column of the sheet, with None if empty."""

    sheet: Path
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.cells["deployment"])

    @property
    def paths(self) -> list[str]:
        """The audio paths, from the sheet's folder. The default is a folder of the row's name."""
        return [
            text
            if is_url(text)
            else str(self.sheet.parent / Path(text.replace("\\", "/")).expanduser())
            for text in parts_of(self.cells.get("folder") or self.name)
        ]

    @property
    def options(self) -> dict[str, Any]:
        """The options of `load_settings` that this row fills in."""
        given = {name: self.cells.get(name) for name in kinds(DeploymentSettings)}
        given["preset"] = parts_of(self.cells.get("preset") or "") or None
        return {name: value for name, value in given.items() if value is not None}

    def facts_after(self, earlier: DeploymentFacts) -> DeploymentFacts:
        """The updated facts. An empty cell clears a fact, and a missing column leaves it."""
        cells = {**earlier.cells, **self.cells}
        return DeploymentFacts(
            {
                k: value
                for k, value in cells.items()
                if value is not None and k not in _FOR_DETECTING
            }
        )


def read_sheet(sheet: PathName) -> list[SheetRow]:
    """Read a deployment sheet. Raises InputError for any mistake."""
    path = Path(sheet).expanduser()
    text, first_line, delimiter = _find_header(path)
    header, *lines = islice(text.rows(delimiter, first_line), MOST_DEPLOYMENTS + 2)
    if not 1 <= len(lines) <= MOST_DEPLOYMENTS:
        amount = "too many rows" if lines else "no row under its header"
        raise InputError(
            f"{text.place}: it has {amount}. Give 1 to {MOST_DEPLOYMENTS:,} deployments."
        )
    columns, mistakes = _columns(text, *header)
    filled = [_filled(columns, cells) for _, cells in lines]
    reader = CellReader(filled, numbers := Numbers(commas_are_decimal=delimiter == ";"))
    rows, firsts = [], dict[str, int]()
    for (line, cells), texts in zip(lines, filled, strict=True):
        row = SheetRow(path.absolute(), dict.fromkeys(filter(None, columns)))
        faults = [*_strays(header[1], cells), *_read_into(row, texts, reader)]
        if not (name := texts.get("deployment")):
            faults.append("deployment is empty. Give the row a name, or delete it.")
        elif (first := firsts.setdefault(name_key(name), line)) != line:
            faults.append(f"deployment is {name!r}, as on line {first}. Give each its own name.")
        faults = faults or [*row.facts_after(DeploymentFacts()).contradictions()]
        mistakes += [f"line {line}{f' ({name})' if name else ''}: {each}" for each in faults]
        rows.append(row)
    refuse_mistakes(text.place, mistakes)
    refuse_doubtful_numbers(text, numbers)
    return rows


def refuse_mistakes(place: object, mistakes: list[str]) -> None:
    if mistakes:
        lines = "".join(f"\n  {each}" for each in mistakes[:_MOST_MISTAKES])
        more = f"\n  and {len(mistakes) - _MOST_MISTAKES:,} more." * (
            len(mistakes) > _MOST_MISTAKES
        )
        count = counted(len(mistakes), "mistake")
        raise InputError(f"{place}: it has {count}, so nothing was done.{lines}{more}")


def _find_header(path: Path) -> tuple[TableText, int, str]:
    """The text, the line and the delimiter of the first header that has the column deployment."""
    content = read_content(path)
    is_workbook = content.startswith(WORKBOOK_MARKS)
    texts = read_sheets(path, content, "; ") if is_workbook else [as_text(path, content)]
    found = [(text, *header) for text in texts if (header := _header_of(text))]
    if not found:
        raise InputError(
            f"{path}: no column is named deployment. Put the columns' names in the first row; "
            "`whalesift survey` writes a sheet to start from."
        )
    if others := [text.sheet for text, *_ in found[1:]]:
        warn(f"{path}: only its sheet {found[0][0].sheet} was read, not {some_of(others)}.")
    return found[0]


def _header_of(text: TableText) -> tuple[int, str] | None:
    """Find the header: the line that names most columns, as a title may read "Deployment" too."""
    candidates = [
        (-len(named), number, delimiter)
        for number, line in enumerate(islice(text.lines(), _MOST_TITLE_LINES), 1)
        for delimiter in ",\t;|"
        if "deployment" in (named := {*map(column_named, split_line(line, delimiter))} - {""})
    ]
    return min(candidates, key=lambda each: each[0])[1:] if candidates else None


def _columns(text: TableText, line: int, headings: list[str]) -> tuple[list[str], list[str]]:
    """The column of each heading or "", and the mistakes among them."""
    if len(headings) > _MOST_COLUMNS:
        raise text.error(line, f"a sheet may have {_MOST_COLUMNS} columns at most. Delete some.")
    columns, mistakes, unused = list(map(column_named, headings)), [], []
    for place, (heading, column) in enumerate(zip(headings, columns, strict=True)):
        if column and column in columns[:place]:
            mistakes.append(f"line {line}: two columns stand for {column}. Delete one.")
        elif not column and (meant := column_like(heading, columns)):
            mistakes.append(f"line {line}: there is no column {heading!r}. Did you mean {meant!r}?")
        elif not column and plain_name(heading) not in ("", *_FOR_PEOPLE):
            unused.append(repr(heading))
    if unused:
        warn(f"{text.place}: whalesift does not use the column {some_of(unused, 30)}.")
    return columns, mistakes


def _filled(columns: list[str], cells: list[str]) -> dict[str, str]:
    return {
        column: unguard(cell)
        for column, cell in zip(columns, cells, strict=False)
        if column and cell and (column == "deployment" or not is_missing(cell))
    }


def _strays(headings: list[str], cells: list[str]) -> Iterator[str]:
    """R and pandas put the rows' numbers in front, under no heading."""
    for place, cell in enumerate(cells):
        if cell and not any(headings[place : place + 1]) and (place or not cell.isdigit()):
            yield (
                f"{cell!r} stands under no heading, so the row's cells may have shifted. Put "
                "quotes round any cell that holds a comma or a semicolon."
            )
            return


def _read_into(row: SheetRow, texts: dict[str, str], reader: CellReader) -> Iterator[str]:
    """Read the cells into `row`, and yield any mistakes."""
    for column, text in texts.items():
        try:
            row.cells[column] = reader.read(column, text)
        except (CellError, UsageError) as error:
            yield with_keys(str(error))
