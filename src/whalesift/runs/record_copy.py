"""record.jsonl: a plain copy of the record, which outlasts a damaged database.

Its first line gives the format, and each further one a decision with its action. Lines are only
ever added.
"""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from whalesift.audio.locations import find_all_backwards, read_at, size_of
from whalesift.errors import InputError, warn
from whalesift.files import RUN_RECORD
from whalesift.runs.locks import locked
from whalesift.runs.store import Store
from whalesift.runs.store.record import BOX, Action, Decision, Entry
from whalesift.words import counted

FORMAT = 1
_MARK = b'{"whalesift_record": '

_log = logging.getLogger(__name__)


class Copied(NamedTuple):
    """`digests` are by id, of the other recordings that a reviewer's box names."""

    number: int
    entry: Entry
    digests: dict[str, str]


def copy_record(store: Store) -> None:
    """Bring the record's copy up to date. If that fails, the next call makes up for it."""
    if not (database := store.database.path) or store.database.in_transaction:
        return
    path = database.with_name(RUN_RECORD)
    try:
        with locked(path.with_name(".record.lock"), wait_s=-1):
            number = _last_in_both(store, path)
            if store.record.last_id():
                with path.open("ab") as file:
                    if not file.tell():
                        file.write(_MARK + b"%d}" % FORMAT)
                    # Each begins its own line, so one that a crash cut short harms no other.
                    file.writelines(b"\n" + _line(store, *e) for e in store.record.after(number))
    except (OSError, InputError) as error:
        _log.warning("%s: it is not up to date (%s). The run itself has it all.", path, error)


def is_record(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():  # Opening a pipe would take the table from its reader.
            with path.open("rb") as file:
                return _MARK in file.read(64)
    return False


def read_record(path: Path) -> list[Copied]:
    head, *lines = filter(bytes.strip, path.read_bytes().splitlines())
    if head.partition(_MARK)[2].strip() != b"%d}" % FORMAT:
        raise InputError(f"{path}: its format is not {FORMAT}. Install a newer whalesift.")
    copied = {each.number: each for line in lines if (each := _parsed(line))}
    if lost := max(copied, default=0) - len(copied) + bool(lines and not _parsed(lines[-1])):
        warn(f"{path}: it is damaged, and lacks at least {counted(lost, 'decision')}.")
    return [copied[number] for number in sorted(copied)]


def _last_in_both(store: Store, path: Path) -> int:
    """The number of the copy's last decision. A copy that has more than the run is set aside."""
    if not path.exists():
        return 0
    with path.open("rb") as file:
        last = next(_backwards(file), None)
    if not last:
        return 0
    own = next(store.record.after(last.number - 1), None)
    if own and (own[0], own[1].action) == (last.number, last.entry.action):
        return last.number
    names = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    _log.warning(
        "%s holds decisions that the run lacks, as after a backup was put back. To add them: "
        'whalesift import-verdicts "%s" "%s"',
        *(kept, path.parent, kept),
    )
    return 0


def _backwards(file: BinaryIO) -> Iterator[Copied]:
    stop = size_of(file)
    for start in find_all_backwards(file, b"\n", 0, stop):
        if copied := _parsed(read_at(file, start, stop - start)):
            yield copied
        stop = start


def _line(store: Store, number: int, entry: Entry) -> bytes:
    action, decision, call_type, file = entry
    boxes = filter(None, (decision.before, decision.value) if decision.kind == BOX else ())
    headers = (store.recordings.header(json.loads(box)[1]) for box in boxes)
    fields: dict[str, Any] = {"number": number, "call_type": call_type, "file": file}
    fields["decision"] = {k: value for k, value in decision._asdict().items() if value is not None}
    fields["action"] = action._asdict()
    if digests := {each.id: each.digest for each in headers if each}:
        fields["digests"] = digests
    return json.dumps(fields).encode()


def _parsed(line: bytes) -> Copied | None:
    try:
        fields = json.loads(line)
        action, decision = Action(**fields["action"]), Decision(**fields["decision"])
        entry = Entry(action, decision, fields["call_type"], fields["file"])
        return Copied(int(fields["number"]), entry, fields.get("digests", {}))
    except (ValueError, TypeError, KeyError):
        return None
