"""The continuous spectrogram and the spot check, in a real browser."""

import io
import shutil
import wave

import pytest

import whalesift
from whalesift.detections import CORRECTED, DRAWN
from whalesift.runs.spot_check.estimates import spot_check_of

from support.browsing import (
    at,
    drag,
    expect,
    line_s,
    press,
    review_process,
    serving,
    visit,
    wait_until_idle,
)
from support.recordings import pulses, sea, write, write_series
from support.reviewed import exported

UPCALL, FIN = "right-whale-upcall", "fin-20hz"


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Day 1 has two files that meet at 20 s, and two species. Day 2 has no call."""
    folder = tmp_path_factory.mktemp("continuous")
    write_series(folder / "in", sea(60, [10], call_level=0.2) + 5 * pulses(60, [14]), [20])
    write(folder / "in" / "bay_20240502T235930Z.wav", sea(30, seed=1))
    found = whalesift.detect(
        folder / "in", preset=[UPCALL, FIN], threshold=30, output=folder / "run", jobs=1
    )
    assert [(each.call_type, round(each.start_s)) for each in found] == [(UPCALL, 10), (FIN, 14)]
    return folder


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run / "run", tmp_path / "run")


def upcalls(run):
    with whalesift.open_run(run, call_type=UPCALL) as opened:
        return list(opened.detections())


def test_drawing_correcting_and_undoing(page, run):
    [found] = upcalls(run)
    with serving(run) as server:
        visit(page, server)
        press(page, "v")
        expect(page.locator("#screen .box")).to_have_count(2)
        expect(page.locator("#box-legend")).to_have_text(FIN)
        expect(page.locator("#screen .file").last).to_contain_text("T000020Z.wav")

        drag(page, at(page, 19.5, 260), at(page, 20.5, 140))
        drawn = upcalls(run)[1]
        assert (drawn.origin, drawn.verdict, drawn.file) == (DRAWN, "accepted", found.file)
        assert (drawn.start_s, drawn.end_s) == pytest.approx((19.5, 20.5), abs=0.05)
        assert (drawn.low_hz, drawn.high_hz) == pytest.approx((140, 260), abs=3)
        expect(page.locator("#counts")).to_contain_text("1 accepted0 rejected1 unreviewed")

        page.mouse.click(*at(page, 10.5, 200))
        page.locator('#screen .chosen[data-id="1"]').wait_for()
        handle = page.locator('#screen .chosen i[class="right"]').bounding_box()
        drag(page, (handle["x"] + 4, handle["y"] + 4), at(page, 12, 200))
        corrected = upcalls(run)[0]
        assert (corrected.origin, corrected.start_s) == (CORRECTED, pytest.approx(found.start_s))
        assert corrected.end_s == pytest.approx(12, abs=0.05)

        press(page, "z", "z")
        expect(page.locator("#saving")).to_have_text("All saved")
        [again] = upcalls(run)
        assert (again.end_s, again.origin, again.verdict) == (found.end_s, "", "")
        press(page, "Shift+Z")
        assert [each.origin for each in upcalls(run)] == ["", DRAWN]
        press(page, "Delete")
        assert len(upcalls(run)) == 1


def test_drawing_over_a_box_corrects_it_and_outside_the_band_is_refused(page, run):
    with serving(run) as server:
        visit(page, server)
        press(page, "r", "v")
        drag(page, at(page, 9.6, 290), at(page, 11.1, 130))  # From clear of its handles.
        expect(page.locator("#saving")).to_have_text("All saved")
        assert [(each.origin, each.verdict) for each in upcalls(run)] == [(CORRECTED, "accepted")]
        drag(page, at(page, 16, 35), at(page, 17, 15))
        expect(page.locator("#notices")).to_contain_text("Choose the call's own type first")
        assert len(upcalls(run)) == 1


def test_from_the_calendar_it_scrolls_zooms_and_plays_across_files(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        page.locator("#calendar i").first.dblclick()
        expect(page.locator("#whereabouts")).to_contain_text("2024-05-01 00:00:00 UTC")
        _, span_s = line_s(page)
        with page.expect_response("**/continuous/sound?*") as played:
            press(page, "Space")
        with wave.open(io.BytesIO(played.value.body())) as sound:
            assert span_s > 20
            assert sound.getnframes() / sound.getframerate() == pytest.approx(span_s / 2, abs=0.01)
        page.locator(".playhead").wait_for()
        press(page, "ArrowRight")
        assert line_s(page) == pytest.approx([0.25 * span_s, 1.25 * span_s])
        expect(page.locator(".playhead")).to_have_count(0)
        press(page, "+")
        assert line_s(page)[1] - line_s(page)[0] == pytest.approx(span_s / 2)
        page.mouse.move(700, 300)
        page.mouse.wheel(0, 100_000)
        expect(page.locator("#whereabouts")).to_contain_text("2024-05-02")
        expect(page.locator("#screen canvas").first).to_be_visible()
        press(page, "Escape")
        expect(page.locator("#grid .tile")).to_be_visible()


def test_a_drawn_call_and_none_here_outlast_a_kill_more_audio_and_a_new_model(
    page, model_run, tmp_path
):
    def state():
        drawn = [(each.start_s, each.verdict) for each in upcalls(run) if each.origin == DRAWN]
        return drawn, exported(run, "presence", "review", "confirmed", call_type=UPCALL)[:2]

    audio, run = shutil.copytree(model_run / "in", tmp_path / "in"), tmp_path / "run"
    whalesift.detect(audio, preset=UPCALL, threshold=30, output=run, jobs=1)
    with review_process(run, "--by", "day", "--min-calls", 2) as server:
        visit(page, server)
        press(page, "a", "j", "x")
        page.locator("#calendar i").first.dblclick()
        drag(page, at(page, 19.5, 260), at(page, 20.5, 140))
        server.kill()
    before = state()
    assert before == (
        [(pytest.approx(19.5, abs=0.05), "accepted")],
        [("DETECTED", "confirmed", "2"), ("NOT_DETECTED", "checked", "0")],
    )

    # These continue days 1 and 2 backwards and forwards, so their files are analysed again.
    write(audio / "bay_20240430T235930Z.wav", sea(30, seed=2))
    write(audio / "bay_20240503T000000Z.wav", sea(30, [9], call_level=0.2, seed=3))
    whalesift.detect(audio, output=run, jobs=1)
    days = exported(run, "presence", "review", "confirmed")
    assert (state()[0], days[1:3], days[3][1]) == (*before, "unreviewed")

    old = [each.probability for each in upcalls(run)]
    whalesift.detect(audio, output=run, model=whalesift.train(run, prior_odds=0.01), jobs=1)
    assert all(each.probability not in old for each in upcalls(run))
    assert (state()[0], exported(run, "presence", "review", "confirmed")) == (before[0], days)


def test_a_spot_check_from_the_page_to_the_report(page, run):
    with serving(run) as server:
        visit(page, server)
        page.get_by_role("button", name="Spot check").click()
        for minute in (1, 2, 3):  # One for each file, in random order.
            expect(page.locator("#task h2")).to_have_text(f"Random minute {minute}")
            wait_until_idle(page)
            if line_s(page)[0] < -20:  # The first file, in the middle of the screen.
                expect(page.locator("#screen .box")).to_have_count(1)  # Not the fin whale's.
                press(page, "Shift+ArrowRight", "a")
                drag(page, at(page, 19.5, 260), at(page, 20.5, 140))
            press(page, "x")
        expect(page.locator("#spot-check")).to_contain_text("2 calls, 1 without a box")
        page.locator("#spot-check").get_by_role("button", name="Detections").click()
        expect(page.locator("#spot-check .figure").nth(1)).to_contain_text("100%")
    with whalesift.open_run(run, call_type=UPCALL) as opened:
        assert spot_check_of(opened).figures[0].missed == (0.5, 0.5, 0.5)
    assert "the detector had missed 50%" in whalesift.report(run).read_text("utf-8")
