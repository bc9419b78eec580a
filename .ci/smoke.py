"""A short, real use of an installed Seizbed: train, detect, compare, load, and the ward's API.

Run it with the Python of the environment to check. Its one argument names that environment in the output.
"""

import json
import platform
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from signals import burst_recording, write_edf

SEIZBED = str(Path(sys.executable).with_name("seizbed"))
TIMEOUT_S = 180
WARD = ["--model", "ann.model", "--data", "short.edf"]


def seizbed(*arguments: str) -> str:
    """Run a command that must succeed with no warning from Python, and return its standard output."""
    done = subprocess.run([SEIZBED, *arguments], capture_output=True, text=True, timeout=TIMEOUT_S)
    assert done.returncode == 0 and "Warning:" not in done.stderr, f"{arguments}:\n{done.stderr}"
    return done.stdout


def check_train_and_detect() -> None:
    """A model that is trained on one recording finds the seizure in another."""
    write_edf(Path("ann/1_eeg.edf"), burst_recording(1, seconds=60, seizures=[(25, 45)]))
    write_edf(Path("new.edf"), burst_recording(2, seconds=50, seizures=[(15, 30)]))
    seizbed("train", "swift", "ann", "--out", "ann.model")
    seizbed("detect", "ann.model", "new.edf", "--out", "found.tsv")
    [event] = Path("found.tsv").read_text().splitlines()[1:]
    assert 15 <= float(event.split("\t")[0]) <= 20, event


def check_compare_and_load() -> None:
    """Every window is decided: with TLS and Mosquitto, and through Locust with the embedded broker."""
    write_edf(Path("short.edf"), burst_recording(3, seconds=3))
    [run] = json.loads(seizbed("compare", *WARD, "--placement", "split", "--tls", "--json"))["runs"]
    assert run["windows_decided"] == run["windows_expected"] > 0, run
    flags = ["--patients", "4", "--duration", "3", "--shed-after", "30", "--broker", "embedded"]
    run = json.loads(seizbed("load", *WARD, *flags, "--json"))
    assert run["windows_decided"] == run["windows_expected"] > 0, run


def check_ward() -> None:
    """The page and the API answer, a change takes effect, and Ctrl-C stops the ward cleanly."""
    command = [SEIZBED, "up", *WARD, "--port", "0", "--no-prometheus"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as ward:
        assert ward.stdout
        try:
            log = ""
            while "The ward is running" not in log:
                line = ward.stdout.readline()
                assert line, log
                log += line
            [page] = re.findall(r"page: (\S+)", log)
            assert "<title>" in ask(page)
            assert "/api/ward" in json.loads(ask(f"{page}openapi.json"))["paths"]
            assert len(json.loads(ask(f"{page}api/patients"))["patients"]) == 1
            assert "3g" in ask(f"{page}api/ward", change={"link": "3g"})
        finally:
            ward.send_signal(signal.SIGINT)
            rest = ward.communicate(timeout=TIMEOUT_S)[0]
            print(rest, end="", file=sys.stderr)
    assert ward.returncode == 0


def ask(url: str, change: dict[str, Any] | None = None) -> str:
    """Return the answer to a GET or, with a change, to a PATCH. An error status raises."""
    request = Request(url)
    if change:
        request = Request(
            url, json.dumps(change).encode(), {"Content-Type": "application/json"}, method="PATCH"
        )
    with build_opener(ProxyHandler({})).open(request, timeout=TIMEOUT_S) as answer:
        return str(answer.read().decode())


if __name__ == "__main__":
    started_s = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        check_train_and_detect()
        check_compare_and_load()
        check_ward()
    print(
        f"{sys.argv[1]}: passed on Python {platform.python_version()} in {time.monotonic() - started_s:.0f} s"
    )
