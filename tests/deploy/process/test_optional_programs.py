"""A Mosquitto or a Prometheus that is installed, and refuses to start or is killed."""

import asyncio
import json
import os

import pytest
from typer.testing import CliRunner

from command import NO_EMULATION, SEIZBED, descendants, program, read_until, seizbed, started, wait_until
from seizbed import InputError
from seizbed.notes import NOTES
from seizbed_cli.app import app
from seizbed_deploy.process import broker
from seizbed_deploy.process.prometheus import running_prometheus
from seizbed_deploy.security.issue import issue
from seizbed_proto import credentials
from signals import burst_recording, write_edf

WORDS = "Error: Unable to open config file."
REFUSES = f"#!/bin/sh\necho '1700000000: {WORDS}' >&2; exit 3\n"
CAUSE = f'it said "{WORDS}", and exited with code 3'


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Gives a function that puts a stand-in for a program first on the PATH."""

    def put(name, text):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
        return str(tmp_path / name)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return put


@pytest.fixture
def compare(ward, quick_model_file, tmp_path):
    flags = ["--data", ward, "--model", quick_model_file, "--placement", "edge", "--out", tmp_path / "out"]
    return ["compare", *flags, *NO_EMULATION]


def start_and_stop(kind, folder):
    async def serve():
        server = broker.new_broker(kind, folder, "0")
        await server.start()
        await server.stop()
        return server

    return asyncio.run(serve())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (REFUSES, CAUSE),
        ("no program", "cannot be run (Exec format error)"),
        ("#!/bin/sh\nexec sleep 60\n", "it said nothing, and was not ready after 0.2 s"),
    ],
)
def test_auto_falls_back_and_says_why(text, cause, install, tmp_path, monkeypatch):
    install("mosquitto", text)
    if "sleep" in text:
        monkeypatch.setattr(broker, "_START_TIMEOUT_S", 0.2)
    server = start_and_stop("auto", tmp_path)
    assert server.kind == "embedded" and cause in server.note


@pytest.mark.parametrize(("kind", "remedy"), [("mosquitto", "--broker embedded"), ("auto", "go without TLS")])
def test_nothing_stands_in_for_a_mosquitto_that_is_needed(kind, remedy, install, tmp_path):
    install("mosquitto", REFUSES)
    if certs := tmp_path / "certs" if kind == "auto" else None:
        issue(certs)
    with credentials.adopted(certs), pytest.raises(InputError) as refusal:
        start_and_stop(kind, tmp_path)
    assert CAUSE in str(refusal.value) and remedy in str(refusal.value)


def test_doctor_finds_a_mosquitto_that_refuses(install):
    install("mosquitto", REFUSES)
    found = json.loads(CliRunner().invoke(app, ["doctor", "--json"]).stdout)["optional"][0]
    assert not found["installed"] and CAUSE in found["problem"]


@pytest.mark.parametrize(("text", "words"), [(REFUSES, WORDS), ("#!/no/such/shell\n", "not found")])
def test_a_prometheus_that_stops_is_noted_once(text, words, install, monkeypatch, caplog):
    monkeypatch.setattr(NOTES, "handlers", [caplog.handler])
    monkeypatch.setattr(NOTES, "propagate", False)
    with running_prometheus(install("prometheus", text), [], port=0) as prometheus:
        wait_until(lambda: prometheus.url() is None)
        assert prometheus.url() is None
    [note] = caplog.messages
    assert note.startswith("Prometheus exited with code") and words in note


@pytest.mark.slow
def test_results_name_the_broker_that_ran(install, compare):
    install("mosquitto", REFUSES)
    done = seizbed(*compare, "--json")
    assert f"Note: Mosquitto does not start: {CAUSE}. The embedded broker serves instead.\n" in done.stderr
    results = json.loads(done.stdout)
    assert (results["broker"], results["runs"][0]["seizures_detected"]) == ("embedded", 1)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["serve", "compare"])
def test_a_killed_mosquitto_gives_one_line(command, quick_model_file, tmp_path):
    program("mosquitto")
    long = write_edf(tmp_path / "long.edf", burst_recording(0, seconds=60))
    arguments, ready, subject = {
        "serve": (["broker", "--listen", 0], "listening", ""),
        "compare": (
            ["--data", long, "--model", quick_model_file, "--out", tmp_path / "out"],
            "Run 1 of",
            "the broker failed: ",
        ),
    }[command]
    with started(*SEIZBED, command, *arguments) as process:
        read_until(process.stderr, ready)
        next(each for each in descendants(process) if each.name() == "mosquitto").kill()
        assert process.wait(30) == 1
        assert process.stderr.read() == f"Error: {subject}Mosquitto was killed by signal 9.\n"
