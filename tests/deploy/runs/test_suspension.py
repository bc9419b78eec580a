"""A run that was suspended says so, and is never taken for one that cannot keep up."""

import json
import signal
import time
from types import SimpleNamespace

import psutil
import pytest

from command import SEIZBED, descendants, read_until, started
from seizbed_deploy.deployment import RunError
from seizbed_deploy.runs import suspension
from signals import burst_recording, write_edf


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0, step_s=0)
    clock.now_ns, clock.step_ns = lambda: clock.now_s * 10**9, lambda: clock.step_s * 10**9
    monkeypatch.setattr(suspension, "clock", clock)
    return clock


@pytest.mark.parametrize(
    ("now_s", "step_s", "finding"),
    [
        (1, 0, None),
        (0, -3600, None),
        (7, 0, "the command was suspended for 7 s"),
        (0, 600, "the host was suspended for 600 s, or its clock was set forward"),
    ],
)
def test_a_stop_shows_on_the_runs_clock_and_sleep_as_a_step(clock, now_s, step_s, finding):
    watch = suspension.SuspensionWatch()
    clock.now_s, clock.step_s = now_s, step_s
    assert watch.finding() == finding


def test_a_failure_after_a_suspension_names_it(clock):
    def fail():
        with suspension.watching_for_suspension():
            clock.now_s = 90
            raise RunError("the broker has stopped answering.")

    with pytest.raises(RunError, match=r"^the command was suspended for 90 s.*the broker has stopped"):
        fail()


@pytest.mark.slow
@pytest.mark.parametrize("subject", ["the command", "a service"])
def test_a_stopped_run_is_called_suspended(quick_model_file, tmp_path, subject):
    write_edf(tmp_path / "bed" / "a.edf", burst_recording(1, seconds=5))
    flags = ["--placement", "edge", "--data", tmp_path / "bed", "--model", quick_model_file]
    with started(*SEIZBED, "compare", *flags, "--out", tmp_path / "out") as run:
        read_until(run.stderr, "Run 1 of 1")
        stopped = [psutil.Process(run.pid)] if subject == "the command" else descendants(run)
        time.sleep(2)
        for number, wait_s in ((signal.SIGSTOP, 3), (signal.SIGCONT, 0)):
            for process in stopped:
                process.send_signal(number)
            time.sleep(wait_s)
        printed, complaint = run.communicate(timeout=60)
    assert f"edge is invalid: {subject} was suspended for " in printed, complaint
    assert "No verdict: edge was suspended." in printed
    [result] = json.loads((tmp_path / "out" / "results.json").read_text())["runs"]
    assert (result["suspended"], result["valid"], result["overloaded"]) == (True, False, False)
