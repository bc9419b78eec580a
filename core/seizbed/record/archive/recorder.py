"""Sorts chunks into stretches of unbroken signal, and alarms into files. It blocks, and is for one thread."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage
from seizbed.errors import InputError
from seizbed.record.archive.annotations import Note, annotate
from seizbed.record.archive.appending import mend
from seizbed.record.archive.files import EEG_FOLDER, ArchiveFile, named_files, patient_folders
from seizbed.record.archive.layout import whole_layout
from seizbed.record.archive.retention import Retention
from seizbed.record.archive.stretch import Stretch
from seizbed.record.archive.trouble import Trouble
from seizbed.record.folder import patient_folder

MAX_NOTES = 10_000  # this many alarms' annotations may wait for their signal. Then the oldest is dropped
_OPEN_STRETCHES = 4  # for each patient: after an outage, live signal and the backlog come in turns
_IDLE_NS = 90 * 10**9  # a stretch that gets no chunk for this long is ended
_DRIFT_NS = 10**9  # a chunk whose time is further than this from the end of its stretch starts a new one
_UPKEEP_EVERY_NS = 10**9


@dataclass(eq=False)
class _OpenStretch:
    """A stretch that later chunks may carry on."""

    stretch: Stretch
    end_sample: int
    used_ns: int = 0


class Recorder:
    """Writes each patient's chunks and annotations to the archive's files. Failures go to `trouble`."""

    def __init__(
        self, record: Path, retention: Retention, trouble: Trouble, now_ns: Callable[[], int]
    ) -> None:
        self._record, self._retention, self._trouble, self._now_ns = record, retention, trouble, now_ns
        self._open: dict[str, list[_OpenStretch]] = {}  # the least recently used first
        self._waiting: dict[str, dict[str, Note]] = {}  # by patient and id
        self._waiting_count = 0
        self._retries: set[tuple[str, str]] = set()  # of those, the ones that the disk refused
        self._not_in: dict[tuple[str, str], frozenset[Path]] = {}  # the files that each does not belong in
        self._next_upkeep_ns = 0
        self._step_ns = 0  # how far the time of day is ahead of `now_ns`
        self._set_back_to_ns = 0  # the time of day just after the clock was last set back
        self._before_set_back: frozenset[Path] = frozenset()

    def mend(self) -> None:
        """Repair the files that a writer left half written when it died."""
        with suppress(OSError):  # the first write will tell whether it matters
            for folder in self._retention.folders():
                mend(folder)

    def follow_step(self, step_ns: int) -> None:
        """End every stretch if the time of day has stepped, so that later signal starts new files."""
        if step_ns == self._step_ns:
            return
        is_set_back = step_ns < self._step_ns
        self._step_ns = step_ns
        self._finish_all(used_before_ns=np.inf)
        if is_set_back:
            self._set_back_to_ns = self._now_ns() + step_ns
            folders = patient_folders(self._record)
            self._before_set_back = frozenset(path for folder in folders for _, path in named_files(folder))

    def write(
        self, patient: str, end_sample: int, due_ns: int, digital: NDArray[np.int16], montage: Montage
    ) -> None:
        """Take one chunk, of (channels, samples). `due_ns` is the time of day."""
        try:
            taken = self._take(patient, end_sample - digital.shape[1], due_ns, digital.shape[1], montage)
            patients = len(self._open) if patient in self._open else len(self._open) + 1
            file_bytes = self._retention.file_bytes(patients)
            taken.stretch.add(digital, file_s=self._retention.file_s, file_bytes=file_bytes)
        except (OSError, InputError) as error:  # the stretch ends here, and the next chunk starts another
            self._trouble.failed(patient, error)
            return
        taken.end_sample, taken.used_ns = end_sample, self._now_ns()
        stretches = self._open.setdefault(patient, [])
        stretches.append(taken)
        if len(stretches) > _OPEN_STRETCHES:
            self._finish(patient, stretches[0])

    def annotate(self, patient: str, note: Note) -> None:
        """Write the note into the patient's files, or keep it until they have the signal of its moment."""
        if note.alarm_id in self._waiting.get(patient, ()):
            return
        if self._waiting_count == MAX_NOTES:
            waiting = ((name, other) for name, notes in self._waiting.items() for other in notes.values())
            _, name, alarm_id = min((other.at_ns, name, other.alarm_id) for name, other in waiting)
            self._forget_note(name, alarm_id)
        self._waiting.setdefault(patient, {})[note.alarm_id] = note
        self._waiting_count += 1
        # After the clock is set back, a time of day occurs twice. A new alarm belongs in the newer files.
        if self._set_back_to_ns <= note.at_ns <= self._now_ns() + self._step_ns:
            self._not_in[patient, note.alarm_id] = self._before_set_back
        self._try_note(patient, note)

    def tend(self) -> None:
        """End idle stretches, retry refused notes and apply the limits.

        Call it often: it does only what is due.
        """
        now_ns = self._now_ns()
        if now_ns >= self._next_upkeep_ns:
            self._next_upkeep_ns = now_ns + _UPKEEP_EVERY_NS
            self._finish_all(used_before_ns=now_ns - _IDLE_NS)
            for patient, alarm_id in list(self._retries):
                self._try_note(patient, self._waiting[patient][alarm_id])
        if self._retention.is_due(now_ns, self._step_ns):
            try:
                self._retention.sweep(now_ns, self._step_ns)
                self._trouble.worked(self._retention)
            except OSError as error:
                self._trouble.failed(self._retention, error)
        self._trouble.settle()

    def close(self) -> None:
        """Write the signal and the notes that are still held."""
        self._finish_all(used_before_ns=np.inf)
        for patient, notes in list(self._waiting.items()):  # another process may have written their signal
            for note in list(notes.values()):
                self._try_note(patient, note)
        self.tend()

    def _take(
        self, patient: str, first_sample: int, due_ns: int, samples: int, montage: Montage
    ) -> _OpenStretch:
        """Take the stretch that the chunk carries on out of `_open` and return it, or return a new one."""
        whole_layout(montage)  # raises InputError for a rate such as 0, before the next line divides by it
        start_ns = due_ns - round(samples * 1e9 / montage.sampling_rate)
        for candidate in self._open.get(patient, [])[::-1]:
            if candidate.end_sample != first_sample:
                continue
            if candidate.stretch.montage == montage and abs(candidate.stretch.end_ns - start_ns) <= _DRIFT_NS:
                self._release(patient, candidate)
                return candidate
            self._finish(patient, candidate)
        stretch = Stretch(self._record, patient, montage, start_ns, partial(self._written, patient))
        return _OpenStretch(stretch, first_sample)

    def _release(self, patient: str, which: _OpenStretch) -> None:
        self._open[patient].remove(which)
        if not self._open[patient]:
            del self._open[patient]

    def _finish(self, patient: str, which: _OpenStretch) -> None:
        self._release(patient, which)
        try:
            which.stretch.finish()
        except (OSError, InputError) as error:
            self._trouble.failed(patient, error)

    def _finish_all(self, *, used_before_ns: float) -> None:
        for patient, stretches in list(self._open.items()):
            for idle in [stretch for stretch in stretches if stretch.used_ns < used_before_ns]:
                self._finish(patient, idle)

    def _written(self, patient: str, file: ArchiveFile, size_bytes: int) -> None:
        self._retention.grew(size_bytes)
        self._trouble.worked(patient, wrote=True)
        for note in [note for note in self._waiting.get(patient, {}).values() if note.falls_in(file)]:
            self._try_note(patient, note)

    def _try_note(self, patient: str, note: Note) -> None:
        key = patient, note.alarm_id
        folder = patient_folder(self._record / EEG_FOLDER, patient)
        try:
            done = annotate(folder, note, not_in=self._not_in.get(key, frozenset()))
        except OSError as error:
            self._retries.add(key)
            self._trouble.failed(key, error)
            return
        self._retries.discard(key)
        self._trouble.worked(key)
        if done:
            self._forget_note(*key)

    def _forget_note(self, patient: str, alarm_id: str) -> None:
        self._retries.discard((patient, alarm_id))
        self._not_in.pop((patient, alarm_id), None)
        self._waiting_count -= 1
        del self._waiting[patient][alarm_id]
        if not self._waiting[patient]:
            del self._waiting[patient]
