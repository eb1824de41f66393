"""Two reviewers act at random, among imports, new analyses and kills. The record must hold."""

import random
import shutil
from contextlib import suppress
from dataclasses import replace

import pytest

import whalesift
from whalesift.detections import Detection
from whalesift.intervals import Intervals
from whalesift.runs.decisions.applying import Author, ConflictError
from whalesift.runs.decisions.boxes import correct_box, draw_call, withdraw_box
from whalesift.runs.decisions.checks import reopen_period
from whalesift.runs.decisions.sample import draw_sample, mark_minute
from whalesift.runs.decisions.undoing import reverse
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.runs.presence.periods import Periods

from support.killing import killed_after
from support.recordings import sea, write
from support.reviewed import check_period, exported, save_verdicts

pytestmark = pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")

FILES = ["bay_20240501T225950Z.wav", "bay_20240501T235950Z.wav", "bay_20240503T010000Z.wav"]
VERDICTS = ["accepted", "rejected", "rejected", "unsure", "", "", "moan", "Ship"]
THRESHOLDS = (8, 60)  # The second misses the faint calls.


def detect(folder, threshold, **options):
    settings = {"band": (60, 300), "threshold": threshold, "model": False, "jobs": 1}
    whalesift.detect(folder / "in", output=folder / "run", **settings, **options)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    for seed, file in enumerate(FILES):
        loud, faint = (
            sea(24, at, call_level=level, seed=seed)
            for at, level in (([3, 15], 0.3), ([7, 19], 0.02))
        )
        write(folder / "in" / file, (loud + faint) / 2)
    detect(folder, THRESHOLDS[0])
    with whalesift.open_run(folder / "run") as run:
        assert len(run.detections()) == 12
        draw_sample(run.single(), Author("Cem"), 0)
        save_verdicts(run, {1: "accepted", 2: "rejected"})  # Ann's, which Bob and Eve overrule.
    return folder


class Tab:
    """One reviewer's page, which hears of the other's decisions only now and then."""

    def __init__(self, name, chance):
        self.name, self.chance, self.count, self.seen_up_to = name, chance, 0, 2
        self.shown = {1: "accepted", 2: "rejected"}

    def gesture(self, run):
        """A function that asks for one random action, and the verdicts that it must then record."""
        chance, store = self.chance, run.store
        if chance.random() < 0.4:
            self.seen_up_to = store.record.last_id()
            self.shown = {key: each.verdict for key, each in store.detections.reviewed()}
        self.count += 1
        author = Author(self.name, f"{self.name}:{self.count}", self.seen_up_to)
        rows = list(store.detections.stream())
        key, box = chance.choice(rows)
        by = chance.choice(["day", "hour"])
        index = chance.choice((periods := Periods(run, by)).indices())
        shown = store.periods.queue(periods.calendar.bounds_s(index), is_open=True).ids[:3]
        recorded_s, turn = periods.coverage_of(index).recorded_s, chance.randrange(3)
        verdict = chance.choice(VERDICTS)
        given = {row.id: verdict for row in chance.sample(rows, 2) if not row.detection.origin}
        means = {"moan": chance.choice(["custom", "other"])} if verdict == "moan" else {}
        start_s = chance.choice([2.9, 6.9, 11, 22])
        drawn = Detection(
            file=box.file, start_s=start_s, end_s=start_s + 1.2, low_hz=120, high_hz=280
        )
        wider = replace(box, end_s=box.end_s + 0.1)
        undone, redone = (store.record.next_to(step, self.name) for step in ("undo", "redo"))
        plain = replace(author, seen_up_to=None)
        return author.key, chance.choice(
            [
                *[(lambda run: give_verdicts(run, author, given, by=by, label_means=means), given)]
                * 4,
                (lambda run: draw_call(run, author, run.deployment(), drawn, by), {}),
                (lambda run: correct_box(run, author, run.deployment(), key, wider, by), {}),
                (lambda run: withdraw_box(run, author, key), {}),
                (lambda run: check_period(run, author, by, index, shown, recorded_s), {}),
                (lambda run: reopen_period(run, author, by, index), {}),
                (lambda run: mark_minute(run, author, turn, True), {}),
                *[(lambda run: undone and reverse(run.store, plain, undone), {})] * 3,
                (lambda run: redone and reverse(run.store, plain, redone), {}),
            ]
        )


def decided(folder):
    """All that people have decided, straight from the run's present state."""
    with whalesift.open_run(folder / "run") as run:
        store = run.single().store
        spans = {}
        for each in (*store.checks.withdrawals(), *store.implied_checks.withdrawals()):
            spans.setdefault((each.kind, each.digest, each.before), []).append(each[7:9])
        return {
            "verdicts": {key: each.verdict for key, each in store.detections.reviewed()},
            "boxes": {each.detection_id: each.before for each in store.boxes.boxes()},
            "checks": {track: list(Intervals(own)) for track, own in spans.items()},
            "meanings": {name: meaning for name, _, meaning in store.labels.all() if meaning},
        }


