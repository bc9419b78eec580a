"""`seizbed data get`, against a server of the test's own. The public addresses are taken away."""

import hashlib
import io
import random
import shutil
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
import requests
from typer.testing import CliRunner

from seizbed import InputError
from seizbed.downloads import data_sets, fetching
from seizbed.downloads.checksums import parse_checksums
from seizbed.reading.bonn import read_bonn
from seizbed_cli.commands import data as command
from seizbed_cli.main import app
from seizbed_deploy.deployment import RunError

RECORD = "chb02/chb02_16+.edf"
FILES = {
    "chb01/chb01_01.edf": random.Random(1).randbytes(1_000),
    RECORD: random.Random(2).randbytes(300_000),
    "chb02/chb02-summary.txt": b"Data Sampling Rate: 256 Hz\n",
}
LISTED = "".join(f"{hashlib.sha256(content).hexdigest()} {path}\n" for path, content in FILES.items())
PART = "chb02/.chb02_16+.edf.part"


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.do_GET() if self.server.heads else self.send_error(405)

    def do_GET(self):
        server, path = self.server, unquote(self.path[1:])
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        server.asked.append((self.command, path, start))
        if (content := server.files.get(path)) is None or start >= len(content):
            return self.send_error(404 if content is None else 416)
        start = max(start - server.slip, 0)
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.send_header("Content-Length", len(content) - start)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content[start : server.cuts.pop(0) if path == RECORD and server.cuts else None])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.files = FILES | {"SHA256SUMS.txt": LISTED.encode()}
        own.asked, own.cuts, own.ranges, own.heads, own.slip = [], [], True, True, 0
        own.url = f"http://127.0.0.1:{own.server_port}"
        own.handle_error = lambda *_: None  # a client that has heard enough hangs up
        stand_ins = {"bonn": (f"{own.url}/first", f"{own.url}/second"), "chbmit": (f"{own.url}/public",)}
        monkeypatch.setattr(data_sets, "PUBLIC_ADDRESSES", stand_ins)
        monkeypatch.setattr(fetching, "PAUSES_S", (0, 0))
        send = requests.Session.send

        def send_only_here(session, request, **options):
            assert request.url.startswith(f"{own.url}/")
            assert not options.get("proxies")
            return send(session, request, **options)

        monkeypatch.setattr(requests.Session, "send", send_only_here)
        threading.Thread(target=own.serve_forever, args=[0.01]).start()
        yield own
        own.shutdown()


@pytest.fixture
def get(server, tmp_path):
    def run(*words, accept=True, mirror=True):
        flags = ["--out", str(tmp_path)] + ["--accept-terms"] * accept + ["--from", server.url] * mirror
        words = words or ("chbmit", "--patient", "2")
        return CliRunner().invoke(app, ["data", "get", *words, *flags], catch_exceptions=False)

    return run


def held(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "SHA256SUMS.txt")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def starts(server):
    return [start for method, path, start in server.asked if (method, path) == ("GET", RECORD)]


def test_it_gets_the_chosen_patients_once_and_says_what_to_run(get, server, tmp_path):
    done = get()
    assert held(tmp_path) == {path: content for path, content in FILES.items() if "chb02" in path}
    assert "Open Data Commons" in done.stderr
    assert f"2 of 2: {RECORD}" in done.stderr
    assert f"seizbed inspect {tmp_path / 'chb02'}" in done.stdout
    server.asked.clear()
    get(accept=False)
    assert not server.asked
    get("CHB-MIT", "--patient", "chb01,CHB02")
    assert held(tmp_path) == FILES
    assert not starts(server)


def test_nothing_is_asked_for_until_the_terms_are_accepted(get, server):
    with pytest.raises(InputError, match="--accept-terms"):
        get(accept=False)
    assert not server.asked


@pytest.mark.parametrize("answer", [True, False])
def test_at_a_terminal_the_answer_decides(get, tmp_path, monkeypatch, answer):
    monkeypatch.setattr(command, "sys", type("Terminal", (), {"stdin": type("", (), {"isatty": lambda: 1})}))
    monkeypatch.setattr(command.typer, "confirm", lambda *_, **__: answer)
    with suppress(InputError):
        get(accept=False)
    assert (tmp_path / RECORD).exists() == answer


@pytest.mark.parametrize(("ranges", "expected"), [(True, [0, 2**16, 2**17]), (False, [0, 0, 0])])
def test_a_broken_transfer_goes_on_with_or_without_ranges(get, server, tmp_path, ranges, expected):
    server.cuts, server.ranges, server.heads = [2**16, 2**17], ranges, ranges
    get()
    assert starts(server) == expected
    assert (tmp_path / RECORD).read_bytes() == FILES[RECORD]


def test_a_download_that_gave_up_leaves_no_file_under_its_name_and_resumes_later(get, server, tmp_path):
    server.cuts = [2**16] * 4
    with pytest.raises(RunError, match=r"broke off.* Run this again"):
        get()
    assert held(tmp_path).keys() == {PART, "chb02/chb02-summary.txt"}
    server.asked.clear()
    get()
    assert starts(server) == [2**16]
    assert held(tmp_path)[RECORD] == FILES[RECORD]


