import json
import os
import signal
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from command import NO_EMULATION, SEIZBED, descendants, read_until, seizbed, started, wait_until
from signals import burst_recording, write_edf


@pytest.fixture
def streaming(tmp_path, quick_model_file):
    """Starts a run, and waits until its patient is streaming."""

    @contextmanager
    def start(*flags, seconds=120, out="out"):
        path = write_edf(tmp_path / f"{out}.edf", burst_recording(0, seconds=seconds))
        flags = ["--data", path, "--model", quick_model_file, "--out", tmp_path / out, *flags]
        with started(*SEIZBED, "compare", "--placement", "split", *flags, start_new_session=True) as process:
            read_until(process.stderr, "Run 1 of 1")
            yield process

    return start


def all_gone(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


@pytest.mark.parametrize(
    ("role", "subject"), [("features", "the features service"), ("broker", "the broker")]
)
def test_a_process_that_dies_ends_the_run_with_its_name_and_log(streaming, role, subject):
    with streaming() as run:
        family = descendants(run)
        next(each for each in family if role in each.cmdline()).kill()
        assert run.wait(30) == 1
        complaint = run.stderr.read()
    assert f"{subject} was killed by signal 9. Its last log lines:" in complaint
    assert role == "broker" or "connected to classify" in complaint
    assert "Traceback" not in complaint
    assert wait_until(lambda: all_gone(family))


def test_ctrl_c_leaves_no_process_and_keeps_earlier_results(streaming, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "results.json").write_text("earlier")
    with streaming() as run:
        family = descendants(run)
        second = seizbed("compare", "--out", tmp_path / "out")
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(30) == 130
        assert "Traceback" not in run.stderr.read()
        assert len(family) >= 7 and all_gone(family)
    assert second.returncode == 2 and "another run is writing" in second.stderr
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]


def test_a_killed_command_leaves_no_process_either(streaming):
    with streaming() as run:
        family = descendants(run)
        run.kill()
        assert wait_until(lambda: all_gone(family))


@pytest.mark.slow
def test_two_runs_at_once_do_not_collide(streaming, tmp_path):
    with streaming(seconds=14, out="first") as first, streaming(seconds=3, out="second") as second:
        assert first.poll() is None
        assert (first.wait(60), second.wait(60)) == (0, 0)
    for name, windows in (("first", 109), ("second", 21)):
        [run] = json.loads((tmp_path / name / "results.json").read_text())["runs"]
        assert run["windows_decided"] == run["windows_expected"] == windows


@pytest.mark.slow
@pytest.mark.alone
def test_a_starved_host_makes_the_run_invalid(streaming, tmp_path):
    spin = "import time\nend = time.monotonic() + 20\nwhile time.monotonic() < end: pass"
    with streaming(*NO_EMULATION, seconds=10) as run, ExitStack() as hogs:
        for _ in range(2 * psutil.cpu_count()):
            hogs.enter_context(started(sys.executable, "-c", spin))
        assert run.wait(60) == 0
        assert "split is invalid: the host" in run.stdout.read()
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["runs"][0]["valid"] is False
    assert results["verdict"].startswith("No verdict")
