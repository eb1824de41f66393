"""The `detections` table of Makara, NOAA's database of passive acoustic results.

There every result is a person's finding, even POSSIBLY_DETECTED. So a period that nobody has
decided is NOT_AVAILABLE, with no effort and a comment that says why.
"""

import csv
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TextIO

from whalesift.detections import ACCEPTED, UNSURE, chosen_call_types
from whalesift.errors import UsageError, warn
from whalesift.runs.presence.first_answer import NOISY, TOO_QUIET
from whalesift.runs.presence.periods import (
    BEGUN,
    CHECKED,
    CONFIRMED,
    NOT_AVAILABLE,
    NOT_RECORDED,
    Period,
)
from whalesift.runs.presence.table import stamp
from whalesift.runs.run import Run
from whalesift.tables.parsing.cells import guard
from whalesift.words import counted

_COLUMNS = (
    "deployment_organization_code",
    "deployment_code",
    "analysis_organization_code",
    "analysis_code",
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
_CHORUS = {
    ACCEPTED: "A chorus was confirmed from the long-term spectrum.",
    UNSURE: "The long-term spectrum may show a chorus.",
}
_NOISE = {
    NOISY: "Much noisier than usual at this site.",
    TOO_QUIET: "Much quieter than usual at this site; the recorder may have failed.",
}
_PRESET_CODES = {
    "right-whale-upcall": "RIWH:RW_UPCALL",
    "southern-right": "SRWH:RW_MIX",
    "fin-20hz": "FIWH:FIWH_20HZ",
    "fin-40hz": "FIWH:FIWH_40HZ",
    "blue-antarctic": "BLWH:BLWH_SONG",
    "blue-atlantic": "BLWH:BLWH_SONG",
    "pygmy-blue": "BLWH:BLWH_SONG",
    "blue-pacific-a": "BLWH:BLWH_A",
    "blue-pacific-b": "BLWH:BLWH_B",
    "blue-d": "BLWH:BLWH_D",
    "sei": "SEWH:SEWH_DS80HZ",
    "minke-pulse-train": "MIWH:MIWH_PT",
    "minke-boing": "MIWH:MIWH_BOING",
    "humpback": "HUWH:HUWH_MIX",
    "bowhead": "BOWH:BOWH_MIX",
}


@dataclass(frozen=True)
class MakaraCodes:
    """`sounds` holds the codes of the species and the call, by call type."""

    organization: str
    deployment: str
    analysis: str
    sounds: dict[str, list[str]]


def makara_codes(
    run: Run,
    organization: str | None,
    deployment: str | None,
    analysis: str | None,
    species: Mapping[str, str] | None,
) -> MakaraCodes:
    """The user's codes, with defaults. One that cannot be known stays empty, with a warning."""
    pairs = {name: _PRESET_CODES.get(each.preset, "") for name, each in run.call_types.items()}
    for asked, text in (species or {}).items():
        if len(parts := text.split(":")) != 2 or not all(map(str.strip, parts)):
            raise UsageError(
                f"`species` is {text!r} for {asked}, but must be Makara's codes for the species "
                f"and the call, as in {asked}=RIWH:RW_UPCALL."
            )
        pairs[chosen_call_types(asked, run.call_types, run.folder)[0]] = text
    for name, text in pairs.items():
        if not text:
            warn(
                f"Makara needs codes for {name}. Give them with `species` ({name}=SPECIES:CALL), "
                "or fill them in."
            )
    if not organization:
        warn("Makara needs your organization's code. Give `organization`, or fill it in.")
    return MakaraCodes(
        organization or "",
        deployment or (run.folder.name if run.folder else ""),
        analysis or "WHALESIFT",
        {name: [*map(str.strip, (text or ":").split(":"))] for name, text in pairs.items()},
    )


def write_makara(periods: Iterable[Period], out: TextIO, codes: MakaraCodes) -> None:
    writer, undecided = csv.writer(out, lineterminator="\n"), 0
    writer.writerow(_COLUMNS)
    whose = [codes.organization, codes.deployment, codes.organization, codes.analysis]
    for period in periods:
        is_finding = period.review in (CONFIRMED, CHECKED) or period.confirmed or period.doubtful
        is_finding = is_finding or period.chorus == UNSURE
        undecided += not is_finding and period.review != NOT_RECORDED
        writer.writerow(
            [
                *map(guard, whose),
                stamp(period.start_utc),
                stamp(period.end_utc),
                f"{period.coverage.recorded_s:.3f}".rstrip("0").rstrip(".") if is_finding else 0,
                *map(guard, codes.sounds[period.call_type]),
                *((period.confirmed, period.detections) if is_finding else ("", "")),
                period.presence if is_finding else NOT_AVAILABLE,
                _comment(period),
            ]
        )
    if undecided:
        warn(
            f"{counted(undecided, 'row')} with audio but no finished review became NOT_AVAILABLE. "
            "Decide them with `whalesift review --by day` or `whalesift review --by hour`."
        )


def _comment(period: Period) -> str:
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
    return " ".join(
        filter(None, [review, _CHORUS.get(period.chorus), _NOISE.get(period.noise_mark)])
    )
