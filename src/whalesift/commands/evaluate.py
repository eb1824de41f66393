"""`evaluate`: scoring a run, a table or detections in memory against labels."""

from collections.abc import Collection, Mapping
from os import PathLike

from whalesift.evaluation.scoring import Criteria, Evaluation, pair_up
from whalesift.runs import is_run, open_run
from whalesift.tables import Table


def evaluate(
    detections: Table,
    labels: Table,
    *,
    call_type: str | None = None,
    label: str | Collection[str] = (),
    label_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    unlabelled: str | None = None,
    min_overlap_s: float | None = None,
    min_iou: float = 0.0,
    keep_percent: float = 10.0,
    audio_s: float | None = None,
) -> Evaluation:
    """Score detections against the true calls.

    Args:
        detections: From `detect`, a run folder, or the path of a table or a folder of tables. They
            rank by probability if all have one, else by score.
        labels: The true calls, or the path of a table or of a folder of tables.
        call_type: The one to score, if the detections are of several.
        label: Count only the rows with this label, or one of these.
        label_column: The column that holds the labels, if it has no usual name.
        columns: As for `read_table`, for the labels or the detections.
        unlabelled: A recording without labels was not annotated ("skip") or has "no-calls".
            If this is not given, such recordings are skipped with a warning.
        min_overlap_s: A hit shares this much with its call, or half the call if that is less.
            It is 0.3, unless `min_iou` is given.
        min_iou: A hit has this intersection over union with its call.
        keep_percent: The share of the audio that the best detections may cover.
        audio_s: The seconds that were searched and annotated, which a table does not say.

    Returns:
        The scores, and which detections and calls were matched.

    Examples:
        >>> found = whalesift.Detection(start_s=1, end_s=3)
        >>> call = whalesift.Detection(start_s=2, end_s=3)
        >>> whalesift.evaluate([found], [call])
        <1 of 1 calls found, 0 false alarms, fuzzy F1 0.667>
    """
    criteria = Criteria.given(min_overlap_s, min_iou, keep_percent, audio_s)
    if isinstance(detections, str | PathLike) and is_run(detections):
        with open_run(detections, call_type=call_type) as run:
            detections, call_type = run.single().detections(), None
    pairing = pair_up(
        detections,
        labels,
        call_type,
        label=label,
        label_column=label_column,
        columns=columns,
        unlabelled=unlabelled,
    )
    return Evaluation(pairing, criteria)
