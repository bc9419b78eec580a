"""Keeps each patient's background through a restart, and says when it has to be learnt anew."""

import logging
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seizbed.model import Frontend
from seizbed.stages.rows import Rows, StatefulStage

_log = logging.getLogger(__name__)
LEARNING_S = 10  # of signal. A background younger than this can take a seizure for normal
_CHECKPOINT_NS = 10**9
_CHECKPOINT_NS_EACH = 5_000_000  # for each patient, so that a large ward costs no more than one of 200

Checkpoint = dict[str, Any]  # arrays by name


@dataclass
class _Progress:
    """How far one patient's stream has come. Each is a number of samples."""

    end: int = 0
    seen: int = 0
    ready_at: int = 0


class Learning:
    """For a stage with a background. All but `write` and `close` are for the thread that calls the stage."""

    def __init__(self, stage: StatefulStage, frontend: Frontend, file: Path | None) -> None:
        """It takes up the checkpoint that an earlier life of this service left in `file`."""
        self._stage, self._file = stage, file
        self._needed = round(LEARNING_S * frontend.sampling_rate)
        self._window = frontend.windowing.window_samples
        self._progress: dict[str, _Progress] = {}
        self._beginning: set[str] = set()
        self._express_ends: dict[str, int] = {}
        self._checkpoint_ns = 0
        if file and file.exists():
            self._restore(file)

    def expect(self, patients: Iterable[str]) -> None:
        """Their signal will begin in the middle of their stream, and none of it has been lost."""
        self._beginning.update(patients)

    def forget(self, patients: Iterable[str]) -> None:
        for patient in patients:
            self._progress.pop(patient, None)
            self._express_ends.pop(patient, None)

    def unready(self, chunks: Rows) -> dict[str, int]:
        """The patients of these chunks who are being learnt anew, each with the sample at which that ends.

        That is so after a gap that was longer than all that the stage had seen of them, if it was little.
        """
        length, unready = chunks.values.shape[-1], {}
        for patient, end in zip(chunks.patients, chunks.end_samples, strict=True):
            start = end - length
            if not (progress := self._progress.get(patient)):
                progress = self._progress[patient] = _Progress(start if patient in self._beginning else 0)
                self._beginning.discard(patient)
            if start != progress.end and progress.seen < self._needed:
                was_unready = progress.end < progress.ready_at
                is_long = start - progress.end > max(progress.seen, self._window)
                progress.ready_at = start + self._needed - progress.seen if was_unready or is_long else 0
            elif start < progress.end:  # its sensor counts afresh
                progress.ready_at = 0
            progress.end, progress.seen = end, progress.seen + length
            if end < progress.ready_at:
                unready[patient] = progress.ready_at
        return unready

    def share_with(self, express_stage: StatefulStage, chunks: Rows) -> None:
        """Where the express lane begins for a patient, it starts from what the main lane has learnt."""
        length, ends = chunks.values.shape[-1], self._express_ends
        pairs = zip(chunks.patients, chunks.end_samples, strict=True)
        if beginning := [patient for patient, end in pairs if ends.get(patient) != end - length]:
            express_stage.recall(self._stage.learnt(beginning))
        ends.update(zip(chunks.patients, chunks.end_samples, strict=True))

    def checkpoint(self, now_ns: int) -> Checkpoint | None:
        """A copy of what has been learnt, if one is due."""
        period_ns = max(_CHECKPOINT_NS, _CHECKPOINT_NS_EACH * len(self._progress))
        if not self._file or now_ns - self._checkpoint_ns < period_ns:
            return None
        self._checkpoint_ns, learnt = now_ns, self._stage.learnt(list(self._progress))
        return {
            "patients": list(learnt),
            "learnt": list(learnt.values()),
            "progress": [astuple(self._progress[patient]) for patient in learnt],
        }

    def write(self, checkpoint: Checkpoint) -> None:
        """It waits for the disk. One that fails costs only the learning after a restart, which is told."""
        assert self._file
        with suppress(OSError):
            with (partial := self._file.with_suffix(".partial")).open("wb") as file:
                np.savez(file, **checkpoint)
            partial.replace(self._file)

    def close(self) -> None:
        if self._file:
            self._file.unlink(missing_ok=True)

    def _restore(self, file: Path) -> None:
        try:
            with file.open("rb") as opened, np.load(opened) as saved:
                patients = saved["patients"].tolist()
                self._stage.recall(dict(zip(patients, saved["learnt"], strict=True)))
                progress = [_Progress(*each) for each in saved["progress"].tolist()]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            _log.warning("the patients' backgrounds must be learnt anew: %s", error)
            return
        self._progress = dict(zip(patients, progress, strict=True))
