"""From a user's tables to the calls in each recording.

Nothing is left out in silence: every label that is not used is counted in a warning.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from statistics import median

from whalesift.detections import REJECTED, UNSURE, Detection, Detections, Recording
from whalesift.errors import InputError, UsageError, warn
from whalesift.files import RUN_DATABASE, PathName
from whalesift.tables.matching import Matcher
from whalesift.tables.meanings import (
    denial,
    denial_in_name,
    doubtful_marks,
    is_marked_a_call,
    kinds_among,
    plain_label,
    report_denials,
    says_no_call,
)
from whalesift.tables.names import added_to, without_audio_suffix
from whalesift.tables.parsing.columns import ColumnNames
from whalesift.tables.parsing.text import NotATableError, ParsedTable
from whalesift.tables.reading import parse_table
from whalesift.words import counted, some_of

Table = PathName | Iterable[Detection]
"""The path of a table or of a folder of tables, or rows that are already read."""

UNLABELLED = ("skip", "no-calls")
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".svl")
_ALSO_TRIED = ("annotations.log", ".xls", ".ods")  # PAMlab's; and so that a warning names them.
_NEVER_LABELS = (".log.xml", ".bcl", ".dwv", ".swv", ".dtg", ".png", ".jpg", ".pkf", ".reapeaks")


@dataclass(frozen=True)
class Labels:
    """What is known to be in some recordings.

    Attributes:
        calls: The wanted calls in order of time. `file` is spelt as the recording's is.
        files: The recordings that count as annotated: whatever else is in them is not the call.
        others: Rows with another label, or that a reviewer rejected or was unsure about.
    """

    calls: Detections
    files: tuple[str, ...]
    others: Detections


def load_labels(
    source: Table,
    recordings: Iterable[Recording | str],
    *,
    label: str | Collection[str] = (),
    label_column: str | None = None,
    columns: ColumnNames | None = None,
    unlabelled: str | None = None,
    keep_unmatched: bool = False,
) -> Labels:
    """Read one table or a folder of tables, and match the rows to recordings by name.

    A row belongs to the recording that it names, else to the one that its table is named after,
    else to the one that was running at its clock time. A row that says "no call" is left out.

    Args:
        source: The table or the folder, or labels that are already read.
        recordings: The recordings, or just their names, which lets labels past the end go unseen.
        label: Count only the rows with this label, or one of these, in any letter case.
        label_column: The column that holds the labels, if it has no usual name.
        columns: As for `read_table`.
        unlabelled: A recording that no table mentions was not annotated ("skip") or has
            "no-calls". If this is not given, such recordings are skipped with a warning.
        keep_unmatched: `recordings` may be incomplete, so take any other name as one more.

    Raises:
        InputError: A table is bad, a name fits several recordings, or none fits any.
    """
    if unlabelled is not None and unlabelled not in UNLABELLED:
        raise UsageError(f"`unlabelled` is {unlabelled!r}, but must be 'skip' or 'no-calls'.")
    known = [Recording(file=each) if isinstance(each, str) else each for each in recordings]
    if isinstance(source, str | PathLike):
        path = Path(source)
        tables = parse_tables(path, label_column, columns)
    else:
        path = Path("labels")
        tables = iter([ParsedTable(path, list(source))])
    matcher = Matcher(path, known, keep_unmatched)
    rows = [row for each in tables for row in _as_named(matcher.rows(each), each.path, path)]
    if isinstance(source, str | PathLike) and path.is_dir():
        matcher.report_unread(_files_in(path, _may_hold_labels))
    matcher.report_unmatched()
    matcher.report_shared()
    calls, others = _select(_within_recordings(rows, known, path), label, path)
    pooled = "" if label else _remark_on_pooling(calls, path, has_column=label_column is not None)
    _remark_on_odd_rows(calls, known, path, pooled)
    files, calls = matcher.annotated_files(unlabelled), _once_each(calls, path)
    _remark_on_annotators(calls, path)
    return Labels(Detections(calls), files, Detections(others))


def table_files(source: Table) -> list[Path]:
    """The files that `load_labels` reads."""
    if not isinstance(source, str | PathLike):
        return []
    return _tables_in(Path(source)) if Path(source).is_dir() else [Path(source)]


def parse_tables(
    path: Path, label_column: str | None = None, columns: ColumnNames | None = None
) -> Iterator[ParsedTable]:
    """One table, or each of a folder's."""
    if not path.is_dir():
        yield parse_table(path, label_column, columns)
        return
    for table in _tables_in(path):
        try:
            yield parse_table(table, label_column, columns)
        except NotATableError as error:
            warn(f"skipped {error}")


