"""Retraining during a run, in a process of its own that is slowed like the node that it stands for."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, Field

from seizbed import clock
from seizbed.interrupts import interrupts_deferred
from seizbed.retraining.periods import Period
from seizbed.retraining.settings import RetrainingSettings
from seizbed.topology.placement import CLOUD, EDGE
from seizbed_deploy.deployment import ONE_THREAD, error_with_log, how_it_ended
from seizbed_simulators.patients.replay import Patient
from seizbed_simulators.patients.schedule import Schedule

if TYPE_CHECKING:  # the retraining process imports this module, and needs no gRPC
    from seizbed_deploy.control.pipeline import Pipeline

_log = logging.getLogger(__name__)
STOP_TIMEOUT_S = 3


class Job(BaseModel):
    """The work of the retraining process, which reads it from a JSON file."""

    settings: RetrainingSettings
    record: Path
    start_ns: int  # only the signal after this is learnt from. It is on the run's clock, as the marks are
    marks: dict[str, list[Period]]  # every seizure, of each patient whose recordings all have marks
    slowdown: float = 1
    cores: int | None = None
    bookings_file: Path | None = None  # where the services book the node's cores. With None, none is shared
    clock_offset_ns: int = Field(default_factory=clock.offset_ns)


def retraining_beside(
    pipeline: "Pipeline", patients: Sequence[Patient], start_ns: int
) -> AbstractContextManager[object]:
    """Retrain beside a timed run, if its scenario asks for that, with the patients' marks as labels."""
    spec, scenario = pipeline.spec, pipeline.spec.scenario
    if not (scenario.retraining and scenario.record):
        return nullcontext()
    origins_ns = Schedule(patients, chunk_s=scenario.chunk_s).origins_ns()
    marks = {}
    for patient in patients:
        if all(part.recording.seizures is not None for part in patient.parts):
            origin_ns = start_ns + origins_ns[patient.name]
            marks[patient.name] = [
                (origin_ns + round(start_s * 1e9), origin_ns + round(end_s * 1e9))
                for start_s, end_s in patient.seizures
            ]
    node = EDGE if scenario.retraining.schedule == "recent" else CLOUD
    scratch = pipeline.control.deployment.scratch
    job = Job(
        settings=scenario.retraining,
        record=scenario.record / spec.run_id,
        start_ns=start_ns,
        marks=marks,
        slowdown=spec.nodes[node].slowdown,
        cores=spec.nodes[node].cores,
        bookings_file=scratch / f"{spec.run_id}-{node}.cores" if scratch else None,
    )
    return retraining(job)


@contextmanager
def retraining(job: Job) -> Iterator[int]:
    """Run a job in a process of its own, and give that process's id. Raise RunError if it dies."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        job_file, log = Path(folder, "job.json"), Path(folder, "log")
        job_file.write_text(job.model_dump_json(), encoding="utf-8")
        with log.open("wb") as output:
            # The process stops when its input closes, which happens even if this one is killed.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "seizbed_deploy.runs.retrainer_process", job_file],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | ONE_THREAD,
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
