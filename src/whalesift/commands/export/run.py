"""One run as one table, or as a table for each recording."""

import logging
from functools import partial
from pathlib import Path

from whalesift.audio.urls import is_url
from whalesift.commands.export.request import (
    AGREEMENT,
    DECISIONS,
    PRESENCE,
    Request,
    Target,
    write_to,
)
from whalesift.projects.noaa.makara import MAKARA_STYLES, makara_rows
from whalesift.runs.audio_root import holds_audio
from whalesift.runs.decisions.table import write_decisions
from whalesift.runs.presence.agreement import agreements, write_agreement
from whalesift.runs.presence.table import presence_rows, presence_styles
from whalesift.runs.query.doubts import doubts_about_detections
from whalesift.runs.query.selection import select_from_run
from whalesift.runs.run import Run, remark_on_unanalysed
from whalesift.tables.table import write_table_rows
from whalesift.tables.writing import write_rows
from whalesift.words import counted

_log = logging.getLogger(__name__)


def export_run(run: Run, to: Target, request: Request) -> list[Path]:
    run.use_day_zone(request.day_zone)
    if (format := request.format) == DECISIONS:
        return write_to(to, partial(write_decisions, run.store.record.stream()))
    if format == AGREEMENT:
        if not (pairs := agreements(run, request.by, request.min_calls)):
            request.warn_of(["no second opinion can be compared yet. Give one with `blind`."])
        return write_to(to, partial(write_agreement, pairs))
    if format == PRESENCE:
        rows = presence_rows(run, request.periods(run))
        return write_to(to, partial(write_table_rows, presence_styles(run), rows))
    if format in MAKARA_STYLES:
        rows = makara_rows(run, request.periods(run), request.by, request.codes, format)
        return write_to(to, partial(write_table_rows, MAKARA_STYLES[format], rows))
    return _export_detections(run, to, request)


def _export_detections(run: Run, to: Target, request: Request) -> list[Path]:
    recordings = run.recordings()
    doubts = [remark_on_unanalysed(recordings), *doubts_about_detections(run)]
    is_local = run.root and not is_url(run.root) and any(one.rate_hz for one in recordings)
    if request.format == "raven" and is_local and not holds_audio(run.store, run.root):
        doubts.append(
            f"the recordings are not in {run.root}, so Raven will not find them. Give their new "
            "folder with `audio`."
        )
    request.warn_of(doubts)
    if count := run.store.queries.excluded_count():
        _log.info("Leaving out %s on deck or in an excluded span.", counted(count, "detection"))
    found = select_from_run(run, request.wanted, request.keep_percent)
    form = request.format, request.per_recording
    return write_rows(found, to, *form, recordings, with_origin=bool(run.store.boxes.counts()))
