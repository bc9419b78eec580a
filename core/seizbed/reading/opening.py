"""The one place that opens a recording."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.edf import _damage_explained, _read_header, _read_samples
from seizbed.events import read_seizures
from seizbed.folders import find_recordings, patient_name
from seizbed.reading.marks import events_path
from seizbed.recording import Montage, Recording, Signal, Span


@dataclass(frozen=True, eq=False)
class RecordingFile:
    """A recording whose samples stay on disk until they are read."""

    name: str
    patient: str
    montage: Montage
    seizures: tuple[Span, ...] | None
    length: int
    positions: tuple[int, ...]  # of the montage's channels among the file's signals

    @property
    def duration_s(self) -> float:
        return self.length / self.montage.sampling_rate

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        with _damage_explained(Path(self.name)):
            return _read_samples(Path(self.name), self.positions, start, stop)


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read an EDF file and, if it has one, the SzCORE events file beside it.

    The patient is named after the file's folder.
    """
    file = open_recording(Path(path))
    return Recording(file.name, file.patient, file.montage, file.read(0, file.length), file.seizures)


def open_recording(path: Path) -> RecordingFile:
    with _damage_explained(path):
        montage, positions, length = _read_header(path)
    events = events_path(path)
    seizures = read_seizures(events, duration_s=length / montage.sampling_rate) if events.exists() else None
    return RecordingFile(str(path), patient_name(path), montage, seizures, length, positions)


def open_recordings(given: Iterable[Signal | str | os.PathLike[str]]) -> list[Signal]:
    """Paths become the recordings at or under them. A file that is named twice counts once."""
    found: dict[object, Signal] = {}
    for item in [given] if isinstance(given, str | os.PathLike) else given:
        if not isinstance(item, str | os.PathLike):
            found[id(item)] = item
            continue
        for file in find_recordings(Path(item)):
            found[file.resolve()] = open_recording(file)
    return list(found.values())
