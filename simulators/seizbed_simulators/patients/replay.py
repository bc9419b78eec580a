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
    """A recording, or a stretch of one between gaps, placed in a patient's stream."""

    start: int  # the recording's first sample, counted in the patient's stream
    recording: Recording

    @property
    def stop(self) -> int:
        """Return one past its last sample, counted in the patient's stream."""
        return self.start + self.recording.length


@dataclass(frozen=True, eq=False)
class _Joined(Unread):
    """The parts of one recording, read as one signal with zeros in its gaps."""

    parts: list[RecordingPart]

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        digital = np.zeros((len(self.montage.channels), stop - start), np.int16)
        for part in self.parts:
            if stretch := overlap(range(part.start, part.stop), range(start, stop)):
                samples = part.recording.read(stretch.start - part.start, stretch.stop - part.start)
                digital[:, stretch.start - start : stretch.stop - start] = samples
        return digital


@dataclass(frozen=True)
class Patient:
    """One patient's stream of samples: the parts of their recordings, in order."""

    name: str
    parts: tuple[RecordingPart, ...]
    # The stops of the parts after which the same recording carries on. The other parts end a recording.
    gaps_at: frozenset[int] = frozenset()

    @property
    def sampling_rate(self) -> float:
        """Return the samples a second of all their recordings."""
        return self.parts[0].recording.montage.sampling_rate

    @property
    def channels(self) -> int:
        """Return the most channels that any of their recordings has."""
        return max((len(part.recording.digital) for part in self.parts), default=0)

    @property
    def seizures(self) -> list[Span]:
        """Return their marked seizures, in seconds from the start of the stream."""
        return [
            Span(start / self.sampling_rate + span.start_s, start / self.sampling_rate + span.end_s)
            for start, recording in self.parts
            for span in recording.seizures or ()
        ]

    def recordings(self) -> Iterator[Signal]:
        """Yield each recording whole, with its gaps, and counted from the start of the stream."""
        parts: list[RecordingPart] = []
        for part in self.parts:
            parts.append(part)
            if part.stop not in self.gaps_at:
                stretches = tuple(range(joined.start, joined.stop) for joined in parts)
                yield _Joined(part.recording.name, self.name, part.recording.montage, None, stretches, parts)
                parts = []

    def part_with(self, sample: int) -> RecordingPart:
        """Return the part that holds this sample of the stream."""
        return next(part for part in self.parts if part.start <= sample < part.stop)


def load_patients(
    data: Path | None,
    *,
    count: int | None = None,
    duration_s: float | None = None,
    seed: int = 0,
    frontend: Frontend | None = None,
) -> list[Patient]:
    """Return synthetic patients, or those under `data`. If there are fewer than `count`, they repeat.

    Their channels are derived and resampled where a model's `frontend` needs it.
    """
    if data is None:
        return _synthetic(count or DEFAULT_PATIENTS, duration_s or DEFAULT_DURATION_S, seed, frontend)
    originals, signal_bytes = [], 0
    for name, files in list(find_patients(data).items())[:count]:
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
    return [
        replace(originals[index % len(originals)], name=name_in_turn(originals, index))
        for index in range(count or len(originals))
    ]


def name_in_turn(originals: Sequence[Patient], index: int) -> str:
    """Return the name of patient `index`. Past the originals come their copies: `chb01/copy-1`."""
    copy, position = divmod(index, len(originals))
    return f"{originals[position].name}/copy-{copy}" if copy else originals[position].name


def length_with_gap(length: int, sampling_rate: float) -> int:
    """Return the samples from a recording's start to the next one's: whole seconds, and one more as a gap."""
    second = max(round(sampling_rate), 1)
    return (math.ceil(length / second) + 1) * second


def stand_ins(patients: list[Patient], *, count: int, duration_s: float) -> list[Patient]:
    """Return `count` patients who replay the start of these.

    Their names are as long on average, so that their messages are too.
    """
    firsts = [_first_part(patient, duration_s) for patient in patients[:count] if patient.parts]
    width = round(sum(len(patient.name) for patient in patients) / len(patients))
    return [Patient(f"{index:0{width}}", (firsts[index % len(firsts)],)) for index in range(count)]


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
    """Yield where each recording starts in the stream, the recording, and its stretches that are replayed."""
    start = 0
    for file in files:
        recording: Signal = open_recording(file)
        recording = frontend.adapt(recording, filled=True) if frontend else recording
        rate = recording.montage.sampling_rate
        limit = math.inf if duration_s is None else max(round(duration_s * rate), 1)
        replayed = range(int(min(recording.length, limit - start)))
        kept = [overlap(stretch, replayed) for stretch in recording.stretches]
        yield start, recording, [stretch for stretch in kept if stretch]
        start += length_with_gap(recording.length, rate)
        if start >= limit:
            return


def _parts(start: int, recording: Signal, kept: Sequence[range]) -> tuple[RecordingPart, ...]:
    """Return a part for each stretch.

    A seizure is marked only in the first part that ends after its onset, so that it counts once.
    """
    if not kept:
        return ()
    montage, digitals = narrowed(recording, kept)
    rate, parts = montage.sampling_rate, []
    end_s = kept[-1].stop / rate
    taken_s = -math.inf  # seizures that start before it have their part
    for stretch, digital in zip(kept, digitals, strict=True):
        shift_s = stretch.start / rate
        marks = tuple(
            Span(span.start_s - shift_s, min(span.end_s, end_s) - shift_s)
            for span in recording.seizures or ()
            if taken_s <= span.start_s < stretch.stop / rate
        )
        taken_s = stretch.stop / rate
        seizures = None if recording.seizures is None else marks
        unbroken = Recording(recording.name, recording.patient, montage, digital, seizures)
        parts.append(RecordingPart(start + stretch.start, unbroken))
    return tuple(parts)


def _first_part(patient: Patient, duration_s: float) -> RecordingPart:
    """Return at most this much of the patient's first part, at the start of a stream."""
    recording, length = patient.parts[0].recording, round(duration_s * patient.sampling_rate)
    if length < recording.length:
        end_s, marks = length / patient.sampling_rate, recording.seizures
        if marks:
            marks = tuple(Span(onset_s, min(stop_s, end_s)) for onset_s, stop_s in marks if onset_s < end_s)
        recording = replace(recording, digital=recording.digital[:, :length].copy(), seizures=marks)
    return RecordingPart(0, recording)


def check_size(signal_bytes: float) -> None:
    """Refuse signals that would take too much memory."""
    if signal_bytes > _MAX_SIGNAL_BYTES:
        raise InputError(
            f"these patients' signals need more than {_MAX_SIGNAL_BYTES // 2**30} GB of memory. "
            "Give a shorter --duration or fewer --patients."
        )
