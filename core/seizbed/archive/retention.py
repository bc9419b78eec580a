"""Keeps the archive within its age and size, by removing whole files."""

import math
from contextlib import suppress
from pathlib import Path

from seizbed.archive.files import NAME_FILE, ArchiveFile, files_in, patient_folders
from seizbed.archive.stretch import FILE_S
from seizbed.reading.marks import events_path

_SWEEP_S = 60
_PAUSE_FOR_A_FILE_S = 0.01  # about a hundred times what a sweep spends on it
_FILES_IN_A_LIMIT = 8  # for each patient, so that one removal takes little of what is kept
_TRIMMED_TO = 0.9  # of the size limit, so that sweeps stay rare


class Retention:
    def __init__(self, record: Path, *, keep_s: float | None, max_bytes: int | None) -> None:
        self._record = record
        self._keep_s = math.inf if keep_s is None else keep_s
        self._max_bytes = math.inf if max_bytes is None else max_bytes
        self.file_s = min(self._keep_s / _FILES_IN_A_LIMIT, FILE_S)
        self._size_bytes = 0  # at the last sweep, and what this process has written since
        self._next_ns = math.inf if keep_s is None and max_bytes is None else -math.inf

    def file_bytes(self, patients: int) -> float:
        return self._max_bytes / _FILES_IN_A_LIMIT / patients

    def grew(self, size_bytes: int) -> None:
        self._size_bytes += size_bytes

    def is_due(self, now_ns: int) -> bool:
        return now_ns >= self._next_ns or self._size_bytes > self._max_bytes

    def sweep(self, now_ns: int) -> None:
        """A file that cannot be removed raises its OSError, once the others are done."""
        self._next_ns, self._size_bytes = now_ns + min(self.file_s, _SWEEP_S) * 1e9, 0
        sizes = self._sizes()
        self._next_ns = max(self._next_ns, now_ns + len(sizes) * _PAUSE_FOR_A_FILE_S * 1e9)
        total = sum(sizes.values())
        allowed = self._max_bytes * (_TRIMMED_TO if total > self._max_bytes else 1)
        errors, thinned = [], set()
        for file in sorted(sizes, key=lambda file: file.end_ns):
            if total <= allowed and now_ns - file.end_ns <= self._keep_s * 1e9:
                break
            total -= sizes[file]  # even if it stays: newer signal must not pay for it
            try:
                events_path(file.path).unlink(missing_ok=True)
                file.path.unlink(missing_ok=True)
                thinned.add(file.path.parent)
            except OSError as error:
                errors.append(error)
        self._size_bytes = total
        for folder in thinned:
            _remove_if_empty(folder)
        if errors:
            raise errors[0]

    def _sizes(self) -> dict[ArchiveFile, int]:
        """A link leads to files that belong elsewhere."""
        sizes = {}
        for folder in patient_folders(self._record):
            for file in [] if folder.is_symlink() else files_in(folder):
                with suppress(FileNotFoundError):
                    if not file.path.is_symlink():
                        sizes[file] = file.path.stat().st_size
        return sizes


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        if all(entry.name == NAME_FILE for entry in folder.iterdir()):
            (folder / NAME_FILE).unlink(missing_ok=True)
            folder.rmdir()
