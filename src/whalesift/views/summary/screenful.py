"""A summary for people: its rows if they are few, or else their totals."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from whalesift.runs.presence.rows import HOUR_OF_DAY
from whalesift.tables.table import Row
from whalesift.words import some_of

RATES_ASSUME = (
    "A call rate is corrected for false and missed calls by the spot check. Its 95% interval "
    "assumes that the reviewer's verdicts and checks are right, and that periods with little of "
    "the sample differ no more than those with much. It counts the calls that a reviewer could see."
)
DAY_COLUMNS = ("recorded", "reviewed", "detected", "possible", "likely", "noisy")

_MOST_ROWS = 40


def totals_of(table: Sequence[Row], *names: str) -> list[Row]:
    """A row for all that share these cells. Its noise is the median of theirs, if in one unit."""
    groups = defaultdict(list)
    for row in table:
        groups[tuple(row[name] for name in names)].append(row)
    totals = []
    for own in groups.values():
        levels = [each["noise_db"] for each in own if each["noise_db"] is not None]
        units = {each["noise_unit"] for each in own} - {""}
        sums = {f"days_{name}": sum(each[f"days_{name}"] for each in own) for name in DAY_COLUMNS}
        sums["hours_recorded"] = sum(each["hours_recorded"] for each in own)
        noise = {"noise_db": median(levels), "noise_unit": units.pop()} if len(units) == 1 else {}
        totals.append({name: own[0][name] for name in names} | sums | noise)
    return totals


def lines_of(table: Sequence[Row], by: str) -> Iterator[str]:
    names: tuple[str, ...] = ("site", "deployment", "call_type", "start")
    rows = table
    for fewer in (names[:3], ("site", "call_type"), ("call_type",)):
        if len(rows) > _MOST_ROWS:
            rows, names = totals_of(table, *fewer), fewer
    if all(row["site"] == row["deployment"] for row in table) and "deployment" in names:
        names = names[1:]
    has_rates = any(row.get("calls_per_hour") is not None for row in rows)
    lines = [
        [
            *(n.replace("_", " ") for n in names),
            *DAY_COLUMNS,
            "noise dB",
            *["calls per hour"] * has_rates,
        ]
    ]
    lines += [
        [*(str(row[name]) for name in names), *_numbers(row), *[_rate(row)] * has_rates]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        yield "  ".join(
            cell.ljust(width) if place < len(names) else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(cells, widths, strict=True))
        ).rstrip()
    unit = "hours" if by == HOUR_OF_DAY and "start" not in names else "days"
    yield f"The counts are {unit}. Reviewed ones are findings, likely ones the machine's view."
    yield from _on_noise(table)
    if any(row["calls_per_hour"] is not None for row in table):
        yield textwrap.fill(RATES_ASSUME, 90)
    else:
        yield "Call rates need a spot check, in `whalesift review`."


def _numbers(row: Row) -> list[str]:
    """A row's numbers. Unrecorded time gets no zero, which would read as an absence."""
    days = [f"{row[f'days_{name}']:,}" for name in DAY_COLUMNS]
    noise = "" if row.get("noise_db") is None else f"{row['noise_db']:.1f}"
    return [*(days if row["days_recorded"] else ["0", *"-" * (len(days) - 1)]), noise]


def _rate(row: Row) -> str:
    ends = [row.get(f"calls_per_hour{end}") for end in ("", "_low", "_high")]
    return (
        "" if ends[0] is None else "{} ({} to {})".format(*(f"{float(f'{e:.3g}'):g}" for e in ends))
    )


def _on_noise(table: Sequence[Row]) -> Iterator[str]:
    whose: dict[str, dict[str, None]] = defaultdict(dict)
    for row in table:
        whose[row["noise_unit"]][row["deployment"]] = None
    whose.pop("", None)
    for unit, names in whose.items():
        yield f"Noise is in {unit}{f' for {some_of(names)}' if len(whose) > 1 else ''}."