def _files_in(path: Path, is_wanted: Callable[[Path], bool]) -> list[Path]:
    return [
        file
        for file in sorted(path.rglob("*"))
        if is_wanted(file)
        and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        and file.is_file()
        and not (file.parent / RUN_DATABASE).exists()  # A run's tables are no labels.
    ]


def _is_table(file: Path) -> bool:
    return file.name.lower().endswith((*_TABLE_SUFFIXES, *_ALSO_TRIED))


def _may_hold_labels(file: Path) -> bool:
    """Though it is no table that can be read."""
    is_audio = without_audio_suffix(file.name) != file.name
    return not (_is_table(file) or is_audio or file.name.lower().endswith(_NEVER_LABELS))


def _tables_in(path: Path) -> list[Path]:
    tables = _files_in(path, _is_table)
    if not tables:
        raise InputError(
            f"{path}: this folder holds no tables of labels ({', '.join(_TABLE_SUFFIXES)}). "
            "To use a reviewed run's verdicts, name its detections.csv."
        )
    return tables


def _as_named(rows: Sequence[Detection], table: Path, source: Path) -> Sequence[Detection]:
    """A table's own name, or that of its subfolder, may say that its rows are no calls."""
    if not rows:
        return rows
    folders = table.relative_to(source).parent.parts if table != source else ()
    own = [folder for folder in folders if folder not in rows[0].file.split("/")]
    words, is_sure = denial_in_name(" ".join([*own, *added_to(rows[0].file, table.name)]))
    if not words:
        return rows
    denied = [
        (is_sure or not row.label) and not is_marked_a_call(row) and not says_no_call(row.label)
        for row in rows
    ]
    outcome = (
        f"{counted(sum(denied), 'row')} of it are taken for no calls"
        if any(denied)
        else "its rows count by their own labels"
    )
    warn(f"{table}: its name says {words!r}, and {outcome}. If that is wrong, rename or remove it.")
    return [
        replace(row, label="noise") if is_denied else row
        for row, is_denied in zip(rows, denied, strict=True)
    ]


def _within_recordings(
    rows: list[Detection], recordings: Sequence[Recording], source: object
) -> list[Detection]:
    lengths_s = {each.file: each.duration_s for each in recordings if each.duration_s}
    inside: list[Detection] = []
    late: list[Detection] = []
    for row in rows:
        (late if row.start_s >= lengths_s.get(row.file, float("inf")) else inside).append(row)
    if late:
        advice = (
            "If its seconds were worked out from clock times, check the zone (`timezone`)."
            if late[0].start_utc
            else "Times must count from the start of the recording, not from midnight, and a Raven "
            "table over several files needs the column Begin File."
        )
        warn(
            f"{source}: left out {counted(len(late), 'label')} starting after the recording ends. "
            f"The first is at {late[0].start_s:g} s in {late[0].file}, which lasts "
            f"{lengths_s[late[0].file]:g} s. {advice}"
        )
    return inside