@pytest.mark.parametrize(
    ("part", "slip"),
    [(b"wrong", 0), (bytes(400_000), 0), (FILES[RECORD][:99], 9)],
    ids=["bad", "long", "slip"],
)
def test_a_part_that_cannot_be_continued_is_fetched_anew(get, server, tmp_path, part, slip):
    (tmp_path / "chb02").mkdir()
    (tmp_path / PART).write_bytes(part)
    server.slip = slip
    get()
    assert starts(server) == [len(part), 0]
    assert held(tmp_path)[RECORD] == FILES[RECORD]


@pytest.mark.parametrize(("content", "message"), [(b"<html>Log in", "wrong checksum"), (None, "HTTP 404")])
def test_a_bad_file_is_not_kept_and_no_other_server_is_tried(get, server, tmp_path, content, message):
    server.files[RECORD] = content
    with pytest.raises(RunError, match=message):
        get()
    assert held(tmp_path).keys() == {"chb02/chb02-summary.txt"}
    assert not any(path.startswith("public") for _, path, _ in server.asked)


def test_a_file_that_was_damaged_on_disk_is_put_aside_and_replaced(get, tmp_path):
    get()
    (tmp_path / RECORD).write_bytes(b"cut")
    assert "wrong checksum" in get().stderr
    assert {b"cut", FILES[RECORD]} < set(held(tmp_path).values())
    assert held(tmp_path)[RECORD] == FILES[RECORD]


@pytest.mark.parametrize(
    "path", ["../x", "/x", "chb02/../../x", "chb02/.x", "chb02\\x", "chb02//x", "a\x1bb"]
)
def test_a_path_from_the_server_is_not_trusted(get, server, tmp_path, path):
    server.files["SHA256SUMS.txt"] += f"{'0' * 64} {path}\n".encode()
    with pytest.raises(InputError, match=r"line 4: .* is not a plain path"):
        get()
    assert not list(tmp_path.iterdir())


def test_a_file_far_larger_than_the_real_one_is_not_taken(get, server, tmp_path):
    server.files["Z.zip"] = bytes(5 * 2**20)
    with pytest.raises(RunError, match="over 4 MB"):
        get("bonn")
    assert not held(tmp_path)


@pytest.mark.parametrize("heads", [True, False])
def test_it_stops_before_it_fills_the_disk(get, server, tmp_path, monkeypatch, heads):
    usage, server.heads = shutil.disk_usage(tmp_path)._replace(free=50 * 2**20 + 200_000), heads
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="needs 53 MB"):
        get()
    assert len(held(tmp_path)) == (0 if heads else 1)


def test_a_redirect_from_https_to_http_is_refused_before_it_is_followed(tmp_path):
    answer, session = requests.Response(), requests.Session()
    answer.url, answer.status_code, answer.raw = "https://127.0.0.1/a", 302, io.BytesIO()
    fetching.Fetcher(tmp_path, session)
    [look_at] = session.hooks["response"]
    answer.headers["Location"] = "/b"
    look_at(answer)
    answer.headers["Location"] = "http://127.0.0.1/b"
    with pytest.raises(fetching.DownloadError, match="without TLS"):
        look_at(answer)


def test_two_downloads_do_not_share_a_folder(get, tmp_path):
    with fetching.claimed(tmp_path), pytest.raises(InputError, match="another download"):
        get()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["bon"], 'Did you mean "bonn"'),
        (["chbmit"], "--patient chb01"),
        (["chbmit", "--patient", "25"], "chb01 to chb24"),
        (["chbmit", "--patient", "3", "--from", ""], "not the address"),
        (["chbmit", "--patient", "3"], "HTTP 404"),
        (["bonn", "--patient", "1"], "Leave out --patient"),
    ],
)
def test_a_wrong_request_gets_its_remedy(get, words, message):
    with pytest.raises((InputError, RunError), match=message):
        get(*words, mirror=False)


def test_bonn_comes_from_the_second_server_if_the_first_fails(get, server, data, tmp_path):
    server.files = {f"second/{path.name}": path.read_bytes() for path in (data / "bonn").glob("*.zip")}
    server.files["first/21874/z.zip"] = b"moved"
    assert f"seizbed reproduce --bonn {tmp_path}" in get("bonn", mirror=False).stdout
    assert len(held(tmp_path)) == 5
    assert len(read_bonn(tmp_path / "Z.zip", "A")["A"]) == 100


def test_the_real_list_gives_all_686_records(data):
    checksums = parse_checksums((data / "chbmit-annotations" / "SHA256SUMS.txt").read_bytes(), "the list")
    files = data_sets.chbmit_files("", checksums, data_sets.chbmit_patients(["all"]))
    assert sum(each.path.endswith(".edf") for each in files) == 686
