"""`presence`: the presence table of a run or a project, in Python."""

from collections.abc import Iterable

from whalesift.commands.export.request import PRESENCE, Request
from whalesift.detections import CallTypes
from whalesift.files import PathName
from whalesift.projects.folders import is_project, opened_runs
from whalesift.projects.noaa.findings import Codes
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.table import presence_rows, presence_styles
from whalesift.tables.table import Row, Table


def presence(
    run: PathName,
    by: str = "day",
    *,
    call_type: CallTypes = None,
    min_calls: int | None = None,
    day_zone: str | None = None,
    min_score: float | None = None,
    min_probability: float | None = None,
    verdicts: Iterable[str] = (),
) -> Table:
    """What is known of each call type in each day or hour.

    Args:
        run: A run folder, or a project. A project's rows end with `site` and `deployment`.
        by: "day" or "hour".
        call_type, min_calls, day_zone, min_score, min_probability, verdicts: As for `export`.

    Returns:
        The table that `export` writes with `format="presence"`.

    Examples:
        >>> [day] = whalesift.presence("run")
        >>> day["seconds_recorded"], day["review"]
        (360.0, 'unreviewed')
    """
    wanted = DetectionFilter(
        min_score=min_score, min_probability=min_probability, verdicts=verdicts
    )
    request = Request(PRESENCE, by, False, wanted, None, min_calls, day_zone, Codes())
    styles, rows, are_several = dict[str, str](), list[Row](), is_project(run)
    for each in opened_runs(run, call_type):
        own = request.in_project(each) if are_several else request
        whose = {"site": each.site, "deployment": each.name}
        rows += (row | whose for row in presence_rows(each, own.periods(each)))
        styles |= presence_styles(each)
    return Table(styles | dict.fromkeys(("site", "deployment") * are_several, ""), rows)
