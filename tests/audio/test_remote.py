"""URLs, against real servers on this machine."""

import base64
import functools
import http.server
import pickle
import re
import sys
import threading
import time
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import fsspec
import pytest
from moto.server import ThreadedMotoServer

import whalesift
from whalesift.audio import find_recordings, remote
from whalesift.audio.urls import Url

from support.recordings import rows, sea, write, write_series


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    write_series(folder / "site 1", sea(400, [20, 199.5, 390]), [200])
    write(folder / "côte.flac", sea(300, [7, 280]))
    (folder / "log.xml").write_text("<log/>", encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def expected(folder):
    found = whalesift.detect(folder, preset="paper")
    assert len(found) == 5
    return found


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(remote, "FIRST_PAUSE_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


class Handler(http.server.SimpleHTTPRequestHandler):
    """Serves ranges if the server `has_ranges`, and hangs up while it has `drops` left."""

    def do_GET(self):
        path = Path(self.translate_path(self.path))
        if self.server.secret not in f"{self.path} {self.headers.get('Authorization')}":
            self.send_error(self.server.refusal)
            return
        if self.server.waits:
            self.send_response(429)
            self.send_header("Retry-After", self.server.waits.pop())
            self.end_headers()
            return
        if self.path.startswith("/moved"):
            self.send_response(302)
            self.send_header("Location", self.path.removeprefix("/moved"))
            self.end_headers()
            return
        if path.name == "site 1" and self.server.resets:
            self.server.resets -= 1
            self.close_connection = True
            return
        if path.is_dir() and self.server.link:
            self.send_page(path)
            return
        if not path.is_file():
            super().do_GET()
            return
        content, server = path.read_bytes(), self.server
        wanted = (
            re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            if server.has_ranges
            else None
        )
        start, stop = (int(wanted[1]), int(wanted[2]) + 1) if wanted else (0, len(content))
        self.send_response(206 if wanted else 200)
        self.send_header("Content-Length", str(stop - start))
        self.end_headers()
        if server.drops and start < len(content) // 2 < stop:
            server.drops, stop = server.drops - 1, len(content) // 2
        self.wfile.write(content[start:stop])

    def do_HEAD(self):
        if self.server.waits:
            self.send_error(429)
        else:
            super().do_HEAD()

    def send_page(self, folder):
        """As Caddy and Apache write them, with links to the page itself and upwards."""
        names = [quote(path.name) + "/" * path.is_dir() for path in folder.iterdir()]
        links = [self.server.link.format(name=name, here=self.path) for name in names]
        links += ["./", "../", "./../", "/", "?C=N;O=D", "#top", *links]
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write("".join(f'<a href="{link}">x</a>' for link in links).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def web(folder):
    handler = functools.partial(Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.has_ranges, server.drops, server.secret, server.refusal = True, 0, "", 403
        server.resets, server.link, server.waits = 0, "", []
        server.handle_error = lambda *arguments: None  # A client may hang up too.
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_web_folder_gives_what_the_local_one_does_despite_drops(web, expected, has_ranges):
    web.has_ranges, web.drops = has_ranges, 3
    assert whalesift.detect(f"{web.url}/", preset="paper") == expected
    assert web.drops == 0


@pytest.mark.parametrize("link", ["./{name}", "{name}", "{here}{name}"])
def test_each_recording_is_listed_once_however_a_page_links_to_it(web, link):
    web.link = link
    names = [file.name for file in find_recordings(f"{web.url}/").files]
    assert names == ["côte.flac", *(f"site 1/bay_20240501T00{t}Z.wav" for t in ("0000", "0320"))]
    assert len(find_recordings(f"{web.url}/*/*0320*.wav").files) == 1
    assert len(find_recordings(f"{web.url}/**/*.wav").files) == 2


@pytest.mark.parametrize("pattern", ["", "**"])
def test_a_subfolder_that_resets_is_tried_again_and_then_reported(web, cli, tmp_path, pattern):
    command = ("detect", f"{web.url}/{pattern}", "--preset", "paper", "-o", tmp_path)
    web.resets = 1000
    failed = cli(*command)
    assert (failed.status, "site 1: 5 attempts failed" in failed.err) == (1, True)
    web.resets = 2
    assert cli(*command).status == 0
    assert [row["status"] for row in rows(tmp_path / "recordings.csv")] == ["done"] * 3


def test_google_buckets_use_the_class_that_asks_nothing_before_a_range(monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs.core", SimpleNamespace(GCSFileSystem=dict))
    assert remote._file_system.__wrapped__("gs", "sea") == {}


def test_one_url_with_a_query(web, expected):
    found = whalesift.detect(f"{web.url}/c%C3%B4te.flac?signature=1", preset="paper")
    assert found == expected[:2]


def test_a_connection_that_keeps_dropping_is_partial_and_mends_on_resume(
    web, expected, tmp_path, cli
):
    command = ("detect", f"{web.url}/", "--preset", "paper", "-o", tmp_path)
    web.drops = 1000
    assert cli(*command).status == 1
    assert 1000 - web.drops <= 10 * remote.ATTEMPTS
    for row in rows(tmp_path / "recordings.csv"):
        assert row["status"] != "done"
        assert float(row["seconds_analysed"]) < 150
        assert "attempts failed" in row["message"]
    web.drops = 0
    assert cli(*command).status == 0
    with whalesift.open_run(tmp_path) as run:
        assert run.detections() == expected


def assert_nowhere(secret, folder, *outcomes):
    texts = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    texts += [(outcome.out + outcome.err).encode() for outcome in outcomes]
    assert not [text for text in texts if secret.encode() in text]


def test_a_renewed_signature_is_the_same_recording_and_is_never_stored(web, cli, tmp_path):
    outcomes = []
    for name, web.secret in (("c%C3%B4te", "hush1"), ("côte", "hush2"), ("c%c3%b4te", "hush3")):
        url = f"{web.url}/{name}.flac?X-Amz-Signature={web.secret}"
        outcomes.append(cli("detect", url, "--preset", "paper", "-o", tmp_path))
        assert (outcomes[-1].status, len(rows(tmp_path / "detections.csv"))) == (0, 2)
    outcomes.append(cli("extract", tmp_path, "-o", tmp_path / "clips"))
    assert "never stored" in outcomes[-1].err
    outcomes.append(cli("extract", tmp_path, "-o", tmp_path / "clips", "--audio", url))
    assert outcomes[-1].status == 0
    assert_nowhere("hush", tmp_path, *outcomes)


def test_a_password_reaches_the_server_alone(web, cli, tmp_path):
    web.secret = base64.b64encode(b"ann:hush").decode()
    url = web.url.replace("//", "//ann:hush@")
    detected = cli("detect", f"{url}/", f"{url}/gone.wav", "--preset", "paper", "-o", tmp_path)
    reported = cli("report", tmp_path, "--audio", url)
    assert (len(rows(tmp_path / "detections.csv")), "lacks" in reported.err) == (5, False)
    assert_nowhere("hush", tmp_path, detected, reported)


@pytest.mark.parametrize("status", [403, 404, 500])
def test_a_failure_does_not_quote_the_secret(web, cli, tmp_path, status):
    web.secret, web.refusal = "other", status
    outcome = cli("detect", f"{web.url}/a.wav?token=hush", "-o", tmp_path)
    assert (outcome.status, "a.wav" in outcome.err) == (1, True)
    assert_nowhere("hush", tmp_path, outcome)


@pytest.mark.parametrize(
    ("given", "public"),
    [
        ("HTTPS://ann:hush@Sea.Example:443/a b.wav?sig=hush#x", "https://sea.example/a%20b.wav"),
        ("https://hush@sea.example/get?id=5&token=hush", "https://sea.example/get?id=5"),
        ("https://ann:hu/sh@sea.example/a.wav", "https://sea.example/a.wav"),
        ("ftp://ann:hu@sh@sea.example/a@b.wav", "ftp://sea.example/a@b.wav"),
        ("abfs://audio@account/a?.wav", "abfs://audio@account/a?.wav"),
    ],
)
def test_the_public_spelling_of_a_url(given, public):
    url = pickle.loads(pickle.dumps(Url(given)))
    assert (url, url.with_secrets) == (public, given)


def test_a_missing_url_is_named(web):
    with pytest.raises(whalesift.InputError, match=r"gone\.wav: the server has no such file"):
        whalesift.detect(f"{web.url}/gone.wav")


def test_an_unknown_kind_of_url():
    with pytest.raises(whalesift.UsageError, match="kind of URL is unknown"):
        whalesift.detect("whale://bay/1.wav")


@pytest.fixture(scope="module")
def s3_endpoint(folder):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    owner = fsspec.filesystem("s3", key="test", secret="test", endpoint_url=endpoint)
    owner.mkdir("sea", acl="public-read")
    for path in filter(Path.is_file, folder.rglob("*")):
        key = f"2024/{path.relative_to(folder).as_posix()}"
        owner.call_s3(
            "put_object", Bucket="sea", Key=key, Body=path.read_bytes(), ACL="public-read"
        )
    yield endpoint
    server.stop()


@pytest.mark.parametrize("has_credentials", [True, False])
def test_a_bucket_gives_what_the_local_folder_does(
    s3_endpoint, expected, monkeypatch, tmp_path, has_credentials
):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test") if has_credentials else monkeypatch.delenv(name, False)
    remote._file_system.cache_clear()
    fsspec.get_filesystem_class("s3").clear_instance_cache()

    assert whalesift.detect("s3://sea/2024", preset="paper") == expected
    assert whalesift.detect("s3://sea/2024/*.flac", preset="paper") == expected[:2]
    assert remote.file_system("s3://sea").anon != has_credentials


def test_a_server_that_says_wait_is_waited_for(web, monkeypatch):
    pauses_s = []
    monkeypatch.setattr(remote, "_pause", pauses_s.append)
    web.waits = [formatdate(time.time() + 90, usegmt=True), *["30"] * 2 * remote.ATTEMPTS]
    assert len(whalesift.detect(f"{web.url}/côte.flac", preset="paper")) == 2
    assert pauses_s == pytest.approx([*[30] * 10, 90], abs=5)
    web.waits = ["86400"]
    with pytest.raises(OSError, match="asks for a wait of over 10 minutes"):
        remote.describe(f"{web.url}/côte.flac")


@pytest.mark.parametrize("before", ["", "/moved"])
def test_a_signed_url_goes_as_it_was_given(web, before):
    web.secret = "?Signature=a%2Fb%7E%3D&Expires=1"
    assert len(whalesift.detect(f"{web.url}{before}/côte.flac{web.secret}", preset="paper")) == 2


def test_a_served_recording_that_has_changed_gives_no_clip(web, folder, tmp_path):
    path = write(folder / ".own" / "a.wav", sea(30, [10]))
    whalesift.detect(f"{web.url}/.own/a.wav", preset="paper", output=tmp_path)
    write(path, sea(27, [7]))
    with pytest.raises(whalesift.InputError, match="has changed since"):
        whalesift.extract(tmp_path, tmp_path / "clips")
