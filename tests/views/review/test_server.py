import socket
import time
from contextlib import contextmanager

import httpx
import pytest

from whalesift import detect
from whalesift.errors import InputError
from whalesift.runs import open_run
from whalesift.tables import read_table
from whalesift.views.review import learner, session

from support.browsing import serving
from support.recordings import sea, write
from support.reviewed import box, run_with, save_verdicts, verdicts_in, write_noise


@contextmanager
def client_of(run):
    """With the token in its base URL, and the printed address as `page`."""
    with (
        serving(run) as server,
        httpx.Client(base_url=server.url.replace("?token=", ""), trust_env=False) as client,
    ):
        client.page = server.url
        yield client


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def published(run):
    return [row.verdict for row in read_table(run / "detections.csv")]


def small_run(folder):
    write_noise(folder / "audio" / "a.wav")
    return run_with(folder / "audio", [box("a.wav", 3), box("a.wav", 6)])


@pytest.fixture
def run(tmp_path):
    return small_run(tmp_path)


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    """A client whose requests must leave no verdict."""
    run = small_run(tmp_path_factory.mktemp("unchanged"))
    with client_of(run) as client:
        yield client
    assert not verdicts_in(run)


@pytest.mark.parametrize("path", ["", "status", "main.js", "tiles?ids=1", "detections/1/sound"])
def test_nothing_is_served_without_the_token(unchanged, path):
    root = unchanged.page.partition("?")[0]
    assert unchanged.get(path or unchanged.page).status_code == 200
    for url in (root + path, f"{root}{'0' * 32}/{path}", f"{root}{path}?token=é"):
        refused = unchanged.get(url)
        assert (refused.status_code, "token" in refused.text) == (403, True)
    assert unchanged.post(root + "verdicts", json={1: "accepted"}).status_code == 403


@pytest.mark.parametrize(
    "headers",
    [{"Host": "example.org"}, {"Host": "127.0.0.1.example.org"}]
    + [{"Origin": origin} for origin in ("http://example.org", "http://127.0.0.1:1", "null")],
)
def test_another_host_or_origin_is_refused_even_with_the_token(unchanged, headers):
    assert unchanged.get("status", headers=headers).status_code == 403
    assert unchanged.post("verdicts", json={1: "accepted"}, headers=headers).status_code == 403


def test_the_page_may_load_only_from_its_own_server(unchanged):
    assert "default-src 'none'" in unchanged.get(unchanged.page).headers["content-security-policy"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("detections/a.wav/sound", 400),
        (f"detections/{'9' * 30}/sound", 400),
        ("detections/99/sound", 404),
        ("detections/1/sound?speed=0", 400),
        ("detections/1/picture?context=1e9", 400),
        ("queue?min_score=nan", 400),
        ("queue?order=random()", 400),
        ("tiles", 400),
        ("calendar?by=week", 400),
        ("period/queue?by=day&period=1e30", 400),
        ("continuous?id=99", 404),
        ("continuous?turn=0", 404),
        ("continuous/picture?channel=1&from_s=0&to_s=9999&low_hz=0&high_hz=300", 400),
        ("continuous/picture?channel=1&from_s=0&to_s=9&low_hz=0&high_hz=300&key=old", 503),
        ("continuous/sound?channel=1&from_s=0&to_s=500&low_hz=0&high_hz=300&speed=1", 400),
    ],
)
def test_a_bad_request_gets_a_reason(unchanged, path, status):
    answer = unchanged.get(path)
    assert (answer.status_code, bool(answer.json()["error"])) == (status, True)


@pytest.mark.parametrize("body", ["", "[1]", '{"1": 5}', '{"x": ""}', '{"1": "a", "2": "\\u0000"}'])
def test_bad_verdicts_save_nothing(unchanged, body):
    assert unchanged.post("verdicts", content=body).status_code == 400


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("period/check?by=day&period=0&recorded_s=0", {"1": 2}),
        ("period/check?by=day&period=0&recorded_s=20", [1]),
        ("period/check?by=day&period=0&recorded_s=0", [1]),
        ("period/uncheck", [[1, 1, "x"]]),
        ("continuous/box?channel=1&from_s=30&to_s=31&low_hz=100&high_hz=200", None),
        ("continuous/box?channel=2&from_s=10&to_s=11&low_hz=100&high_hz=200", None),
        ("continuous/box?channel=1&from_s=10&to_s=11&low_hz=100&high_hz=200&id=99", None),
    ],
)
def test_bad_checks_and_boxes_save_nothing(unchanged, path, body):
    assert unchanged.post(path, json=body).json()["error"]


def test_the_widest_view_and_the_slowest_sound(unchanged):
    picture = unchanged.get("detections/1/picture?context=32").json()
    assert len(picture["neighbours"]) == 1
    assert unchanged.get("detections/1/sound?context=32&speed=0.0625").content[:4] == b"RIFF"


def test_a_verdict_is_stored_before_the_answer_and_the_tables_follow(run):
    with client_of(run) as client:
        assert client.post("verdicts", json={2: "=1+1", 9: "x"}).json() == {"saved": [[2, "=1+1"]]}
        assert verdicts_in(run) == {2: "=1+1"}
        until(lambda: published(run) == ["", "=1+1"])
        client.post("verdicts", json={1: "unsure"})
    assert published(run) == ["unsure", "=1+1"]


