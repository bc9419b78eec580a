"""The one place that opens a recording."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Recording, Signal, Unread, gaps_s, overlap
from seizbed.notes import tell
from seizbed.reading import limits
from seizbed.reading.channels import Group, LeftOut, choose_channels
from seizbed.reading.discovery import find_recordings, patient_name
from seizbed.reading.edf.source import EdfSource
from seizbed.reading.formats import open_source
from seizbed.reading.marks.find import find_marks
from seizbed.reading.source import Resumption, Source


@dataclass(frozen=True, eq=False)
class RecordingFile(Unread):
    """A recording whose samples stay on disk until they are read."""

    source: Source
    positions: tuple[int, ...]  # of the montage's channels among the source's

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return digital (channels, samples) from `start` up to `stop`, with zeros in a gap."""
        if len(self.stretches) == 1 and start < min(stop, self.length):
            return self.source.read(self.positions, start, min(stop, self.length))
        values = np.zeros((len(self.positions), stop - start), self.source.read(self.positions, 0, 1).dtype)
        stored_before = 0  # the file has no gaps, so a stretch begins there after all those before it
        for stretch in self.stretches:
            if part := overlap(stretch, range(start, stop)):
                first = stored_before + part.start - stretch.start
                into = values[:, part.start - start : part.stop - start]
                into[:] = self.source.read(self.positions, first, first + len(part))
            stored_before += len(stretch)
        return values


class Reading(NamedTuple):
    """A recording, and how it was read."""

    recording: RecordingFile
    start: datetime | None
    marks_origin: str | None
    left_out: list[LeftOut]
    notes: list[str]  # repairs that change the signal or the marks, which every command prints
    remarks: list[str]  # lesser assumptions, which only `seizbed inspect` prints


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a whole recording into memory, with its seizure marks if it has any.

    The marks come from an events file beside it (`NAME_events.tsv`), else from a CHB-MIT summary, else from
    its own annotations. A repair that changes what is read is a warning of the logger `seizbed.notes`.

    Args:
        path: An EDF, EDF+, BDF, CSV or TSV file, or one of Bonn's segments. Other vendors' formats need
            `seizbed[mne]`.

    Returns:
        The file's EEG channels. The patient is named after the file's folder.

    Raises:
        InputError: The file or its marks are unreadable or ambiguous, or it needs over 4 GB of memory.
    """
    file = open_recording(Path(path))
    bytes_per_sample = file.read(0, 1).nbytes  # of all the channels together
    size_gb = bytes_per_sample * file.length / 2**30
    remedy = "Export it in parts, or use the commands, which read it in pieces."
    limits.check(file.name, "GB in memory", size_gb, limits.MAX_MEMORY_BYTES / 2**30, remedy)
    gaps = tuple(range(one.stop, other.start) for one, other in pairwise(file.stretches))
    digital = file.read(0, file.length)
    return Recording(file.name, file.patient, file.montage, digital, file.seizures, gaps, file.others)


def open_recording(path: Path) -> RecordingFile:
    """Open a recording without loading its samples, and log the notes on how it is read."""
    reading = examine(path)
    for note in reading.notes:
        tell(str(path), note)
    return reading.recording


def open_recordings(given: Iterable[Signal | str | os.PathLike[str]]) -> list[Signal]:
    """Return the recordings, with each path replaced by those at or under it.

    A file that is named twice counts once.
    """
    found: dict[object, Signal] = {}
    for item in [given] if isinstance(given, str | os.PathLike) else given:
        if not isinstance(item, str | os.PathLike):
            found[id(item)] = item
            continue
        for file in find_recordings(Path(item)):
            found[file.resolve()] = open_recording(file)
    return list(found.values())


def examine(path: Path) -> Reading:
    """Open a recording, and return it with the notes on how it is read, which are not logged."""
    source = open_source(path)
    edf = source if isinstance(source, EdfSource) else None
    resumptions = edf.resumptions if edf else []
    skipped_s = resumptions[-1].true_s - resumptions[-1].held_s if resumptions else 0
    limits.check_channels(path, source.channels, gaps_s=skipped_s)
    choice = choose_channels(source, path, all_eeg=bool(edf and edf.is_archive))
    # Each group of channels has its own sampling rate, and the main one comes first.
    eeg, *others = (_recording(path, source, group, resumptions) for group in choice.groups)
    marks = find_marks(path, duration_s=eeg.duration_s, annotations=source.annotations)
    recording = replace(eeg, seizures=marks.seizures, others=tuple(others))
    return Reading(
        recording,
        start=edf.start if edf else None,
        marks_origin=marks.origin,
        left_out=choice.left_out,
        notes=[*source.notes, *_gap_notes(recording), *choice.notes, *marks.notes],
        remarks=[*(edf.remarks if edf else ()), *choice.remarks],
    )


def _recording(path: Path, source: Source, group: Group, resumptions: Sequence[Resumption]) -> RecordingFile:
    """Return a group's channels as a recording, with the file's stretches moved apart by their gaps."""
    rate, stored_samples = group.montage.sampling_rate, source.channels[group.positions[0]].length
    edges = [0, *(round(resumption.held_s * rate) for resumption in resumptions), stored_samples]
    starts_s = [0, *(resumption.true_s for resumption in resumptions)]
    stretches: list[range] = []
    for true_s, (first, stop) in zip(starts_s, pairwise(edges), strict=True):
        earliest = stretches[-1].stop + 1 if stretches else 0  # a gap is at least one sample long
        start = max(round(true_s * rate), earliest)
        stretches.append(range(start, start + stop - first))
    patient, seizures = patient_name(path), None  # its marks are read later
    return RecordingFile(
        str(path), patient, group.montage, seizures, tuple(stretches), source, group.positions
    )


def _gap_notes(recording: Signal) -> list[str]:
    gaps = gaps_s(recording)
    if not gaps:
        return []
    total_s = sum(end_s - start_s for start_s, end_s in gaps)
    notes = [
        f"It has no signal for {total_s:g} s, in {len(gaps):,} {'gaps' if len(gaps) > 1 else 'gap'} from "
        f"{gaps[0].start_s:g} s on. Times include the gaps, and no window spans one."
    ]
    for start_s, end_s in recording.seizures or ():
        gaps_begun = bisect_right(gaps, (start_s, math.inf))
        if gaps_begun and end_s <= gaps[gaps_begun - 1].end_s:
            notes.append(
                f"The seizure at {start_s:g} s lies wholly in a gap, so every detector will miss it."
            )
    return notes