def _select(
    rows: list[Detection], label: str | Collection[str], source: object
) -> tuple[list[Detection], list[Detection]]:
    """The rows that are the wanted call, and the others."""
    wanted = {plain_label(name): name for name in ([label] if isinstance(label, str) else label)}
    sure = [row for row in rows if row.verdict not in (REJECTED, UNSURE)]
    present = Counter(text for row in sure for text in {_label_of(row), row.call_type})
    if absent := wanted.keys() - set(map(plain_label, present)):
        labels = [f"{text!r} ({count})" for text, count in present.most_common() if text]
        raise UsageError(
            f"{source}: no row has the label {wanted[min(absent)]!r}. "
            + (f"It has {some_of(labels, 12)}. " if labels else "")
            + "If the labels are in another column, name it with `label_column`."
        )
    chosen = {text for text in present if not wanted or plain_label(text) in wanted}
    calls: list[Detection] = []
    others: list[Detection] = []
    denials: Counter[str] = Counter()
    for row in rows:
        is_chosen = _label_of(row) in chosen or (row.call_type and row.call_type in chosen)
        if row.verdict in (REJECTED, UNSURE) or not is_chosen:
            others.append(row)
        elif text := denial(row, is_label_wanted=plain_label(_label_of(row)) in wanted):
            denials[text] += 1
            others.append(row)
        elif row.end_s == 0:  # It only says that the recording was looked at.
            denials["a point at 0 s"] += 1
            others.append(row)
        else:
            calls.append(row)
    report_denials(denials, source)
    if doubted := len(rows) - len(sure):
        warn(f"{source}: left out {counted(doubted, 'row')} with the verdict rejected or unsure.")
    unreviewed = sum(not _label_of(row) for row in calls)
    if unreviewed and any(row.verdict for row in rows):
        warn(f"{source}: the calls include {counted(unreviewed, 'row')} with no verdict yet.")
    return calls, others


def _remark_on_pooling(calls: Sequence[Detection], source: object, *, has_column: bool) -> str:
    """Returns the column that it has named, if any."""
    pooled = next(kinds_among(calls, in_other_columns=not has_column), None)
    if pooled is None:
        return ""
    column, kinds = pooled
    where = f" under {column}" if column else ""
    choice = f"`label_column` {column!r} and `label`" if column else "`label`"
    warn(f"{source}: several labels{where} are pooled as one call: {kinds}. Choose with {choice}.")
    return column


def _remark_on_odd_rows(
    calls: Sequence[Detection], recordings: Sequence[Recording], source: object, but_column: str
) -> None:
    """Labs have their own ways to say "no call"."""
    for column, marks in doubtful_marks(calls):
        if column != but_column:
            warn(
                f"{source}: rows with {marks} under {column} count as calls. If that means no "
                "call, delete them, or write 'no call' there."
            )
    lengths_s = {each.file: each.duration_s for each in recordings if each.duration_s}
    whole = [row for row in calls if row.duration_s >= 0.99 * lengths_s.get(row.file, math.inf)]
    if whole and whole[0].duration_s > 10 * median(row.duration_s for row in calls):
        warn(
            f"{source}: {counted(len(whole), 'row')} as long as the whole recording, as in "
            f"{whole[0].file}, count as calls. If they mean that it has none, label them 'no call'."
        )


def _remark_on_annotators(calls: Sequence[Detection], source: object) -> None:
    """`calls` are in order of time."""
    shared = sum(
        a.file == b.file
        and b.start_s < a.end_s
        and a.extra.get("annotator") != b.extra.get("annotator")
        for a, b in pairwise(calls)
    )
    if shared:
        warn(
            f"{source}: labels by different annotators overlap in {counted(shared, 'place')}, and "
            "all count as calls. Keep the rows of one annotator."
        )


def _label_of(row: Detection) -> str:
    return row.label or row.verdict


def _once_each(calls: list[Detection], source: object) -> list[Detection]:
    """Two copies of a table in one folder would halve every recall."""
    boxes = {
        (row.file, row.start_s, row.end_s, row.channel, row.low_hz or 0, row.high_hz or 0): row
        for row in calls
    }
    if repeats := len(calls) - len(boxes):
        warn(f"{source}: left out {counted(repeats, 'label')} repeating another exactly.")
    return [boxes[key] for key in sorted(boxes)]