def test_a_large_runs_tables_wait_for_the_end(run, monkeypatch):
    monkeypatch.setattr(learner, "LARGE_RUN", 1)
    with client_of(run) as client:
        client.post("verdicts", json={1: "unsure"})
        until(lambda: client.get("status").json()["learning"]["state"] == "idle")
        time.sleep(1)
        assert published(run) == ["", ""]
    assert published(run) == ["unsure", ""]


def test_a_huge_run_opens_on_its_days_if_it_has_any(unchanged, tmp_path, monkeypatch):
    path = write_noise(tmp_path / "audio" / "bay_20240501T000000Z.wav")
    with client_of(run_with(path.parent, [box(path.name, 3)])) as client:
        assert client.get("about").json()["by"] is None
        monkeypatch.setattr(session, "_MOST_FOR_ONE_LIST", 0)
        assert [each.get("about").json()["by"] for each in (client, unchanged)] == ["day", None]


def test_tables_that_cannot_be_written_are_reported_and_mended_next_time(run):
    with open_run(run) as opened:
        save_verdicts(opened, {1: "accepted"})
    (run / "detections.csv").unlink()
    (run / "detections.csv").mkdir()
    with pytest.raises(InputError, match="verdicts are saved"), client_of(run) as client:
        until(lambda: "detections.csv" in client.get("status").json()["tables_problem"])
    (run / "detections.csv").rmdir()
    with client_of(run) as client:
        until(lambda: not client.get("status").json()["tables_behind"])
        assert published(run) == ["accepted", ""]


def test_it_follows_another_process_that_overwrites_the_run_or_moves_its_audio(run, tmp_path):
    with client_of(run) as client:
        before = client.get("tiles?ids=1").json()[0]["frequency_ticks"]
        write_noise(tmp_path / "audio" / "b.wav", seed=1)
        run_with(
            tmp_path / "audio", [box("b.wav", 3, high_hz=800)], band=(500, 900), overwrite=True
        )
        kept, gone = client.get("tiles?ids=1,2").json()
        assert kept["frequency_ticks"] != before
        assert "no longer in the run" in gone["error"]
        moved = (tmp_path / "audio").rename(tmp_path / "moved")
        assert "--audio" in client.get("tiles?ids=1").json()[0]["error"]
        open_run(run, audio=moved).close()
        assert "shades" in client.get("tiles?ids=1").json()[0]


def test_learning_says_why_it_cannot(run, tmp_path):
    with client_of(run) as client:
        (tmp_path / "audio").rename(tmp_path / "moved")
        client.post("verdicts", json={"1": "accepted"})
        until(lambda: client.get("status").json()["learning"]["state"] == "failed")
        error = client.get("status").json()["learning"]["error"]
        assert "give --audio, their new folder" in error


def test_a_taken_port_and_a_missing_run_are_explained(cli, run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = cli("review", run, "--no-browser", "--port", taken.getsockname()[1])
    assert (status, "Choose another" in err) == (2, True)
    status, _, err = cli("review", tmp_path, "--no-browser", "--port", 0)
    assert (status, "no run folder" in err) == (1, True)


def test_learning_names_a_flag_in_its_warnings_too(tmp_path):
    kept, gone = (write_noise(tmp_path / "audio" / f"{seed}.wav", seed=seed) for seed in (1, 2))
    run = run_with(kept.parent, [box(kept.name, 3), box(kept.name, 6), box(gone.name, 3)])
    gone.unlink()
    with client_of(run) as client:
        client.post("verdicts", json={1: "accepted", 2: "rejected"})
        until(lambda: client.get("status").json()["learning"]["state"] == "done")
        assert "--audio" in client.get("status").json()["learning"]["warnings"][0]


def test_a_request_that_comes_twice_counts_once_and_a_stale_one_not_at_all(run):
    def post(key, verdict):
        query = {"action_key": key, "since": 0, "reviewer": "Ann"}
        return client.post("verdicts", params=query, json={1: verdict, 2: verdict})

    with client_of(run) as client:
        assert post("a:1", "unsure").json() == {"saved": [[1, "unsure"], [2, "unsure"]]}
        post("a:2", "rejected")
        assert post("a:1", "unsure").json() == {"saved": [[1, "unsure"], [2, "unsure"]]}
        assert post("b:1", "accepted").status_code == 409
        news = [client.get(f"status?since=0&tab={tab}").json()["has_news"] for tab in "ab"]
    assert (verdicts_in(run), news) == ({1: "rejected", 2: "rejected"}, [False, True])


def test_a_large_run_leaves_a_mere_shift_of_its_probabilities_until_the_end(tmp_path, monkeypatch):
    def probabilities():
        with open_run(tmp_path / "run") as opened:
            return [each.probability for each in opened.detections()]

    monkeypatch.setattr(learner, "LARGE_RUN", 1)
    path = write(tmp_path / "a.wav", sea(90, [20, 40, 60]))
    detect(path, preset="right-whale-upcall", output=tmp_path / "run")
    before = probabilities()
    with client_of(tmp_path / "run") as client:
        client.post("verdicts", json={1: "rejected"})
        until(lambda: client.get("status").json()["learning"]["state"] == "done")
        assert probabilities() == before
    assert all(map(float.__lt__, probabilities(), before))
    assert [
        row.probability for row in read_table(tmp_path / "run/detections.csv")
    ] == probabilities()
