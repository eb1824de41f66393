"""What a reader of a run's results must be told. Exports warn of it, and the report prints it."""

from whalesift.audio.dating import ASSUMED
from whalesift.deployment.pooling import pooling_remarks
from whalesift.runs.presence.counting import NO_CLOCK_ADVICE
from whalesift.runs.query.same_sound import remark_on_two_names
from whalesift.runs.run import Run
from whalesift.words import counted

_ASSUMED_UTC = "file names were read as UTC. Detect with `timezone`, to confirm or correct that."


def doubts_about_detections(run: Run) -> list[str]:
    doubts = [remark_on_two_names(run)]
    if count := len(run.store.record.judged_on_other_audio()):
        doubts.append(
            f"{counted(count, 'verdict')} may be of another sound: the recording has changed, "
            "and the sound was not found again. Clips and training leave those out. Review them."
        )
    if count := run.store.models.outdated_count():
        doubts.append(
            f"the probabilities are mixed: those of {counted(count, 'detection')} are from an "
            "older model, as a ranking was not finished. Repeat `whalesift verify`."
        )
    return list(filter(None, doubts))


def doubts_about_presence(run: Run) -> list[str]:
    """Why the dates or the pooling of the recordings may be wrong."""
    doubts = []
    if timeless := [one.file for one in run.headers() if one.spans and not one.spans[0].start_utc]:
        doubts.append(
            f"presence leaves out {counted(len(timeless), 'recording')} without clock time, "
            f"such as {timeless[0]}. {NO_CLOCK_ADVICE}"
        )
    if any(source.endswith(ASSUMED) for source in run.store.recordings.clock_sources()):
        doubts.append(_ASSUMED_UTC)
    return [*doubts, *pooling_remarks(run.deployment())]
