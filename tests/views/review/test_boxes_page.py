"""Drawing, correcting and moving among boxes on the continuous spectrogram, in a real browser."""

import io
import shutil
import wave
from urllib.parse import parse_qsl, urlsplit

import pytest

import whalesift
from whalesift.detections import CORRECTED, DRAWN

from support.browsing import (
    at,
    click,
    drag,
    expect,
    line_s,
    press,
    reload,
    serving,
    shown_ids,
    tile,
    visit,
    wait_until_idle,
)
from support.recordings import sea, write, write_series
from support.reviewed import exported, keep_probabilities, verdicts_in

# So that nothing is learned, the run claims a network that has given none of its probabilities.
pytestmark = pytest.mark.filterwarnings("ignore:the probabilities are mixed")

CALLS_S = [10, 20.5, 30, 230]
SETTINGS = {"preset": "right-whale-upcall", "threshold": 30, "jobs": 1}


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Day 1 has four calls, ids 1 to 4, in files that meet at 20 s. Day 2 has 100 s with none."""
    folder = tmp_path_factory.mktemp("boxes")
    write_series(folder / "in", sea(240, CALLS_S, call_level=0.2), [20])
    write(folder / "in" / "bay_20240502T120000Z.wav", sea(100, seed=1))
    whalesift.detect(folder / "in", output=folder / "run", **SETTINGS)
    with whalesift.open_run(folder / "run") as run:
        assert [round(each.start_s) for _, each in run.store.detections.stream()][::3] == [10, 210]
        keep_probabilities(run)
    return folder


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run / "run", tmp_path / "run")


def boxes(run):
    with whalesift.open_run(run) as opened:
        return dict(opened.store.detections.stream())


def open_at(page, key):
    tile(page, key).click()
    press(page, "v")


def handle(page, edges):
    """Its place in the window."""
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate(
        """(edges) => {
            const handle = document.querySelector(`.chosen i[class="${edges}"]`);
            const area = handle.getBoundingClientRect();
            return [area.x + area.width / 2, area.y + area.height / 2];
        }""",
        edges,
    )


def expect_chosen(page, key):
    expect(page.locator("#screen .chosen").first).to_have_attribute("data-id", str(key))


def test_a_box_drawn_around_an_accepted_one_corrects_it_and_the_call_counts_once(page, run):
    with serving(run, by="day", min_calls=2) as server:
        visit(page, server)
        open_at(page, 1)
        press(page, "a")
        drag(page, at(page, 9, 290), at(page, 12.5, 70))
        found = boxes(run)
        assert (len(found), found[1].origin, verdicts_in(run)) == (4, CORRECTED, {1: "accepted"})
        assert (found[1].start_s, found[1].end_s) == pytest.approx((9, 12.5), abs=0.05)
        expect(page.locator("#task")).to_contain_text("1 of 2 calls")
        assert exported(run, "presence", "confirmed")[0] == ("POSSIBLY_DETECTED", "1")

        click(page, "Spot check")
        for _ in range(7):  # The run's minutes, in random order.
            if "0 calls" in page.inner_text("#spot-check"):
                press(page, "x")
        expect(page.locator("#spot-check")).to_contain_text("1 call, 0 without a box")
    assert "that the detector had missed" not in whalesift.report(run).read_text("utf-8")


def test_delete_and_undo_put_things_back_as_they_were(page, run):
    before = boxes(run)
    with serving(run) as server:
        visit(page, server)
        open_at(page, 1)
        drag(page, handle(page, "right"), at(page, 12, 200))
        assert exported(run, "presence")[0] == ("DETECTED",)
        press(page, "Delete")
        assert boxes(run) == before
        assert exported(run, "presence", "review")[0] == ("POSSIBLY_DETECTED", "unreviewed")

        press(page, "Escape", "a")
        open_at(page, 1)
        drag(page, at(page, 14, 260), at(page, 15, 140))
        assert verdicts_in(run) == {1: "accepted", 5: "accepted"}
        press(page, "Escape", "z")
        expect(page.locator("#notices")).to_contain_text("Undone: drawing a call.")
        assert (boxes(run).keys(), verdicts_in(run)) == (before.keys(), {1: "accepted"})


def test_a_deleted_drawn_call_is_gone_from_the_run_and_from_the_tiles(page, run):
    with serving(run) as server:
        visit(page, server)
        open_at(page, 1)
        for start_s in (14, 17):
            drag(page, at(page, start_s, 260), at(page, start_s + 1, 140))
        press(page, "Escape")
        page.select_option("[name=verdict]", "")
        wait_until_idle(page)
        assert sorted(shown_ids(page)) == [1, 2, 3, 4, 5, 6]
        open_at(page, 5)
        press(page, "n", "Delete")
        expect(page.get_by_role("alert")).to_contain_text("out of sight")
        press(page, "p", "Delete", "Escape")
        assert sorted(shown_ids(page)) == [1, 2, 3, 4, 6]
        tile(page, 6).click()
        press(page, "Delete")
        assert sorted(shown_ids(page)) == sorted(boxes(run)) == [1, 2, 3, 4]
        expect(page.locator("#position")).to_contain_text("4 of 4")
        assert not verdicts_in(run)


def test_a_call_dragged_into_the_file_before_is_there_once_after_a_new_analysis(
    page, run, model_run
):
    with serving(run) as server:
        visit(page, server)
        open_at(page, 2)
        drag(page, handle(page, "left"), at(page, 19.5, 200))
    whalesift.detect(model_run / "in", output=run, overwrite=True, keep_verdicts=True, **SETTINGS)
    found = boxes(run).values()
    [moved] = [each for each in found if each.verdict]
    assert (len(found), moved.file) == (4, "bay_20240501T000000Z.wav")
    assert moved.start_s == pytest.approx(19.5, abs=0.05)


def test_the_keys_go_on_to_the_runs_next_box_however_far(page, run):
    with serving(run) as server:
        visit(page, server)
        open_at(page, 1)
        for key in (2, 3, 4, 4):
            press(page, "Shift+ArrowRight")
            expect_chosen(page, key)
        expect(page.locator("#notices")).to_contain_text("no later box")
        for key in (3, 2):
            press(page, "Shift+ArrowLeft")
            expect_chosen(page, key)
        press(page, "a", "r", "u")
        expect(page.locator("#saving")).to_have_text("All saved")
    assert verdicts_in(run) == {2: "accepted", 3: "rejected", 4: "unsure"}


def test_a_call_is_drawn_across_two_lines_and_a_refusal_goes_with_the_next_good_box(page, run):
    with serving(run) as server:
        visit(page, server)
        open_at(page, 3)
        start_s, end_s = line_s(page)
        drag(page, at(page, start_s + 1, 45), at(page, start_s + 2, 34))
        expect(page.locator("#saving")).to_have_text("Last decision NOT saved")
        drag(page, at(page, end_s - 0.5, 260), at(page, end_s + 0.5, 140))
        expect(page.locator("#saving")).to_have_text("All saved")
        expect(page.get_by_role("alert")).to_have_count(0)
    drawn = boxes(run)[5]
    assert (drawn.start_s + 20, drawn.duration_s) == pytest.approx((end_s - 0.5, 1), abs=0.05)
    assert (drawn.low_hz, drawn.high_hz) == pytest.approx((140, 260), abs=3)


def test_the_side_handle_of_a_flat_box_changes_only_its_time(page, run):
    with serving(run) as server:
        visit(page, server)
        open_at(page, 1)
        x, y = at(page, 14, 200)
        drag(page, (x, y), (x + 80, y + 6))
        flat = boxes(run)[5]
        drag(page, handle(page, "right"), at(page, 18, 120))
    longer = boxes(run)[5]
    assert (longer.origin, longer.end_s) == (DRAWN, pytest.approx(18, abs=0.05))
    assert (longer.low_hz, longer.high_hz) == pytest.approx((flat.low_hz, flat.high_hz))


def test_home_and_end_keep_to_the_day_in_the_heading_and_a_reload_keeps_the_place(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        page.locator("#calendar i").nth(1).dblclick()
        page.locator("#screen canvas").first.wait_for()
        press(page, "ArrowLeft")
        expect(page.locator("#whereabouts")).to_contain_text("2024-05-01")
        expect(page.locator("#task h2")).to_contain_text("2 May")
        press(page, "End")
        start_s, end_s = line_s(page)
        assert start_s + 2 * (end_s - start_s) == pytest.approx(340, abs=0.01)
        press(page, "Home")
        expect(page.locator("#whereabouts")).to_contain_text("2024-05-02 12:00:00")

        page.locator("#scrubber").click()
        expect(page.locator("#scrubber")).not_to_be_focused()
        start_s, end_s = line_s(page)
        assert 250 < start_s < 290
        press(page, "ArrowRight")
        assert line_s(page)[0] == pytest.approx(start_s + (end_s - start_s) / 4)

        press(page, "+")
        place = line_s(page)
        reload(page)
        assert line_s(page) == pytest.approx(place)
        expect(page.locator("#task h2")).to_contain_text("2 May")


def test_a_change_of_speed_during_play_is_heard(page, run):
    def speed_heard(key):
        with page.expect_response("**/continuous/sound?*") as played:
            press(page, key)
        query = dict(parse_qsl(urlsplit(played.value.url).query))
        with wave.open(io.BytesIO(played.value.body())) as sound:
            heard_s = sound.getnframes() / sound.getframerate()
        page.locator(".playhead").wait_for(state="attached")
        return (float(query["to_s"]) - float(query["from_s"])) / heard_s

    with serving(run) as server:
        visit(page, server)
        open_at(page, 1)
        assert speed_heard("Space") == pytest.approx(2, rel=0.01)
        assert speed_heard(",") == pytest.approx(1, rel=0.01)
        expect(page.locator("#speed")).to_have_value("1")
