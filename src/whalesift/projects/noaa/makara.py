"""The `detections` table of Makara, the database that NOAA keeps for its own staff."""

import logging
from collections.abc import Iterable, Iterator

from whalesift.detections import ACCEPTED, UNSURE
from whalesift.errors import warn, warn_of_all
from whalesift.projects.noaa.findings import (
    Codes,
    Finding,
    as_code,
    findings,
    remarks_on_days,
    sounds_for,
)
from whalesift.runs.presence.first_answer import NOISY, TOO_QUIET
from whalesift.runs.presence.periods import BEGUN, CHECKED, CONFIRMED, NOT_RECORDED, Period
from whalesift.runs.run import Run
from whalesift.tables.table import Row
from whalesift.words import counted

_OF_A_PERIOD = (
    "detection_start_datetime",
    "detection_end_datetime",
    "detection_effort_secs",
    "detection_sound_source_code",
    "detection_call_type_code",
    "detection_n_validated",
    "detection_n_total",
    "detection_result_code",
    "detection_comments",
)
_WHOSE = {
    "makara": (
        "deployment_organization_code",
        "deployment_code",
        "analysis_organization_code",
        "analysis_code",
    ),
    "makara-2026": ("organization_code", "deployment_code", "analysis_code"),
}
MAKARA_STYLES = {form: dict.fromkeys(whose + _OF_A_PERIOD, "") for form, whose in _WHOSE.items()}
"""For each form of the table."""

_CHORUS = {
    ACCEPTED: "A chorus was confirmed from the long-term spectrum.",
    UNSURE: "The long-term spectrum may show a chorus.",
}
_NOISE = {
    NOISY: "Much noisier than usual at this site.",
    TOO_QUIET: "Much quieter than usual at this site; the recorder may have failed.",
}

_log = logging.getLogger(__name__)


def makara_rows(
    run: Run, periods: Iterable[Period], by: str, codes: Codes, form: str
) -> Iterator[Row]:
    """Makara's rows. Unknown codes stay empty, with a warning. Errors precede the first row."""
    sounds, whose = sounds_for(run, codes), _whose(run, codes, form)
    for name, sound in sounds.items():
        if not (sound.species_code and sound.call_code):
            warn(
                f"Makara needs codes for {name}. Give them with `species` ({name}=SPECIES:CALL), "
                "or fill them in."
            )
    lost_day, shift = remarks_on_days(run, by)
    warn_of_all([lost_day] if lost_day else [])
    if shift:
        _log.info("%s", shift)
    return (whose | _row(each) for each in findings(periods, sounds, codes.place))


def _whose(run: Run, codes: Codes, form: str) -> Row:
    owner, analyst = codes.organizations(run)
    if not owner:
        warn("Makara needs your organization's code. Give `organization`, or fill it in.")
    deployment = codes.deployment or as_code(
        run.store.facts().cells.get("deployment_code", run.name)
    )
    analysis = codes.analysis or "WHALESIFT"
    if odd := [each for each in {owner, analyst, deployment, analysis} if each != as_code(each)]:
        _log.warning("Makara's codes have only capitals, digits, - and _, unlike %r.", min(odd))
    if form == "makara":
        return dict(zip(_WHOSE[form], (owner, deployment, analyst, analysis), strict=True))
    deployment = deployment if owner == analyst else f"{owner}:{deployment}"
    return dict(zip(_WHOSE[form], (analyst, deployment, analysis), strict=True))


def _row(finding: Finding) -> Row:
    period, (_, *sound) = finding.period, finding.sound
    counts = (period.confirmed, period.detections) if finding.is_made else (None, None)
    cells = period.start_utc, period.end_utc, finding.effort_s, *sound, *counts, finding.result
    return dict(zip(_OF_A_PERIOD, (*cells, _comment(finding)), strict=True))


def _comment(finding: Finding) -> str:
    period = finding.period
    looked_at = f"{counted(period.reviewed, 'detection')} reviewed"
    probability, score = period.depth
    limits = [f"probability {probability:.3g}"] if probability else []
    limits += [f"score {score:.3g}"] if score is not None else []
    depth = f" down to {' and '.join(limits)}" if limits else ""
    review = {
        CONFIRMED: f"{looked_at}.",
        CHECKED: f"Checked{depth}; {looked_at}.",
        BEGUN: f"Review not finished; {looked_at}.",
        NOT_RECORDED: "No audio analysed.",
    }.get(period.review, "Recorded, but not reviewed.")
    withheld = (
        "Other audio or calls of this species and date are not reviewed." * finding.is_withheld
    )
    remarks = review, withheld, _CHORUS.get(period.chorus), _NOISE.get(period.noise_mark)
    return " ".join(filter(None, remarks))
