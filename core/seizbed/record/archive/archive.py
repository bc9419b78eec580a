"""The archive as a service uses it: calls return at once, and a thread of its own waits for the disk."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed import clock
from seizbed.eeg.recording import Montage
from seizbed.record.archive.annotations import Note
from seizbed.record.archive.recorder import MAX_NOTES, Recorder
from seizbed.record.archive.retention import Retention
from seizbed.record.archive.trouble import Trouble

_log = logging.getLogger(__name__)
QUEUE_BYTES = 32 * 2**20
_JOB_BYTES, _ROW_BYTES = 600, 150  # the memory counted for a queued job and each row, besides the samples
_STALL_NS = 10 * 10**9  # if a job has waited this long, the archive counts as failing
_TICK_S = 0.25
_CLOSE_S = 30


class _Job(NamedTuple):
    """A call to the recorder that waits for the archive's thread."""

    run: Callable[[], None]
    size_bytes: int  # 0 for an annotation. Those have a limit of their own, so signal cannot crowd them out
    queued_ns: int
    step_ns: int  # how far the time of day was ahead of the run's clock when the job was queued


class Archive:
    """Queues EEG and annotations, and writes them to a record on a thread of its own.

    `on_trouble` hears when signal stops reaching the disk (True) and when it does again (False). It is called
    on any thread, and must return at once. The limits cover all runs in `whole_record`.
    """

    def __init__(
        self,
        record: Path,
        *,
        keep_s: float | None,
        max_bytes: int | None,
        on_trouble: Callable[[bool], None],
        whole_record: Path | None = None,
        queue_bytes: int = QUEUE_BYTES,
        now_ns: Callable[[], int] = clock.now_ns,
        step_ns: Callable[[], int] = clock.step_ns,
    ) -> None:
        self._queue_bytes, self._now_ns, self._step_ns = queue_bytes, now_ns, step_ns
        self._trouble = Trouble(on_trouble, now_ns)
        retention = Retention(record, keep_s=keep_s, max_bytes=max_bytes, whole_record=whole_record)
        self._recorder = Recorder(record, retention, self._trouble, now_ns)
        self._changed = threading.Condition()
        self._jobs: deque[_Job] = deque()  # a job stays first in here until it has been run
        self._waiting_bytes = self._waiting_notes = 0
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="archive", daemon=True)
        self._thread.start()

    def write(
        self,
        patients: list[str],
        end_samples: list[int],
        due_ns: list[int],
        digital: NDArray[np.int16],
        montage: Montage,
    ) -> None:
        """Take (rows, channels, samples). With the queue full they are dropped, which leaves a gap.

        `due_ns` is on the run's clock. The files bear the time of day.
        """
        if digital.ndim != 3 or digital.shape[:2] != (len(patients), len(montage.channels)):
            raise ValueError(f"{digital.shape} is not (rows, {len(montage.channels)} channels, samples)")
        step_ns = self._step_ns()
        wall_ns = (int(due) + step_ns for due in due_ns)
        rows = list(zip(patients, map(int, end_samples), wall_ns, strict=True))
        if digital.size:
            job = partial(self._write, rows, digital.astype(np.int16, casting="safe"), montage)
            self._put(job, digital.nbytes + _JOB_BYTES + _ROW_BYTES * len(rows), step_ns)

    def annotate(self, patient: str, alarm_id: str, at_ns: int, text: str) -> None:
        """Mark the time of day `at_ns`, once for each id. It waits for signal that is not there yet."""
        self._put(partial(self._recorder.annotate, patient, Note(alarm_id, at_ns, text)), 0, self._step_ns())

    def close(self) -> None:
        """Write what is waiting. Later calls are ignored."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(_CLOSE_S)
        if self._thread.is_alive():
            self._trouble.failed(self, f"it was still writing {_CLOSE_S} s after it was closed")

    def _put(self, run: Callable[[], None], size_bytes: int, step_ns: int) -> None:
        now_ns = self._now_ns()
        with self._changed:
            if self._closed:
                return
            stalled = bool(self._jobs) and now_ns - self._jobs[0].queued_ns > _STALL_NS
            if size_bytes:
                fits = not self._waiting_bytes or self._waiting_bytes + size_bytes <= self._queue_bytes
            else:
                fits = self._waiting_notes < MAX_NOTES
            if fits:
                self._jobs.append(_Job(run, size_bytes, now_ns, step_ns))
                self._waiting_bytes += size_bytes
                self._waiting_notes += 0 if size_bytes else 1
                self._changed.notify()
        if stalled or not fits:
            self._trouble.failed(self, "the disk does not keep up")

    def _work(self) -> None:
        self._run(self._recorder.mend)
        while True:
            step_ns = self._step_ns()
            if not self._jobs:  # a queued job may be from before the clock stepped, and brings its own step
                self._run(partial(self._recorder.follow_step, step_ns))
            self._run(self._recorder.tend)
            with self._changed:
                if not self._changed.wait_for(lambda: self._jobs or self._closed, _TICK_S):
                    continue
                if not self._jobs:
                    break
                job = self._jobs[0]
            self._run(partial(self._recorder.follow_step, job.step_ns))
            self._run(job.run)
            with self._changed:
                self._jobs.popleft()
                self._waiting_bytes -= job.size_bytes
                self._waiting_notes -= 0 if job.size_bytes else 1
            self._trouble.worked(self)
        self._run(self._recorder.close)

    def _write(self, rows: list[tuple[str, int, int]], digital: NDArray[np.int16], montage: Montage) -> None:
        for row, samples in zip(rows, digital, strict=True):
            self._recorder.write(*row, samples, montage)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:  # a thread that died would lose all later signal, and in silence
            _log.exception("the EEG archive met an unforeseen error")
            self._trouble.failed(self, error)
