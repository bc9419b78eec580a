"""Writes one patient's unbroken signal, as one file after another."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage
from seizbed.record.archive.appending import append, create
from seizbed.record.archive.files import EEG_FOLDER, ArchiveFile, make_folder
from seizbed.record.archive.header import header, seconds_text
from seizbed.record.archive.layout import NOTE_BYTES, Layout, tail_layout, whole_layout
from seizbed.record.folder import patient_folder

FILE_S = 3600  # the most signal that one file holds


class Stretch:
    """Writes one patient's unbroken signal from `start_ns` on. After an OSError, start a new one.

    `on_written` gets each file that was written to, and the bytes that it grew by.
    """

    def __init__(
        self,
        record: Path,
        patient: str,
        montage: Montage,
        start_ns: int,
        on_written: Callable[[ArchiveFile, int], None],
    ) -> None:
        self.montage = montage
        self._folder = patient_folder(record / EEG_FOLDER, patient)
        self._patient, self._start_ns, self._on_written = patient, start_ns, on_written
        self._layout = whole_layout(montage)
        self._unwritten: NDArray[np.int16] = np.empty((self._layout.channels, 0), np.int16)
        self._file: ArchiveFile | None = None
        self._records = 0  # in that file
        self._written = 0  # samples, in all files

    @property
    def end_ns(self) -> int:
        """The Unix time at which the signal taken so far ends, written or held."""
        return self._time_ns(self._written + self._unwritten.shape[1])

    def add(self, digital: NDArray[np.int16], *, file_s: float, file_bytes: float) -> None:
        """Take (channels, samples). What does not fill a data record is held until more comes."""
        layout = self._layout
        self._unwritten = np.concatenate((self._unwritten, digital), axis=1)
        while whole := self._unwritten.shape[1] // layout.samples:
            most = max(int(min(file_s * 1e6 / layout.duration_us, file_bytes / layout.record_bytes)), 1)
            if self._records >= most:
                self._file, self._records = None, 0
            self._write(layout, min(whole, most - self._records))

    def finish(self) -> None:
        """Write what is held as a short file of its own, as EDF has no partial data records."""
        self._file, self._records = None, 0
        if layout := tail_layout(self.montage, self._unwritten.shape[1]):
            self._write(layout, 1)

    def _write(self, layout: Layout, count: int) -> None:
        start_ns = self._file.start_ns if self._file else self._time_ns(self._written)
        samples = count * layout.samples
        content = _data_records(self._unwritten[:, :samples], layout, start_ns, self._records)
        if self._file:
            path = self._file.path
            try:
                append(path, layout, self._records, content)
            except FileNotFoundError:  # retention or a person removed it, so `add` goes on in a new file
                self._file, self._records = None, 0
                return
        else:
            content = header(self._folder.name, start_ns, self.montage, layout, count) + content
            make_folder(self._folder, self._patient)
            path = create(self._folder, start_ns, content)
        self._unwritten = self._unwritten[:, samples:].copy()
        self._records += count
        self._written += samples
        self._file = ArchiveFile(path, start_ns, start_ns + self._records * layout.duration_us * 1000)
        self._on_written(self._file, len(content))

    def _time_ns(self, samples: int) -> int:
        return self._start_ns + round(samples * 1e9 / self.montage.sampling_rate)


def write_stretch(
    record: Path,
    patient: str,
    start_ns: int,
    digital: NDArray[np.int16],
    montage: Montage,
    *,
    file_s: float = FILE_S,
) -> list[ArchiveFile]:
    """Archive (channels, samples) at once, on this thread. Return the files that it made."""
    files: dict[Path, ArchiveFile] = {}
    stretch = Stretch(record, patient, montage, start_ns, lambda file, _: files.update({file.path: file}))
    stretch.add(digital, file_s=file_s, file_bytes=np.inf)
    stretch.finish()
    return list(files.values())


def _data_records(digital: NDArray[np.int16], layout: Layout, start_ns: int, first: int) -> bytes:
    """Return data records, numbered from `first`.

    Each holds its samples channel by channel, then its time from the header's whole second.
    """
    blocks = digital.astype("<i2", copy=False).reshape(layout.channels, -1, layout.samples).swapaxes(0, 1)
    fraction_us = start_ns % 10**9 // 1000
    parts = []
    for index, block in enumerate(blocks, first):
        stamp = f"+{seconds_text(fraction_us + index * layout.duration_us)}\x14\x14"
        parts += [block.tobytes(), stamp.encode().ljust(NOTE_BYTES, b"\0")]
    return b"".join(parts)
