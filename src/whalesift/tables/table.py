"""A table of results, such as presence or a summary: in Python, in pandas and as CSV."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TextIO

from whalesift.tables.formats.pages import text_cell
from whalesift.words import counted

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
Styles = Mapping[str, str]
"""The columns in order, each with the format of its decimal numbers, or "" if it has none."""


class Table(Sequence[Row]):
    """A read-only list of rows. Each is a dict by column, with None for an empty cell.

    Attributes:
        columns: Their names, in order.
    """

    def __init__(self, styles: Styles, rows: Iterable[Row]) -> None:
        self.columns, self._styles = tuple(styles), styles
        self._rows = [
            {name: _rounded(row.get(name), style) for name, style in styles.items()} for row in rows
        ]

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'row')} of {', '.join(self.columns)}>"

    def to_pandas(self) -> "pd.DataFrame":
        """The same columns and values as the command writes. An unknown number is NaN."""
        import pandas as pd

        frame = pd.DataFrame(self._rows, columns=list(self.columns))
        return frame.astype({name: "float64" for name, style in self._styles.items() if style})


def write_table_rows(styles: Styles, rows: Iterable[Row], out: TextIO) -> None:
    """As CSV, one row at a time."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(styles)
    for row in rows:
        writer.writerow([cell_text(row.get(name), style) for name, style in styles.items()])


def cell_text(value: object, style: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, str):
        return text_cell(value)
    return format(value, style or (".10g" if isinstance(value, float) else ""))


def _rounded(value: Any, style: str) -> Any:
    return float(format(value, style)) if style and value is not None else value
