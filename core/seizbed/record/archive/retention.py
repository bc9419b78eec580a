"""Keeps the archive within its age and size, by removing whole files."""

import math
from contextlib import suppress
from pathlib import Path

from seizbed.reading.marks.find import events_path
from seizbed.record.archive.files import NAME_FILE, ArchiveFile, files_in, patient_folders
from seizbed.record.archive.stretch import FILE_S
from seizbed.record.folder import run_folders

_SWEEP_S = 60
# Timed sweeps pause at least this long for each file, which is about 100 times what a sweep spends on it.
_PAUSE_FOR_A_FILE_S = 0.01
_FILES_IN_A_LIMIT = 8  # a patient's share of a limit spans this many files, so one removal takes little of it
_TRIMMED_TO = 0.9  # an archive that is too large is cut to this share of its limit, so that sweeps stay rare
# Writing this share of the size limit brings on a sweep, as only a sweep sees what another command wrote.
_GROWTH_BETWEEN_SWEEPS = 0.05


class Retention:
    """Removes the oldest files that are beyond the limits of age and size.

    The limits hold for `record` and for `whole_record`, the folder of all runs, together.
    """

    def __init__(
        self, record: Path, *, keep_s: float | None, max_bytes: int | None, whole_record: Path | None = None
    ) -> None:
        self._record, self._whole_record = record, whole_record or record
        self._keep_s = math.inf if keep_s is None else keep_s
        self._max_bytes = math.inf if max_bytes is None else max_bytes
        self.file_s = min(self._keep_s / _FILES_IN_A_LIMIT, FILE_S)
        self._swept_bytes = self._grown_bytes = 0  # at the last sweep; written by this process since
        self._has_limits = keep_s is not None or max_bytes is not None
        self._next_ns = -math.inf
        self._step_ns: int | None = None  # at the last sweep
        self._misdated: dict[Path, int] = {}  # files from before the clock was set back, and when that was

    def folders(self) -> list[Path]:
        """Return the patients' folders of all runs, but for those of a run that cannot be listed."""
        folders = []
        for run in dict.fromkeys([self._record, *run_folders(self._whole_record)]):
            with suppress(PermissionError):
                folders += patient_folders(run)
        return folders

    def file_bytes(self, patients: int) -> float:
        """Return how large one file may grow while this many patients are archived."""
        return self._max_bytes / _FILES_IN_A_LIMIT / patients

    def grew(self, size_bytes: int) -> None:
        """Count bytes that this process has written since the last sweep."""
        self._grown_bytes += size_bytes

    def is_due(self, now_ns: int, step_ns: int = 0) -> bool:
        """Return whether to sweep: because it is time, the archive has grown, or the clock has stepped."""
        room_bytes = min(self._max_bytes - self._swept_bytes, self._max_bytes * _GROWTH_BETWEEN_SWEEPS)
        is_stepped = step_ns != self._step_ns
        return self._has_limits and (now_ns >= self._next_ns or self._grown_bytes > room_bytes or is_stepped)

    def sweep(self, now_ns: int, step_ns: int = 0) -> None:
        """Remove what is beyond the limits. Ages go by the time of day, which is `now_ns + step_ns`.

        A file that cannot be removed raises its OSError, once the others are done.
        """
        self._next_ns = now_ns + min(self.file_s, _SWEEP_S) * 1e9
        self._swept_bytes = self._grown_bytes = 0
        is_stepped = step_ns != self._step_ns
        self._step_ns = step_ns
        sizes, wall_ns = self._sizes(), now_ns + step_ns
        if is_stepped:  # files that end in the future must not outlast the signal that comes after them
            self._misdated = {file.path: wall_ns for file in sizes if file.end_ns > wall_ns}
        self._next_ns = max(self._next_ns, now_ns + len(sizes) * _PAUSE_FOR_A_FILE_S * 1e9)
        total = sum(sizes.values())
        allowed = self._max_bytes * (_TRIMMED_TO if total > self._max_bytes else 1)
        errors, thinned = [], set()
        for file in sorted(sizes, key=lambda file: (self._misdated.get(file.path, file.end_ns), file.end_ns)):
            if total <= allowed and wall_ns - file.end_ns <= self._keep_s * 1e9:
                break
            total -= sizes[file]  # even if the removal fails, or newer files would be removed in its place
            try:
                events_path(file.path).unlink(missing_ok=True)
                file.path.unlink(missing_ok=True)
                thinned.add(file.path.parent)
            except OSError as error:
                errors.append(error)
        self._swept_bytes = total
        for folder in thinned:
            _remove_if_empty(folder)
        if errors:
            raise errors[0]

    def _sizes(self) -> dict[ArchiveFile, int]:
        """Return each file's size in bytes.

        Links are left out, as they lead to files that belong elsewhere.
        """
        sizes = {}
        for folder in self.folders():
            if folder.is_symlink():
                continue
            for file in files_in(folder):
                with suppress(FileNotFoundError):
                    if not file.path.is_symlink():
                        sizes[file] = file.path.stat().st_size
        return sizes


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        if all(entry.name == NAME_FILE for entry in folder.iterdir()):
            (folder / NAME_FILE).unlink(missing_ok=True)
            folder.rmdir()
