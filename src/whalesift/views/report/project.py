"""What the report of a project says: the figure, the deployments, and the totals."""

from typing import Any

from whalesift.detections import CallTypes
from whalesift.errors import warn_of_all
from whalesift.files import PathName
from whalesift.projects.summary import SUMMARY_STYLES, summary_rows
from whalesift.runs.condensed import CondensedRun
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.presence.rows import WEEK, start_of
from whalesift.tables.table import Table
from whalesift.views.report.words import data_url
from whalesift.views.summary.command import condensed_runs, doubts_about
from whalesift.views.summary.figure import figure_bytes, season_figure
from whalesift.views.summary.screenful import DAY_COLUMNS, RATES_ASSUME, totals_of


def project_contents(
    project: PathName, call_type: CallTypes, min_calls: int | None, day_zone: str | None
) -> dict[str, Any]:
    runs = condensed_runs(project, call_type, min_calls, day_zone)
    warn_of_all(doubts := doubts_about(runs))
    weeks = Table(SUMMARY_STYLES, summary_rows(runs, WEEK, as_species=True))
    figure = season_figure(runs, weeks, WEEK, as_species=True)
    has_rates = any(row["calls_per_hour"] is not None for row in weeks)
    return {
        "figure": data_url("image/png", figure_bytes(figure, "png")),
        "doubts": doubts,
        "deployments": [(run, _recorded_dates(run)) for run in runs],
        "totals": totals_of(weeks, "call_type", "site", "deployment"),
        "day_columns": DAY_COLUMNS,
        "rates_assume": RATES_ASSUME * has_rates,
    }


def _recorded_dates(run: CondensedRun) -> str:
    dates = [int(day) for each in run.call_types.values() for day in each.days["date"]]
    return " to ".join(str(start_of(DAY, end(dates))) for end in (min, max)) if dates else "none"