def replayed(folder):
    """The same from the record alone. Each decision must start from what the last one left."""
    state, checks = {"verdict": {}, "box": {}, "meaning": {}}, {}
    with whalesift.open_run(folder / "run") as run:
        entries = [
            each
            for key in range(1, run.store.record.last_id() + 1)
            for each in run.store.record.of_action(key)
        ]
    for _, each, *_ in entries:
        if each.kind in state:
            subject = each.detection_id or each.label
            assert state[each.kind].get(subject, "") == each.before
            state[each.kind][subject] = each.value
        elif each.kind.endswith("check"):
            span = Intervals([each[7:9]])
            for track in [track for track in checks if track[:2] == (each.kind, each.digest)]:
                checks[track] -= span
            if each.value:
                track = each.kind, each.digest, each.value
                checks[track] = Intervals([*checks.get(track, ()), *span])
    verdicts, boxes, meanings = ({k: v for k, v in own.items() if v} for own in state.values())
    checks = {track: list(own) for track, own in checks.items() if own}
    return {"verdicts": verdicts, "boxes": boxes, "checks": checks, "meanings": meanings}


def act(folder, tab):
    """The request is killed or not, and then sent again, as by a page that got no answer."""
    with whalesift.open_run(folder / "run") as run:
        (key, (ask, verdicts)), count = tab.gesture(run.single()), run.store.record.last_id()
    before, was_refused = decided(folder), False
    for commits in (tab.chance.choice([0, 1, 9]), 9):
        try:
            with killed_after(commits), whalesift.open_run(folder / "run") as run:
                ask(run.single())
        except (ConflictError, whalesift.UsageError):
            was_refused = True
    with whalesift.open_run(folder / "run") as run:
        action, added = run.store.record.action(key=key), run.store.record.last_id() - count
    assert added == bool(action)
    if was_refused:
        assert (added, decided(folder)) == (0, before)
    else:
        now = decided(folder)["verdicts"]
        assert {key: now.get(key, "") for key in verdicts} == verdicts
        for key in {key for key, _ in now.items() ^ before["verdicts"].items()}:
            assert action.step or before["verdicts"].get(key) == tab.shown.get(key), "unseen"
            tab.shown[key] = now.get(key)
    return "refused" if was_refused else action and (action.step or action.kind)


def import_some(folder, tab):
    rows = whalesift.read_table(whalesift.export(folder / "run", folder / "all.csv")[0])
    rows = [replace(row, verdict=tab.chance.choice(["accepted", "rejected"])) for row in rows[::4]]
    [table] = whalesift.write_table(rows, folder / "some.csv")
    for commits in (tab.chance.randrange(3), 99):
        with killed_after(commits):
            whalesift.import_verdicts(folder / "run", table, reviewer=tab.name)
    assert whalesift.import_verdicts(folder / "run", table, dry_run=True).changed == []
    if rows:
        assert (folder / "run/detections.csv").read_bytes() == whalesift.export(
            folder / "run", folder / "all.csv"
        )[0].read_bytes()


def detect_anew(folder, chance):
    before, threshold = decided(folder), chance.choice(THRESHOLDS)
    for commits in (chance.randrange(10), 999):
        with killed_after(commits):
            detect(folder, threshold, overwrite=True, keep_verdicts=True)
        assert decided(folder) == before


def undo_all(folder, names):
    with whalesift.open_run(folder / "run") as run:
        below = None
        while actions := [
            *filter(None, (run.store.record.next_to("undo", n, below) for n in names))
        ]:
            last = max(actions)
            # A new analysis has ended the spot check, and its minutes with it.
            with suppress(ConflictError if last.kind == "minute" else ()):
                reverse(run.store, Author(last.reviewer), last)
            below = last.id


def tables(folder):
    presence = [
        exported(folder / "run", "presence", "review", "detections", by=by)
        for by in ("day", "hour")
    ]
    return presence, exported(folder / "run", "file", "start_s", "end_s", "verdict", format="csv")


@pytest.mark.parametrize("seed", range(6))
def test_none_is_lost_none_counts_twice_and_undoing_all_gives_the_first_state(
    first, tmp_path, seed
):
    folder, chance, done = shutil.copytree(first, tmp_path / "copy"), random.Random(seed), set()
    tabs = [Tab("Bob", chance), Tab("Eve", chance)]
    for step in range(1, 61):
        if step % 25 == 0:
            detect_anew(folder, chance)
        elif step % 11 == 0:
            import_some(folder, chance.choice(tabs))
        else:
            done.add(act(folder, chance.choice(tabs)))
        assert decided(folder) == replayed(folder)
    assert {"verdict", "box", "undo", "refused"} <= done
    assert decided(folder) != decided(first)
    undo_all(folder, ["Bob", "Eve"])
    assert decided(folder) == replayed(folder) == decided(first)
    detect(folder, THRESHOLDS[0], overwrite=True, keep_verdicts=True)
    assert tables(folder) == tables(first)
