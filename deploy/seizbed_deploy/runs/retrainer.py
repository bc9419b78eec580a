"""Retraining during a run, in a process of its own that is slowed like the node that it stands for."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel

from seizbed import clock
from seizbed.interrupts import interrupts_deferred
from seizbed.retraining.attempts import Attempt, attempts
from seizbed.retraining.periods import Period
from seizbed.retraining.settings import RetrainingSettings
from seizbed_deploy.deployment import error_with_log, how_it_ended

__all__ = ["Attempt", "attempts", "retraining"]

_log = logging.getLogger(__name__)
STOP_TIMEOUT_S = 3
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(BaseModel):
    settings: RetrainingSettings
    record: Path
    start_ns: int
    marks: dict[str, list[Period]]
    slowdown: float
    cores: int | None
    bookings_file: Path
    clock_offset_ns: int


@contextmanager
def retraining(
    settings: RetrainingSettings,
    record: Path,
    *,
    start_ns: int,
    marks: dict[str, list[tuple[int, int]]],
    slowdown: float = 1,
    cores: int | None = None,
    bookings_file: Path | None = None,
) -> Iterator[int]:
    """Runs the schedule on the signal from `start_ns` on, and gives the process's id.

    `marks` holds all the seizures of each patient that it names. They and `start_ns` are on the run's clock.
    Raises RunError if the process died.
    """
    with tempfile.TemporaryDirectory(prefix="seizbed-") as name:
        job, log = Path(name, "job.json"), Path(name, "log")
        task = Job(
            settings=settings,
            record=record,
            start_ns=start_ns,
            marks=marks,
            slowdown=slowdown,
            cores=cores,
            bookings_file=bookings_file or Path(name, "cores"),
            clock_offset_ns=clock.offset_ns(),
        )
        job.write_text(task.model_dump_json(), encoding="utf-8")
        with log.open("wb") as output:
            # It stops when its input closes, as that of a killed parent does.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "seizbed_deploy.runs.retrainer_process", job],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,
            )
        try:
            yield process.pid
            code, lines = process.poll(), log.read_text(errors="replace").splitlines()
            if code is not None:
                raise error_with_log("retraining", how_it_ended(code), lines)
            for line in dict.fromkeys(lines):
                _log.warning("%s", line)
        finally:
            with interrupts_deferred():
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(STOP_TIMEOUT_S)
                process.kill()
                process.communicate()
