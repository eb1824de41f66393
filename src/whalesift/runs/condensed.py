"""A run condensed to what a summary needs: its days, its hours, its call rates and its doubts.

That takes seconds for a year, and a project has many. So the run keeps it until any row changes.
"""

import base64
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from whalesift._version import __version__
from whalesift.deployment.facts import DeploymentFacts
from whalesift.runs.presence.calendar import DAY, HOUR
from whalesift.runs.presence.periods import Periods, min_calls_of
from whalesift.runs.presence.rows import RECORDED, Recorded, recorded_of
from whalesift.runs.query.doubts import doubts_about_detections, doubts_about_presence
from whalesift.runs.run import Run, remark_on_unanalysed
from whalesift.runs.spot_check.call_rates import CallRates, call_rates
from whalesift.settings.clock import read_zone


class CondensedCallType(NamedTuple):
    days: Recorded
    hours: Recorded
    rates: CallRates


@dataclass(frozen=True)
class CondensedRun:
    """A run reduced for summaries. `presets` covers all call types, even those not shown."""

    name: str
    site: str
    facts: DeploymentFacts
    day_zone: str
    presets: dict[str, str]
    call_types: dict[str, CondensedCallType]
    doubts: list[str]
    min_calls: dict[str, int]

    @property
    def has_days(self) -> bool:
        return any(len(each.days) for each in self.call_types.values())


def condensed(run: Run, min_calls: int | None = None) -> CondensedRun:
    """The run in condensed form, for the call types that it shows."""
    is_as_kept = min_calls is None and run.day_zone == read_zone(run.store.meta("day_zone", "UTC"))
    packed = (is_as_kept and _kept(run)) or _packed(run, min_calls)
    call_types = {
        name: CondensedCallType(_array(days), _array(hours), CallRates(*rates))
        for name, (days, hours, rates) in packed["call_types"].items()
        if name in run.call_types
    }
    return CondensedRun(
        run.name,
        run.site,
        run.store.facts(),
        str(run.day_zone),
        {name: each.preset for name, each in run.whole().call_types.items()},
        call_types,
        [*packed["doubts"], *filter(None, (each.rates.remark for each in call_types.values()))],
        {view.settings.call_type: min_calls_of(view, min_calls) for view in run.each()},
    )


def keep_condensed(run: Run) -> None:
    """Cache the condensed form of a whole run, unless the run changes meanwhile."""
    if (seal := run.store.database.seal()) and not _kept(run):
        run.store.database.set_seal(seal, in_place_of=seal, condensed=_packed(run.reloaded(), None))


def _kept(run: Run) -> dict[str, Any]:
    packed: dict[str, Any] = run.store.meta("condensed", {})
    return packed if packed.get("version") == __version__ else {}


def _packed(run: Run, min_calls: int | None) -> dict[str, Any]:
    call_types = {}
    for view in run.each():
        days, hours = (recorded_of(Periods(view, unit, min_calls)) for unit in (DAY, HOUR))
        rates = call_rates(view, days, hours)
        call_types[view.settings.call_type] = _text(days), _text(hours), rates
    doubts = [remark_on_unanalysed(run.recordings()), *doubts_about_detections(run)]
    doubts += doubts_about_presence(run)
    return {"version": __version__, "call_types": call_types, "doubts": [*filter(None, doubts)]}


def _text(periods: Recorded) -> str:
    return base64.b64encode(zlib.compress(periods.tobytes())).decode()


def _array(text: str) -> Recorded:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), RECORDED)
