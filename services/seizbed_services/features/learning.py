"""Keeps each patient's background through a restart, and says when it has to be learnt anew."""

import logging
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seizbed.detector.model import Frontend
from seizbed.detector.rows import Rows, StatefulStage

_log = logging.getLogger(__name__)
LEARNING_S = 10  # of signal. A background younger than this can take a seizure for normal
_CHECKPOINT_NS = 10**9
_CHECKPOINT_NS_EACH = 5_000_000  # past 200 patients the period is this for each, so the cost stays level

Checkpoint = dict[str, Any]  # arrays by name


@dataclass
class _Progress:
    """How far one patient's stream has come. Each is a number of samples."""

    end: int = 0  # where their latest chunk ended
    seen: int = 0  # how much signal has come, without the gaps
    ready_at: int = 0  # where their background will have been learnt anew, or 0 if it need not be


class Learning:
    """Follows how much of each patient's background a stage has learnt.

    All but `write` and `close` are for the thread that calls the stage.
    """

    def __init__(self, stage: StatefulStage, frontend: Frontend, file: Path | None) -> None:
        """Start from the checkpoint in `file`, if this service left one before a restart."""
        self._stage, self.file = stage, file
        self._needed = round(LEARNING_S * frontend.sampling_rate)
        self._window = frontend.windowing.window_samples
        self._progress: dict[str, _Progress] = {}
        self._beginning: set[str] = set()
        self._express: dict[str, _Progress] = {}
        self._checkpoint_ns = 0
        if file and file.exists():
            self._restore(file)

    def expect(self, patients: Iterable[str]) -> None:
        """Note that these patients' signal will begin in the middle of their stream, with none of it lost."""
        self._beginning.update(patients)

    def forget(self, patients: Iterable[str], *, have_left: bool) -> None:
        """Forget patients whose recording has ended.

        Unless they `have_left`, a recording follows, which the express lane may be in already.
        """
        for patient in patients:
            self._progress.pop(patient, None)
            if have_left:
                self._express.pop(patient, None)
            else:
                self._beginning.add(patient)

    def unready(self, chunks: Rows) -> dict[str, int]:
        """Return the chunks' patients who are being learnt anew, each with the sample at which that ends."""
        for patient, end in zip(chunks.patients, chunks.end_samples, strict=True):
            if patient not in self._progress:
                start = end - chunks.values.shape[-1]
                self._progress[patient] = _Progress(start if patient in self._beginning else 0)
                self._beginning.discard(patient)
        return self._advance(self._progress, chunks)

    def unready_ahead(self, express_stage: StatefulStage, chunks: Rows) -> dict[str, int]:
        """Do as `unready` for the express lane, which begins from what the main lane has learnt."""
        length, beginning = chunks.values.shape[-1], []
        for patient, end in zip(chunks.patients, chunks.end_samples, strict=True):
            if patient not in self._express or self._express[patient].end != end - length:
                self._express[patient] = replace(self._progress.get(patient, _Progress()))
                beginning.append(patient)
        if beginning:
            express_stage.forget(beginning)
            express_stage.recall(self._stage.learnt(beginning))
        return self._advance(self._express, chunks)

    def checkpoint(self, now_ns: int) -> Checkpoint | None:
        """Return a copy of what has been learnt, if one is due."""
        period_ns = max(_CHECKPOINT_NS, _CHECKPOINT_NS_EACH * len(self._progress))
        if not self.file or now_ns - self._checkpoint_ns < period_ns:
            return None
        self._checkpoint_ns = now_ns
        learnt = self._stage.learnt(list(self._progress))
        return {
            "patients": list(learnt),
            "learnt": list(learnt.values()),
            "progress": [astuple(self._progress[patient]) for patient in learnt],
        }

    def write(self, checkpoint: Checkpoint) -> None:
        """Save a checkpoint, and wait for the disk.

        One that fails costs only the learning after a restart, which is reported.
        """
        assert self.file
        with suppress(OSError):
            partial = self.file.with_suffix(".partial")
            with partial.open("wb") as file:
                np.savez(file, **checkpoint)
            partial.replace(self.file)

    def close(self) -> None:
        """Delete the checkpoint, as no restart follows."""
        if self.file:
            self.file.unlink(missing_ok=True)

    def _advance(self, lane: dict[str, _Progress], chunks: Rows) -> dict[str, int]:
        """Move a lane's patients on by these chunks, and return those who are not ready.

        After a gap that is longer than a window and than all the signal seen, a patient is not ready until
        `LEARNING_S` has been seen in all.
        """
        length, unready = chunks.values.shape[-1], {}
        for patient, end in zip(chunks.patients, chunks.end_samples, strict=True):
            progress, start = lane[patient], end - length
            if start != progress.end:
                was_unready = progress.end < progress.ready_at
                is_long = start - progress.end > max(progress.seen, self._window)
                progress.ready_at = start + self._needed - progress.seen if was_unready or is_long else 0
            progress.end, progress.seen = end, progress.seen + length
            if end < progress.ready_at:
                unready[patient] = progress.ready_at
        return unready

    def _restore(self, file: Path) -> None:
        try:
            with file.open("rb") as opened, np.load(opened) as saved:
                patients = saved["patients"].tolist()
                self._stage.recall(dict(zip(patients, saved["learnt"], strict=True)))
                progress = [_Progress(*fields) for fields in saved["progress"].tolist()]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            _log.warning("the patients' backgrounds must be learnt anew: %s", error)
            return
        self._progress = dict(zip(patients, progress, strict=True))
