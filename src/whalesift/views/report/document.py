"""Gathering what the report says, and filling in its template."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

import jinja2

from whalesift._version import __version__
from whalesift.detections import ACCEPTED, CallTypes, Recording
from whalesift.errors import warn_of_all
from whalesift.files import REPORT, PathName, check_output, replacing_text
from whalesift.projects.folders import is_project
from whalesift.runs import Run, open_run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.overview import CHECKED_ON
from whalesift.runs.query.doubts import doubts_about_detections, doubts_about_presence
from whalesift.runs.query.selection import check_limits, sparing_calls
from whalesift.runs.query.timeline import LABELLED, kind_of, noise_by_bin, timeline_of
from whalesift.settings.clock import read_zone
from whalesift.settings.fields import refuse_given
from whalesift.settings.flags import with_flags
from whalesift.settings.toml import settings_text
from whalesift.views.report import charts, words
from whalesift.views.report.answer import Answer, answer_of, state_counts
from whalesift.views.report.diel import diel_of
from whalesift.views.report.gallery import galleries_of
from whalesift.views.report.methods import limits_sentence, methods_paragraph
from whalesift.views.report.project import project_contents
from whalesift.views.report.spectrum import spectrum_chart
from whalesift.words import counted, duration, share_text, some_of

_MOST_BINS = 200
_PER_GALLERY, _FEWEST_PER_GALLERY = 12, 4  # Shared among the call types, to keep the file small.
_STATUS_ORDER = ("failed", "pending", "partial", "done")


def report(
    run: PathName,
    output: PathName | None = None,
    *,
    min_score: float | None = None,
    min_probability: float | None = None,
    timezone: str | None = None,
    call_type: CallTypes = None,
    audio: PathName | None = None,
    min_calls: int | None = None,
    by: str = "day",
    day_zone: str | None = None,
) -> Path:
    """Sum up a run or a project in one self-contained HTML file, and return its path.

    Args:
        run: A run folder, or a folder of runs. That takes only `call_type`, `min_calls` and
            `day_zone`, and opens with the figure of `summary`.
        output: The file to write; by default report.html in that folder.
        min_score, min_probability: Count and show only the detections that reach these, and
            accepted calls.
        timezone: For the times shown, such as "UTC-5"; by default the zone of the run's days
            if it has one, else that of its file names, else UTC.
        call_type: Only this call type, or these; by default, all.
        audio: The folder that the recordings have moved to. Without them the gallery has no
            pictures, which is a warning.
        min_calls: The accepted calls that confirm a day. By default as in `review`, or else 1.
        by: With "hour", it shows the presence in each hour as well as on each day.
        day_zone: Where days begin. By default as the run remembers, or else UTC.

    Returns:
        The HTML file.

    Examples:
        >>> whalesift.report("run", "report.html").name
        'report.html'
    """
    if output is not None:
        check_output(Path(output), REPORT)
    if is_project(run):
        limits = {"min_score": min_score, "min_probability": min_probability, "timezone": timezone}
        by_hour = None if by == "day" else by
        refuse_given("goes with one run, not with a project.", **limits, audio=audio, by=by_hour)
        folder = Path(run).expanduser().resolve()
        contents = project_contents(run, call_type, min_calls, day_zone)
        text = _environment().get_template("project.html").render(contents, name=folder.name)
        return _written(text, folder, output)
    wanted = DetectionFilter(min_score=min_score, min_probability=min_probability)
    with open_run(run, audio=audio, call_type=call_type) as opened:
        assert opened.folder
        check_limits(opened, wanted)
        opened.use_day_zone(day_zone)
        wanted, days_zone = sparing_calls(opened, wanted), day_zone or opened.store.meta("day_zone")
        zone = read_zone(timezone or days_zone or opened.settings.timezone or "UTC")
        per_gallery = max(_PER_GALLERY // len(opened.call_types), _FEWEST_PER_GALLERY)
        sections = [
            _section(view, wanted, zone, per_gallery, answer_of(view, wanted, by, min_calls))
            for view in opened.each()
        ]
        warn_of_all(doubts := doubts_about_detections(opened))
        doubts += doubts_about_presence(opened)
        shared = {"zone": zone, "day_zone": opened.day_zone, **_spectrum(opened, sections, zone)}
        text = _rendered(opened.folder.name, sections, doubts, **shared)
    return _written(text, opened.folder, output)


def _written(text: str, folder: Path, output: PathName | None) -> Path:
    path = folder / "report.html" if output is None else Path(output)
    with replacing_text(path, REPORT) as out:
        out.write(text)
    return path


def _section(
    run: Run, wanted: DetectionFilter, zone: tzinfo, per_gallery: int, answer: Answer
) -> dict[str, Any]:
    recordings, counts = run.recordings(), run.store.queries.verdict_counts(wanted)
    kinds = kind_of(run, counts)
    return {
        **_charts(run, wanted, zone),
        "answer": answer,
        "limits": limits_sentence(run, wanted),
        "unexplained": [each for each, kind in kinds.items() if kind == LABELLED],
        "presence_chart": answer.hours and charts.presence_chart(answer.hours, zone),
        "recordings": recordings,
        "remarked": _remarked(recordings),
        "share_kept": run.share_kept(),
        "clock_sources": run.store.recordings.clock_sources(),
        "counts": counts,
        "kinds": kinds,
        "accepted": sum(counts[each] for each, kind in kinds.items() if kind == ACCEPTED),
        "galleries": galleries_of(run, wanted, per_gallery),
        "methods": methods_paragraph(run, recordings, wanted, counts, answer),
        "settings": run.settings,
        "settings_text": settings_text(run.settings),
    }


def _charts(run: Run, wanted: DetectionFilter, zone: tzinfo) -> dict[str, Any]:
    timeline, diel = timeline_of(run, wanted, _MOST_BINS), diel_of(run, wanted, zone)
    levels = noise_by_bin(run, timeline.bin_s, timeline.shift_s) if timeline.stretches else {}
    facts = run.store.facts()
    return {
        "timeline": timeline,
        "days": diel.days if diel else [],
        "is_cut": sum(stretch.has_clock for stretch in timeline.stretches) > 1,
        "detections_chart": timeline.stretches and charts.detections_chart(timeline, zone),
        "diel_chart": diel and charts.diel_chart(diel, zone),
        "noise_chart": levels and charts.noise_chart(timeline, levels, zone, facts.level_unit),
        "is_calibrated": "calibration_db" in facts.cells,
        "bin_s": timeline.bin_s,
    }


def _spectrum(run: Run, sections: list[dict[str, Any]], zone: tzinfo) -> dict[str, Any]:
    """One for the run, over the stretches of the call type that covers the most."""
    channels = run.store.spectra.channels()
    timeline = max(
        (facts["timeline"] for facts in sections),
        key=lambda each: sum(sum(stretch.recorded_s) for stretch in each.stretches),
    )
    is_there = channels and timeline.stretches
    return {
        "has_spectra": bool(channels),
        "spectrum_channel": channels[1:] and channels[0],
        "spectrum_chart": is_there and spectrum_chart(run, channels[0], timeline, zone),
    }


def _remarked(recordings: Sequence[Recording]) -> list[list[Recording]]:
    """Those with trouble or a message, the worst first, in groups that say the same."""
    groups: dict[tuple[int, str], list[Recording]] = {}
    for recording in recordings:
        if recording.message or recording.status != "done":
            key = _STATUS_ORDER.index(recording.status), recording.message
            groups.setdefault(key, []).append(recording)
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


def _rendered(name: str, call_types: list[dict[str, Any]], doubts: list[str], **shared: Any) -> str:
    """Several call types get a table of them all, and a section each."""
    environment, are_several = _environment(), len(call_types) > 1
    sections = [
        environment.get_template("call_type.html").render(
            facts,
            **shared,
            level=3 if are_several else 2,
            suffix=f"-{number}" if are_several else "",
        )
        for number, facts in enumerate(call_types, 1)
    ]
    return environment.get_template("report.html").render(
        name=name,
        doubts=doubts,
        answers=[facts["answer"] for facts in call_types],
        unexplained=sorted({label for facts in call_types for label in facts["unexplained"]}),
        by_hour=[facts for facts in call_types if facts["presence_chart"]],
        **shared,
        sections=sections,
        overview=call_types if are_several else [],
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": counted,
        "duration": duration,
        "period": words.period,
        "share": share_text,
        "some_of": some_of,
        "state_counts": state_counts,
        "with_flags": with_flags,
        "grouped": "{:,}".format,
        "percent": "{:.2%}".format,
    }
    environment.globals |= {
        "now": datetime.now(UTC),
        "version": __version__,
        "checked_on": CHECKED_ON,
        "colours": charts.COLOURS,
        "state_colours": charts.STATE_COLOURS,
        "not_recorded": charts.NOT_RECORDED,
    }
    return environment
