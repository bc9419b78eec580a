"""The patients of a run: each one's recordings, laid along one stream of samples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Frontend
from seizbed.eeg.recording import Recording, Signal, Span, Unread, overlap
from seizbed.eeg.to_int16 import narrowed
from seizbed.errors import InputError
from seizbed.reading.discovery import find_patients
from seizbed.reading.open import open_recording
from seizbed_simulators.patients import synthetic

DEFAULT_PATIENTS = 4
DEFAULT_DURATION_S = 22.0
_DISTINCT_SYNTHETIC = 256  # further patients replay these signals under their own names
_MAX_SIGNAL_BYTES = 2 * 2**30


class RecordingPart(NamedTuple):
    start: int  # the recording's first sample, counted in the patient's stream
    recording: Recording

    @property
    def stop(self) -> int:
        return self.start + self.recording.length


@dataclass(frozen=True, eq=False)
class _Joined(Unread):
    parts: list[RecordingPart]

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        digital = np.zeros((len(self.montage.channels), stop - start), np.int16)
        for part in self.parts:
            if stretch := overlap(range(part.start, part.stop), range(start, stop)):
                own = part.recording.read(stretch.start - part.start, stretch.stop - part.start)
                digital[:, stretch.start - start : stretch.stop - start] = own
        return digital


@dataclass(frozen=True)
class Patient:
    name: str
    parts: tuple[RecordingPart, ...]
    # Where a part stops at a gap, and the next carries on the same recording. The others end a recording.
    gaps_at: frozenset[int] = frozenset()

    @property
    def sampling_rate(self) -> float:
        return self.parts[0].recording.montage.sampling_rate

    @property
    def channels(self) -> int:
        """The most channels that any of their recordings has."""
        return max(len(part.recording.digital) for part in self.parts)

    @property
    def seizures(self) -> list[Span]:
        """In seconds from the start of the stream."""
        return [
            Span(start / self.sampling_rate + span.start_s, start / self.sampling_rate + span.end_s)
            for start, recording in self.parts
            for span in recording.seizures or ()
        ]

    def recordings(self) -> Iterator[Signal]:
        """Each whole, with its gaps, and counted from the start of the stream."""
        parts: list[RecordingPart] = []
        for part in self.parts:
            parts.append(part)
            if part.stop not in self.gaps_at:
                stretches = tuple(range(each.start, each.stop) for each in parts)
                yield _Joined(part.recording.name, self.name, part.recording.montage, None, stretches, parts)
                parts = []

    def part_with(self, sample: int) -> RecordingPart:
        return next(part for part in self.parts if part.start <= sample < part.stop)


def load_patients(
    data: Path | None,
    *,
    count: int | None = None,
    duration_s: float | None = None,
    seed: int = 0,
    frontend: Frontend | None = None,
) -> list[Patient]:
    """Synthetic patients, or those under `data`. If there are fewer than `count`, they repeat.

    Their channels are derived and resampled where a model's `frontend` needs it.
    """
    if data is None:
        return _synthetic(count or DEFAULT_PATIENTS, duration_s or DEFAULT_DURATION_S, seed, frontend)
    folders = list(find_patients(data).items())[:count]
    originals, signal_bytes = [], 0
    for name, files in folders:
        parts: list[RecordingPart] = []
        gaps_at: set[int] = set()
        for start, recording, kept in _laid_out(files, duration_s, frontend):
            signal_bytes += 2 * len(recording.montage.channels) * sum(map(len, kept))
            check_size(signal_bytes)
            parts += _parts(start, recording, kept)
            gaps_at.update(start + stretch.stop for stretch in kept[:-1])
        originals.append(Patient(name, tuple(parts), frozenset(gaps_at)))
    rates = {part.recording.montage.sampling_rate for patient in originals for part in patient.parts}
    if len(rates) > 1:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates))
        raise InputError(f"{data} has recordings at {listed} Hz. Replay recordings of one sampling rate.")
    patients = list(originals)
    for index in range(len(originals), count or 0):
        patients.append(replace(originals[index % len(originals)], name=name_in_turn(originals, index)))
    return patients


def name_in_turn(originals: Sequence[Patient], index: int) -> str:
    """Past the originals come their copies."""
    lap, position = divmod(index, len(originals))
    return originals[position].name + f"/copy-{lap}" * bool(lap)


def stand_ins(patients: list[Patient], *, count: int, duration_s: float) -> list[Patient]:
    """`count` patients who replay the start of these. Their names are as long, and so are their messages."""
    firsts = [
        _cut(recording, min(recording.length, round(duration_s * patient.sampling_rate)))
        for patient in patients[:count]
        for _, recording in patient.parts[:1]
    ]
    width = round(sum(len(patient.name) for patient in patients) / len(patients))
    return [
        Patient(f"{index:0{width}}", (RecordingPart(0, firsts[index % len(firsts)]),))
        for index in range(count)
    ]


def _synthetic(count: int, duration_s: float, seed: int, frontend: Frontend | None) -> list[Patient]:
    distinct = min(count, _DISTINCT_SYNTHETIC)
    check_size(distinct * duration_s * synthetic.SAMPLING_RATE * len(synthetic.MONTAGE.channels) * 2)
    streams = []
    for recording in synthetic.synthetic_recordings(distinct, duration_s=duration_s, seed=seed):
        fitting = frontend.adapt(recording, filled=True) if frontend else recording
        streams.append(
            (RecordingPart(0, recording),) if fitting is recording else _parts(0, fitting, fitting.stretches)
        )
    return [Patient(synthetic.patient_name(index), streams[index % distinct]) for index in range(count)]


def _laid_out(
    files: list[Path], duration_s: float | None, frontend: Frontend | None
) -> Iterator[tuple[int, Signal, list[range]]]:
    """Where each recording starts, and what of it is replayed. A gap kept it from the next."""
    start = 0
    for file in files:
        recording: Signal = open_recording(file)
        recording = frontend.adapt(recording, filled=True) if frontend else recording
        rate = recording.montage.sampling_rate
        limit = math.inf if duration_s is None else max(round(duration_s * rate), 1)
        replayed = range(int(min(recording.length, limit - start)))
        yield (
            start,
            recording,
            [stretch for each in recording.stretches if (stretch := overlap(each, replayed))],
        )
        second = max(round(rate), 1)
        start += (math.ceil(recording.length / second) + 1) * second
        if start >= limit:
            return


def _parts(start: int, recording: Signal, kept: Sequence[range]) -> tuple[RecordingPart, ...]:
    """One for each stretch. A seizure belongs to the first that ends after its onset, so it counts once."""
    if not kept:
        return ()
    montage, digitals = narrowed(recording, kept)
    rate, parts, taken_s = montage.sampling_rate, [], -math.inf
    for stretch, digital in zip(kept, digitals, strict=True):
        shift_s, end_s = stretch.start / rate, kept[-1].stop / rate
        seizures = recording.seizures and tuple(
            Span(span.start_s - shift_s, min(span.end_s, end_s) - shift_s)
            for span in recording.seizures
            if taken_s <= span.start_s < stretch.stop / rate
        )
        taken_s = stretch.stop / rate
        own = Recording(recording.name, recording.patient, montage, digital, seizures)
        parts.append(RecordingPart(start + stretch.start, own))
    return tuple(parts)


def _cut(recording: Recording, length: int) -> Recording:
    if length == recording.length:
        return recording
    end_s = length / recording.montage.sampling_rate
    seizures = recording.seizures and tuple(
        Span(span.start_s, min(span.end_s, end_s)) for span in recording.seizures if span.start_s < end_s
    )
    return replace(recording, digital=recording.digital[:, :length].copy(), seizures=seizures)


def check_size(signal_bytes: float) -> None:
    if signal_bytes > _MAX_SIGNAL_BYTES:
        raise InputError(
            f"these patients' signals need more than {_MAX_SIGNAL_BYTES // 2**30} GB of memory. "
            "Give a shorter --duration or fewer --patients."
        )
