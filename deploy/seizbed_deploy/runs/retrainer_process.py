"""The process that `retrainer.retraining` starts. Its one argument is the job's file."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from seizbed import clock
from seizbed.errors import InputError
from seizbed.retraining.clock_steps import ClockSteps
from seizbed.retraining.labels import marks_so_far
from seizbed.retraining.registry import base_model
from seizbed.retraining.rounds import retrain
from seizbed.topology.placement import MOST_PROCESSES
from seizbed_deploy.runs.retrainer import STOP_TIMEOUT_S, Job
from seizbed_simulators.node.cores import EmulatedNode
from seizbed_simulators.node.long_work import stretched

_NICENESS = 10  # it competes with the services on the emulated node's cores, and must not on the host's too
_WATCH_CLOCK_S = 0.25


def _follow_schedule(job_file: Path) -> None:
    job = Job.model_validate_json(job_file.read_bytes())
    bookings_file = job.bookings_file or job_file.with_name("cores")
    clock.adopt_offset(job.clock_offset_ns)
    steps = ClockSteps(job.start_ns, clock.step_ns())
    threading.Thread(target=_watch_clock, args=(steps,), daemon=True).start()
    node = EmulatedNode(
        slowdown=job.slowdown, cores=job.cores, bookings_file=bookings_file, sharers=MOST_PROCESSES
    )
    due_ns, warm = job.start_ns + job.settings.period_ns, _warm_up(job.record)
    while True:
        time.sleep(max(due_ns - clock.now_ns(), 0) / 1e9)
        warm = warm or _warm_up(job.record)
        now_ns = clock.now_ns()
        marks = {
            patient: steps.by_time_of_day(marks_so_far(seizures, start_ns=job.start_ns, now_ns=now_ns))
            for patient, seizures in job.marks.items()
        }
        try:
            with stretched(node, slowdown=job.slowdown) as catch_up:
                # Use only this run's signal. An earlier run may have replayed the same recordings, and a
                # model would then be tested on what it had learnt from.
                since_ns = steps.earliest_ns
                list(retrain(job.record, job.settings, marks=marks, since_ns=since_ns, catch_up=catch_up))
        except InputError as error:  # such as a full disk, which may pass
            print(f"Retraining left out a round: {error}", flush=True)
        due_ns = job.settings.next_round_ns(job.start_ns, clock.now_ns())


def _watch_clock(steps: ClockSteps) -> None:
    """Note each jump in the time of day, so that marks on the run's clock can be turned into it."""
    while True:
        time.sleep(_WATCH_CLOCK_S)
        steps.note(clock.now_ns(), clock.step_ns())


def _warm_up(record: Path) -> bool:
    """Import the classifier's library by a first fit, which a node that is up for weeks would not pay for."""
    try:
        classifier = base_model(record).description.classifier
        classifier.fit(np.random.default_rng(0).normal(size=(40, 2)), np.arange(40) % 2 == 0, seed=0)
    except ValueError:  # if the fault lasts, a round of retraining reports it
        return False
    return True


def _stop_with_parent() -> None:
    """Once standard input closes, interrupt the main thread, and exit by force if that takes too long."""
    while os.read(0, 1):
        pass
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(STOP_TIMEOUT_S)
    os._exit(1)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # an attempt that is cut short is logged
        threading.Thread(target=_stop_with_parent, daemon=True).start()
        os.nice(_NICENESS)
        _follow_schedule(Path(sys.argv[1]))
    os._exit(0)  # unloading scikit-learn takes long
