"""The report's methods paragraph."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo

from whalesift._version import __version__
from whalesift.detections import (
    ACCEPTED,
    DRAWN,
    OWN_VERDICTS,
    REJECTED,
    UNREVIEWED,
    UNSURE,
    Recording,
)
from whalesift.runs import Run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.periods import CONFIRMED, EMPTY, OPEN, POSSIBLE, Period
from whalesift.runs.spot_check.confidence import Estimate
from whalesift.runs.spot_check.estimates import SpotCheck
from whalesift.settings import Settings
from whalesift.settings.fields import kinds
from whalesift.views.report.answer import Answer, state_counts
from whalesift.words import counted, duration, share_text, some_of

_METHODS = {
    "subband": "its sub-band detector",
    "sno": "its SNO detector",
    "bled": "its band-limited energy detector",
}


def methods_paragraph(
    run: Run,
    recordings: Sequence[Recording],
    wanted: DetectionFilter,
    counts: Mapping[str, int],
    answer: Answer,
) -> str:
    """A paragraph that can go into a paper as it is."""
    sentences = [
        _audio(run, recordings),
        _detector(run.settings, run.store.call_types.stored_values(run.settings.call_type)),
    ]
    if any(0 < each.rate_hz < 2 * run.settings.band[1] for each in recordings):
        sentences.append("The band ended at half the sample rate where that was lower.")
    if troubled := sum(each.status != "done" for each in recordings):
        sentences.append(
            f"Of all {len(recordings):,} files, {troubled:,} could not be analysed in full."
        )
    sentences += _facts(run)
    models = run.store.models.counts()
    if models:
        sentences.append("Each detection was given a probability of being the call, to rank it.")
    for description, count in models:
        some = f"The probabilities of {counted(count, 'detection')}"
        which = some if len(models) > 1 else "Probabilities"
        sentences.append(f"{which} come from a {description}.")
    sentences += [limits_sentence(run, wanted), _verdicts(counts), _labels(run, counts)]
    sentences += [_boxes(run, wanted), *_review(answer, run.day_zone), *_agreement(answer)]
    if answer.spot_check:
        sentences += _spot_check(answer.spot_check)
    return " ".join(filter(None, sentences))


def limits_sentence(run: Run, wanted: DetectionFilter) -> str:
    """What the limits did to this call type. A detection that lacks a measure passes its limit."""
    if wanted == DetectionFilter():
        return ""
    count, *lacking = run.store.queries.unmeasured_counts()
    least = {"score": wanted.min_score, "probability": wanted.min_probability}
    applied, remarks = [], []
    for (name, limit), without in zip(least.items(), lacking, strict=True):
        if limit is not None and count and without == count:
            remarks.append(f"No detection had a {name}, so none was left out for its {name}.")
        elif limit is not None:
            applied.append(f"a {name} of at least {limit:g}")
            remarks += [f"So were the {without:,} that had no {name}."] if without else []
    rule = f"Only accepted calls, and other detections with {' and '.join(applied)}, were counted."
    return " ".join([rule] * bool(applied) + remarks)


def _audio(run: Run, recordings: Sequence[Recording]) -> str:
    heard = [recording for recording in recordings if recording.seconds_analysed]
    rates_hz = [recording.rate_hz for recording in heard] or [0]
    rates = " to ".join(f"{hz:,}" for hz in sorted({min(rates_hz), max(rates_hz)}))
    channel = (
        "every channel" if run.settings.channel == "all" else f"channel {run.settings.channel}"
    )
    preset, versions = run.settings.preset, run.store.results.versions() or {__version__: 0}
    version = " and ".join(
        f"{each} ({counted(count, 'recording')})" if len(versions) > 1 else each
        for each, count in versions.items()
    )
    sampled = f"sampled at {rates} Hz, " if heard else ""
    return (
        f"We analysed {duration(sum(each.seconds_analysed for each in heard))} of audio in "
        f"{counted(len(heard), 'recording')} ({sampled}{channel}) "
        f"with whalesift {version}, using "
        f"{_METHODS.get(run.settings.method, run.settings.method)}"
        f"{f', starting from the preset {preset}' if preset else ''}."
    )


def _facts(run: Run) -> Iterator[str]:
    facts = run.store.facts()
    if facts.excluded:
        effort_s = sum(end_s - start_s for start_s, end_s in run.store.queries.effort_places())
        yield (
            "Time on deck and excluded spans were left out with their detections, which left "
            f"{duration(effort_s)}."
        )
    if facts.clock_offset.ahead_s or facts.clock_offset.gain:
        yield (
            f"Clock times were corrected for an offset of {facts.clock_offset.ahead_s:g} s and a "
            f"steady drift of {facts.cells.get('clock_drift_s', 0):g} s."
        )


def _detector(settings: Settings, values: Mapping[str, object]) -> str:
    """`values` are as they were stored, so a setting that came later is not claimed."""
    shared = {"method", *kinds(Settings)}
    own = ", ".join(f"{name} = {_plain(values[name])}" for name in values if name not in shared)
    skipped = (
        f" The first {settings.skip_s:g} s of each file were left out." if settings.skip_s else ""
    )
    return (
        f"It searched {settings.band[0]:g}-{settings.band[1]:g} Hz for sounds of "
        f"{settings.min_duration_s:g} to {settings.max_duration_s:g} s, joining those less than "
        f"{settings.max_gap_s:g} s apart, against the noise of the "
        f"{'preceding' if settings.causal else 'surrounding'} {settings.floor_window_s:g} s "
        f"({own}).{skipped}"
    )


def _plain(value: object) -> str:
    if isinstance(value, tuple | list):
        return "-".join(map(_plain, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _verdicts(counts: Mapping[str, int]) -> str:
    total = sum(counts.values())
    reviewed = total - counts[UNREVIEWED]
    found = f"This gave {counted(total, 'detection')}"
    if not reviewed:
        return f"{found}, none of which has been reviewed." if total else f"{found}."
    parts = {word: counts.get(word, 0) for word in (ACCEPTED, REJECTED, UNSURE)}
    parts["given another label"] = reviewed - sum(parts.values())
    listed = ", ".join(f"{count:,} {word}" for word, count in parts.items() if count)
    return f"{found}, with a verdict on {reviewed:,}: {listed}."


def _labels(run: Run, counts: Mapping[str, int]) -> str:
    meanings, name = Meanings(run), run.settings.call_type
    words = {ACCEPTED: "counted as the call", REJECTED: "counted as another sound"}
    groups = defaultdict(list)
    for label in (each for each in counts if each not in (*OWN_VERDICTS, UNREVIEWED)):
        meant = words.get(
            meanings.as_verdict(label, name), "was not explained, and counted as possible"
        )
        groups[meant].append(f"“{label}”")
    return " ".join(f"A label of {some_of(own, 8)} {meant}." for meant, own in groups.items())


def _boxes(run: Run, wanted: DetectionFilter) -> str:
    """Of the rows that an export with the same limits has."""
    meanings, name = Meanings(run), run.settings.call_type
    own = [one for _, one in run.store.detections.reviewed() if one.origin and wanted.admits(one)]
    drawn = [one for one in own if one.origin == DRAWN]
    missed = sum(
        one.score is None and meanings.as_verdict(one.verdict, name) == ACCEPTED for one in drawn
    )
    deeds = {
        "drew {:,} that the detector had missed": missed,
        "drew {:,} that were detected later or that proved not to be the call": len(drawn) - missed,
        "corrected the box of {:,}": len(own) - len(drawn),
    }
    done = [text.format(count) for text, count in deeds.items() if count]
    return f"Of these, the reviewer {' and '.join(done)}." if done else ""


def _review(answer: Answer, zone: tzinfo) -> list[str]:
    if not answer.days:
        return []
    if all(each.state == OPEN for each in (*answer.days, *answer.hours)):
        return ["No day's presence has been decided by review."]
    rule = (
        f"{'An hour or a' if answer.hours else 'A'} day ({zone}) counted as confirmed with at "
        f"least {counted(answer.min_calls, 'call')} accepted by a reviewer, and as checked once "
        "they had judged all its detections, or had seen its likeliest and found no further call."
    )
    if by_chorus := sum(day.chorus == ACCEPTED for day in answer.days):
        rule += (
            f" On {counted(by_chorus, 'day')} a reviewer confirmed a chorus from the long-term "
            "spectrum, which also counted."
        )
    return [rule, *_outcome(answer.days, "day"), *_outcome(answer.hours, "hour")]


def _agreement(answer: Answer) -> Iterator[str]:
    for row in answer.agreements:
        kappa = "" if row.kappa is None else f" (Cohen's kappa {row.kappa:.2f})"
        yield (
            f"Blind to the decisions of {row.reviewer_a or 'the first reviewer'}, {row.reviewer_b} "
            f"agreed on {row.agreed:,} of {counted(row.n, row.unit)}{kappa}."
        )


def _outcome(periods: Sequence[Period], unit: str) -> Iterator[str]:
    if states := state_counts(periods):
        yield (
            f"Of {counted(len(periods), f'recorded {unit}')}, that left "
            f"{states[CONFIRMED]:,} confirmed, "
            f"{states[POSSIBLE]:,} checked with too few or doubtful calls, "
            f"{states[EMPTY]:,} checked without a call, and {states[OPEN]:,} not decided."
        )
    if judged := [each.reviewed for each in periods if each.state in (EMPTY, POSSIBLE)]:
        spread = f" (range {min(judged):,} to {max(judged):,})" if len(set(judged)) > 1 else ""
        median = f"{statistics.median(judged):g}"
        yield f"The median number of detections judged in a checked {unit} was {median}{spread}."


def _spot_check(found: SpotCheck) -> list[str]:
    def stated(estimate: Estimate) -> str:
        return "{} (95% CI {} to {})".format(*map(share_text, estimate))

    every, sentences = found.figures[0], []
    if every.missed:
        sentences.append(
            f"In {counted(found.minutes, 'randomly drawn minute')} the reviewer marked every call, "
            f"{found.calls:,} in all; the detector had missed {stated(every.missed)}, by a Wilson "
            "interval that allows for calls coming in bouts."
        )
    if every.precision:
        likely = next((each for each in found.figures if each.min_probability == 0.5), None)
        above = likely and likely.precision and stated(likely.precision)
        sentences.append(
            f"From a random sample of {counted(found.judged, 'detection')}, stratified by "
            f"probability, precision was {stated(every.precision)} over all detections"
            f"{f', and {above} at probabilities of 0.5 or more' if above else ''}."
        )
    return sentences
