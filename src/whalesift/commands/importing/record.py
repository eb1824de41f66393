"""Bringing decisions back from the copy of a run's record."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from whalesift.commands.importing.result import Change, ImportedVerdicts, Unplaced
from whalesift.errors import InputError
from whalesift.runs.decisions.restoring import OF_SPOT_CHECKS, Restoration
from whalesift.runs.record_copy import read_record
from whalesift.runs.run import Run
from whalesift.runs.store.record import IMPLIED_CHECK, Entry
from whalesift.runs.tables import write_tables
from whalesift.words import counted

_log = logging.getLogger(__name__)


class _DryRunError(Exception):
    """It ends the transaction, which takes everything back."""


def import_record(run: Run, path: Path, *, dry_run: bool) -> ImportedVerdicts:
    if not (record := read_record(path)):
        raise InputError(f"{path}: it holds no decision. Import the run's detections.csv instead.")
    store, restoration = run.store, Restoration(run, record)
    with suppress(_DryRunError), store.transaction():
        before, first = _verdicts(run), store.record.last_id()
        restoration.carry_out()
        after, count = _verdicts(run), store.record.last_id() - first
        keys = [key for key in before | after if before.get(key) != after.get(key)]
        changed = [Change(own, before.get(key, "")) for key, own in store.detections.by_id(keys)]
        if dry_run:
            raise _DryRunError
    if not dry_run:
        write_tables(run)
        _log.info("Restored %s, with their reviewers and times.", counted(count, "action"))
    if skipped := sum(each.entry.decision.kind in OF_SPOT_CHECKS for each in record):
        _log.warning("A spot check needs a new sample. Its verdicts and drawn calls are kept.")
    lost = [each for each in restoration.unplaced if each[0].decision.kind != IMPLIED_CHECK]
    unchanged = sum(before.get(key) == verdict for key, verdict in after.items())
    return ImportedVerdicts(changed, [_unplaced(*each) for each in lost], unchanged, skipped)


def _verdicts(run: Run) -> dict[int, str]:
    return {each.detection_id or 0: each.before for each in run.store.boxes.verdicts()}


def _unplaced(entry: Entry, reason: str) -> Unplaced:
    own, names = entry.decision, {"file": entry.file or "", "call_type": entry.call_type or ""}
    return Unplaced(replace(own.box(), verdict=own.value, **names), reason)  # type: ignore[arg-type]
