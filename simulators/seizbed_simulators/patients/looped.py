"""Any number of patients, each of whom loops one of a few excerpts of signal."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Model
from seizbed.eeg.recording import Montage, Signal, Span
from seizbed.eeg.to_int16 import narrowed
from seizbed.errors import InputError
from seizbed.evaluation.scoring import seizure_at
from seizbed.reading.discovery import find_patients
from seizbed.reading.open import open_recording
from seizbed.scenario.load import MAX_PATIENTS
from seizbed_proto.montages import montage_message, montage_of
from seizbed_proto.v1.pipeline_pb2 import Montage as MontageMessage
from seizbed_simulators.patients import synthetic

_SEIZING_EXCERPTS, _CALM_EXCERPTS = 8, 32
_SHORT_EXCERPT_S, _LONG_EXCERPT_S = 16, 48  # the longer holds one whole seizure
_LEAD_S = 8  # a stream has this long before an onset, so that a window fits, and after it, for the alarm
_RECORDED_EXCERPT_S = 120
_MOST_BYTES = 256 * 2**20


class Excerpt(NamedTuple):
    """Whole chunks of one recording, which any number of patients loop."""

    patient: str  # whose recording it is cut from; empty if synthetic
    table: int  # its index among the tables
    first: int  # its first chunk in that table
    chunks: int
    seizures: tuple[Span, ...] | None


class ChunkTable(NamedTuple):
    """The excerpts of one montage, end to end, so that one `take` fills a message."""

    montage: Montage
    chunks: NDArray[np.int16]  # (chunks, channels, samples)


@dataclass(frozen=True)
class LoopedPatients:
    """The patients of a load test, numbered from 0. Each loops an excerpt, from a place of their own."""

    tables: list[ChunkTable]
    excerpts: list[Excerpt]
    seed: int
    seizing: float | None  # the share of patients with seizures. None: as the recordings have it
    duration_s: float

    @property
    def chunk_samples(self) -> int:
        """Return the number of samples in each chunk."""
        return int(self.tables[0].chunks.shape[2])

    @property
    def chunk_s(self) -> float:
        """Return the length of each chunk."""
        return self.chunk_samples / self.tables[0].montage.sampling_rate

    def name(self, patient: int) -> str:
        """Return the patient's name: `chb01/7` if recorded, or `synthetic-7`."""
        source = self.excerpt(patient).patient
        return f"{source}/{patient + 1}" if source else synthetic.patient_name(patient)

    def excerpt(self, patient: int) -> Excerpt:
        """Return the excerpt that the patient loops. Those with seizures are spread evenly."""
        if self.seizing is None:
            return self.excerpts[patient % len(self.excerpts)]
        seizing_before = math.ceil(patient * self.seizing)
        if math.ceil((patient + 1) * self.seizing) > seizing_before:
            return self.excerpts[seizing_before % _SEIZING_EXCERPTS]
        return self.excerpts[_SEIZING_EXCERPTS + (patient - seizing_before) % _CALM_EXCERPTS]

    def start(self, patient: int) -> int:
        """Return the chunk of their excerpt with which their stream begins. It is never inside a seizure."""
        excerpt, share = self.excerpt(patient), float(self._random_shares[patient])
        if self.seizing is None and patient < len(self.excerpts):
            return 0
        if not excerpt.seizures:
            return int(share * excerpt.chunks)
        # Begin a random time before the first onset, within the calm signal that runs round the loop's seam.
        onset_s = excerpt.seizures[0].start_s
        calm_s = excerpt.chunks * self.chunk_s - excerpt.seizures[-1].end_s + onset_s
        least_s = min(_LEAD_S, onset_s)
        lead_s = least_s + share * max(min(calm_s, self.duration_s - _LEAD_S) - least_s, 0)
        return math.ceil((onset_s - lead_s) / self.chunk_s) % excerpt.chunks

    def seizures(self, patient: int, stream: Span) -> list[tuple[Span, Span]]:
        """Return each seizure that starts in this part of the stream, and the unbroken signal around it.

        That signal ends with the stream, or at the seam where the excerpt loops.
        """
        excerpt = self.excerpt(patient)
        loop_s, start_s = excerpt.chunks * self.chunk_s, self.start(patient) * self.chunk_s
        seizures = []
        for mark in excerpt.seizures or ():
            first_s = stream.start_s + (mark.start_s - start_s - stream.start_s) % loop_s
            for onset_s in np.arange(first_s, stream.end_s, loop_s).tolist():
                began_s = onset_s - mark.start_s  # when the excerpt began
                signal = Span(max(began_s, stream.start_s), min(began_s + loop_s, stream.end_s))
                seizures.append((Span(onset_s, began_s + mark.end_s), signal))
        return sorted(seizures)

    def seconds_into_seizure(self, patient: int, signal_s: float) -> float | None:
        """Return how far into a seizure this moment of the patient's stream is, or None if it is in none."""
        excerpt = self.excerpt(patient)
        loop_s = excerpt.chunks * self.chunk_s
        in_excerpt_s = (signal_s + self.start(patient) * self.chunk_s) % loop_s or loop_s
        seizure = seizure_at(in_excerpt_s, excerpt.seizures or ())
        return in_excerpt_s - seizure.start_s if seizure else None

    def plain(self) -> dict[str, Any]:
        """Return its fields in the types that msgpack carries to a worker."""
        tables = [
            (montage_message(montage).SerializeToString(), chunks.shape, chunks.tobytes())
            for montage, chunks in self.tables
        ]
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"tables": tables}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "LoopedPatients":
        """Rebuild what `plain` gave."""
        tables = [
            ChunkTable(
                montage_of(MontageMessage.FromString(montage)), np.frombuffer(raw, "<i2").reshape(shape)
            )
            for montage, shape, raw in plain["tables"]
        ]
        excerpts = [
            Excerpt(patient, table, first, chunks, None if spans is None else tuple(map(Span._make, spans)))
            for patient, table, first, chunks, spans in plain["excerpts"]
        ]
        return cls(tables, excerpts, plain["seed"], plain["seizing"], plain["duration_s"])

    @cached_property
    def _random_shares(self) -> NDArray[np.float64]:
        return np.random.default_rng(self.seed).random(2 * MAX_PATIENTS)  # with room for a surge


