"""`export`: a run or a table, filtered, in another format."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TextIO

from whalesift.audio.urls import is_url
from whalesift.detections import CallTypes, of_call_types
from whalesift.errors import InputError, UsageError, warn, warn_of_all
from whalesift.files import PathName, replacing_text
from whalesift.projects.makara import makara_codes, write_makara
from whalesift.runs import is_run, open_run
from whalesift.runs.audio_root import holds_audio
from whalesift.runs.decisions.table import write_decisions
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.agreement import agreements, write_agreement
from whalesift.runs.presence.calendar import DAY, HOUR
from whalesift.runs.presence.counting import presence
from whalesift.runs.presence.table import write_presence
from whalesift.runs.query.doubts import doubts_about_detections, doubts_about_presence
from whalesift.runs.query.selection import select, select_from_run
from whalesift.runs.run import Run, warn_of_unanalysed
from whalesift.settings.fields import refuse_given
from whalesift.tables import read_table, write_table
from whalesift.tables.writing import SUFFIXES, write_rows

_BY_PERIOD = ("presence", "makara")
_OF_THE_RECORD = ("decisions", "agreement")
FORMATS = ("csv", "raven", "audacity", *_BY_PERIOD, *_OF_THE_RECORD)
Target = TextIO | PathName


def export(
    source: PathName,
    to: Target,
    *,
    format: str = "csv",
    per_recording: bool = False,
    by: str | None = None,
    min_score: float | None = None,
    min_probability: float | None = None,
    verdicts: Iterable[str] = (),
    keep_percent: float | None = None,
    call_type: CallTypes = None,
    audio: PathName | None = None,
    min_calls: int | None = None,
    organization: str | None = None,
    deployment: str | None = None,
    analysis: str | None = None,
    species: Mapping[str, str] | None = None,
    day_zone: str | None = None,
) -> list[Path]:
    """Write a run or a table in one of the formats, and return the files written.

    Args:
        source: A run folder, or a Raven, Audacity or CSV table.
        to: A file, an open text stream, or a folder for a table per recording.
        format: "csv", "raven", "audacity"; "presence" or "makara" for a row per period;
            "decisions" for the record of who decided what; or "agreement" for how far second
            opinions agree.
        per_recording: Treat `to` as a folder even if it does not exist yet.
        by: The period: "hour" or "day". By default it is the hour, but for "agreement" the day.
        min_score, min_probability: Only detections that reach these, and accepted calls.
        verdicts: Only detections with one of these; "unreviewed" for those with none. For
            presence, the verdicts that confirm a call.
        keep_percent: Only the best detections, which together last this share of the audio.
        call_type: Only this call type, or these; by default, all.
        audio: The folder that a run's recordings have moved to.
        min_calls: The accepted calls that confirm a period. By default as in `review`, or else 1.
        organization, deployment, analysis: Your codes in Makara. The deployment's is by default
            the run folder's name.
        species: Makara's codes by call type, such as {"upcall": "RIWH:RW_UPCALL"}. Most presets
            bring their own.
        day_zone: Where days begin, such as "UTC-5". By default as the run remembers, or else UTC.

    Returns:
        The files that were written.

    Examples:
        >>> [table] = whalesift.export("run", "presence.csv", format="presence", by="day")
        >>> table.name
        'presence.csv'
    """
    format = format.lower()
    by = (by or (DAY if format == "agreement" else HOUR)).lower()
    per_recording |= isinstance(to, str | os.PathLike) and Path(to).is_dir() and format in SUFFIXES
    if format not in FORMATS:
        raise UsageError(f"`format` is {format!r}, but must be one of {', '.join(FORMATS)}.")
    if format not in (*_BY_PERIOD, "agreement"):
        refuse_given("goes with `format='presence'` or `format='makara'`.", min_calls=min_calls)
    if format != "makara":
        codes = {"organization": organization, "deployment": deployment, "analysis": analysis}
        refuse_given("goes with `format='makara'`.", **codes, species=species or None)
    wanted = DetectionFilter(
        min_score=min_score, min_probability=min_probability, verdicts=verdicts
    )
    if format in _OF_THE_RECORD:
        limits = {"min_score": min_score, "min_probability": min_probability}
        limits |= {"keep_percent": keep_percent}
        refuse_given(
            "does not go with the whole record.", **limits, verdicts=wanted.verdicts or None
        )
    if format not in SUFFIXES and per_recording:
        raise UsageError(f"{format} is one table for the run. Leave out `per_recording`.")
    if not is_run(source):
        if Path(source).is_dir():
            raise InputError(f"{source}: this folder holds no run. Give a run folder or a table.")
        if format not in SUFFIXES:
            raise UsageError(
                f"{format} needs a run folder: a table does not say what was recorded."
            )
        table = of_call_types(read_table(source), call_type, source)
        chosen = list(select(lambda: table, wanted, keep_percent, None))
        return write_table(chosen, to, format=format, per_recording=per_recording, inputs=[source])
    with open_run(source, audio=audio, call_type=call_type) as run:
        run.use_day_zone(day_zone)
        if format == "decisions":
            return _write(partial(write_decisions, run.store.record.stream()), to)
        if format == "agreement":
            if not (rows := agreements(run, by, min_calls)):
                warn("no second opinion can be compared yet. Give one with `blind`.")
            return _write(partial(write_agreement, rows), to)
        recordings = run.recordings()
        warn_of_unanalysed(recordings)
        warn_of_all(doubts_about_detections(run))
        if format in _BY_PERIOD:
            periods = presence(run, by, wanted, keep_percent, min_calls)
            warn_of_all(doubts_about_presence(run))
            if format == "presence":
                return _write(partial(write_presence, periods), to)
            makara = makara_codes(run, organization, deployment, analysis, species)
            return _write(partial(write_makara, periods, codes=makara), to)
        if format == "raven" and any(one.rate_hz for one in recordings):
            _check_audio(run)
        found = select_from_run(run, wanted, keep_percent)
        has_own_boxes = bool(run.store.boxes.counts())
        return write_rows(found, to, format, per_recording, recordings, with_origin=has_own_boxes)


def _check_audio(run: Run) -> None:
    if run.root and not is_url(run.root) and not holds_audio(run.store, run.root):
        warn(
            f"the recordings are not in {run.root}, so Raven will not find them. Give their new "
            "folder with `audio`."
        )


def _write(write: Callable[[TextIO], None], to: Target) -> list[Path]:
    if not isinstance(to, str | os.PathLike):
        write(to)
        return []
    with replacing_text(Path(to)) as out:
        write(out)
    return [Path(to)]
