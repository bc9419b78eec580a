import os
import signal
import sys
import time
from contextlib import suppress

import psutil
import pytest

from command import started, wait_until
from records import START_NS, TWO, at_ns, constant
from seizbed import clock
from seizbed.record.archive.stretch import write_stretch
from seizbed.retraining.attempts import attempts
from seizbed.retraining.clock_steps import ClockSteps
from seizbed.retraining.labels import Marks
from seizbed.retraining.registry import keep_base_model
from seizbed.retraining.settings import RetrainingSettings
from seizbed_deploy.deployment import RunError
from seizbed_deploy.runs.retrainer import Job, retraining
from seizbed_simulators.node.cores import EmulatedNode
from seizbed_simulators.node.long_work import stretched
from signals import burst_recording

PARENT = """
import sys
from pathlib import Path
from seizbed.retraining.settings import RetrainingSettings
from seizbed_deploy.runs.retrainer import Job, retraining
job = Job(settings=RetrainingSettings(), record=Path(sys.argv[1]), start_ns=2**62, marks={})
with retraining(job) as pid:
    print(pid, flush=True)
    sys.stdin.read()
"""


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_run_learns_from_past_marks_alone_and_books_the_node(tmp_path, quick_model, monkeypatch):
    keep_base_model(tmp_path, constant(quick_model, False))
    # The run's clock is years behind the time of day, which the archive bears.
    monkeypatch.setattr(clock, "_offset_ns", at_ns(90) - time.monotonic_ns())
    monkeypatch.setattr(clock, "_step_ns", 0)
    step_s = clock.step_ns() / 1e9
    recording = burst_recording(0, seconds=90, seizures=TWO)
    for patient in ("past", "seizing"):
        write_stretch(tmp_path, patient, at_ns(step_s), recording.digital, recording.montage)
    first, second = ((at_ns(start_s), at_ns(end_s)) for start_s, end_s in TWO)
    marks = {"past": [first, second], "seizing": [first, (second[0], at_ns(9_999))]}
    bookings_file, settings = tmp_path / "edge.cores", RetrainingSettings(every_s=60)
    job = Job(
        settings=settings,
        record=tmp_path,
        start_ns=START_NS,
        marks=marks,
        cores=1,
        bookings_file=bookings_file,
    )
    with retraining(job) as pid:
        wait_until(lambda: len(attempts(tmp_path)) >= 2)
    past, seizing = attempts(tmp_path)[:2]
    assert (past.outcome, past.trained_on.assumed_windows) == ("promoted", 0)
    assert "too few labelled seizures in the signal: 1" in seizing.reason
    assert bookings_file.stat().st_size
    assert not psutil.pid_exists(pid)


def test_marks_move_by_the_step_of_their_own_time():
    steps = ClockSteps(0, 5)
    steps.note(20, 5)
    steps.note(50, 1_000)
    marks = steps.by_time_of_day(Marks([(10, 20), (45, 55), (70, 80)], [(0, 90)]))
    assert marks == Marks([(15, 25), (1_070, 1_080)], [(5, 50), (1_055, 1_090)])
    assert steps.earliest_ns == 5


def test_it_does_not_outlive_a_killed_parent(tmp_path):
    with started(
        sys.executable, "-c", PARENT, tmp_path, stdin=-1, env=os.environ | {"TMPDIR": tmp_path}
    ) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        wait_until(lambda: has_ended(child))


def test_a_run_hears_that_it_died(tmp_path):
    run = retraining(Job(settings=RetrainingSettings(), record=tmp_path, start_ns=clock.now_ns(), marks={}))
    with pytest.raises(RunError, match="retraining was killed by signal 9"), run as pid:
        os.kill(pid, signal.SIGKILL)
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)


def test_work_is_stretched_as_it_goes_in_short_slices(tmp_path):
    holds = []

    class Watched(EmulatedNode):
        def hold(self, ready_ns, cpu_ns):
            assert ready_ns <= clock.now_ns()  # never booked ahead
            holds.append(super().hold(ready_ns, cpu_ns))
            return holds[-1]

    with stretched(Watched(slowdown=5, cores=None, bookings_file=tmp_path / "cores", sharers=1), slowdown=5):
        until_ns = time.thread_time_ns() + 30_000_000
        while time.thread_time_ns() < until_ns or not holds:
            sum(range(1_000))
    lengths_ns = [hold.end_ns - hold.start_ns for hold in holds]
    assert max(lengths_ns) == 4_000_000
    assert sum(lengths_ns) > 5 * 20_000_000  # booking takes some of the 30 ms
    assert clock.now_ns() >= holds[-1].end_ns >= holds[0].start_ns + sum(lengths_ns)