class _Cut(NamedTuple):
    """The samples of a recording that are to become an excerpt."""

    patient: str
    recording: Signal
    start: int
    stop: int


def looped_synthetic(*, chunk_samples: int, duration_s: float, seizing: float, seed: int) -> LoopedPatients:
    """Return synthetic patients, of whom the share `seizing` have a seizure."""
    needed_s = max(duration_s, chunk_samples / synthetic.SAMPLING_RATE)
    excerpt_s = _SHORT_EXCERPT_S if needed_s <= _SHORT_EXCERPT_S else _LONG_EXCERPT_S
    recordings = synthetic.synthetic_recordings(
        _SEIZING_EXCERPTS + _CALM_EXCERPTS, duration_s=excerpt_s, seed=seed, calm_from=_SEIZING_EXCERPTS
    )
    cuts = [_Cut("", recording, 0, recording.length) for recording in recordings]
    return LoopedPatients(*_tabulate(cuts, chunk_samples), seed, seizing, duration_s)


def looped_recordings(
    data: Path, *, chunk_samples: int, duration_s: float, seed: int, models: Mapping[str, Model] | None = None
) -> LoopedPatients:
    """Return patients who loop the recordings under `data`.

    The recordings are adapted to their patient's model, or to everybody's, whose name is empty.
    """
    cuts = list(_recorded_cuts(data, models or {}))
    return LoopedPatients(*_tabulate(cuts, chunk_samples), seed, None, duration_s)


def _recorded_cuts(data: Path, models: Mapping[str, Model]) -> Iterator[_Cut]:
    """Yield two minutes of each recording, around its first seizure.

    Every patient's first recording comes before anybody's second, and it stops after `_MOST_BYTES`.
    """
    turns = sorted(
        (turn, patient, file)
        for patient, files in find_patients(data).items()
        for turn, file in enumerate(files)
    )
    total_bytes = 0
    for _, patient, file in turns:
        recording: Signal = open_recording(file)
        if model := models.get(patient) or models.get(""):
            recording = model.frontend.adapt(recording, filled=True)
        rate = recording.montage.sampling_rate
        onset_s, stretch = 0.0, max(recording.stretches, key=len)  # an excerpt spans no gap
        if recording.seizures:
            onset_s = recording.seizures[0].start_s
            stretch = next((later for later in recording.stretches if later.stop > onset_s * rate), stretch)
        start = max(round(math.floor(onset_s - _RECORDED_EXCERPT_S / 2) * rate), stretch.start)
        stop = min(start + round(_RECORDED_EXCERPT_S * rate), stretch.stop)
        yield _Cut(patient, recording, start, stop)
        total_bytes += 2 * (stop - start) * len(recording.montage.channels)
        if total_bytes > _MOST_BYTES:
            return


def _tabulate(cuts: list[_Cut], chunk_samples: int) -> tuple[list[ChunkTable], list[Excerpt]]:
    """Read the cuts into one table of chunks for each montage, and return the tables and their excerpts."""
    stacks: dict[Montage, list[NDArray[np.int16]]] = {}
    excerpts = []
    for patient, recording, start, stop in cuts:
        count = (stop - start) // chunk_samples
        if not count:
            raise InputError(
                f"{recording.name} is shorter than one chunk. Leave it out, or give a shorter --chunk."
            )
        montage, [digital] = narrowed(recording, [range(start, start + count * chunk_samples)])
        stack = stacks.setdefault(montage, [])
        start_s, length_s = start / montage.sampling_rate, digital.shape[1] / montage.sampling_rate
        marks = tuple(
            Span(max(span.start_s - start_s, 0), min(span.end_s - start_s, length_s))
            for span in recording.seizures or ()
            if span.start_s - start_s < length_s and span.end_s > start_s
        )
        seizures = None if recording.seizures is None else marks
        excerpts.append(Excerpt(patient, list(stacks).index(montage), sum(map(len, stack)), count, seizures))
        stack.append(digital.reshape(len(digital), count, chunk_samples).swapaxes(0, 1))
    tables = [
        ChunkTable(montage, np.ascontiguousarray(np.concatenate(stack), "<i2"))
        for montage, stack in stacks.items()
    ]
    return tables, excerpts
