"""The one account of when each patient's chunks are due, and which samples they hold.

It reads no clock and does no I/O. Times depend only on the start of the run, never on the pipeline's speed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_TICKS_PER_S = 50  # a sensor sends at most this often, unless one patient's chunks alone come faster

Patients = TypeVar("Patients", int, NDArray[np.int64])  # one patient's number, or many


@dataclass(kw_only=True)
class ChunkTiming:
    """Spreads the chunks of numbered patients over evenly spaced ticks.

    A cycle lasts as long as one chunk, and has `turns` ticks. Each patient sends one chunk a cycle, in their
    turn. Patients start some cycles apart, so that their windows end at different moments, as those of
    independent devices would. Times are in nanoseconds from the start of the run.
    """

    patients: int
    chunk_samples: int
    sampling_rate: float
    turns: int
    stagger_cycles: int  # each patient starts fewer than this many cycles late
    stagger_shift: int = 0  # how many cycles late patient 0 starts
    stagger_step: int = 1  # how many cycles later each patient of a turn starts than the one before
    turn_stride: int = 1  # from one patient's turn to the next patient's. It shares no factor with `turns`
    first_due_ns: float | None = None  # when tick 0 is due. None: one chunk after the start

    def __post_init__(self) -> None:
        self.tick_ns = self.chunk_samples / self.sampling_rate * 1e9 / self.turns
        self.sample_ns = 1e9 / self.sampling_rate
        self._offset_ns = self.first_due_ns or 0.0
        self._offset_ticks = self.turns if self.first_due_ns is None else 0
        # For each turn, the patient with the lowest number.
        self.first_patients = sorted(range(self.turns), key=self.turn_of)

    def turn_of(self, patient: Patients) -> Patients:
        """Return the tick of each cycle, from 0, at which the patient sends."""
        return patient * self.turn_stride % self.turns

    def cycles_late(self, patient: Patients) -> Patients:
        """Return the cycle in which the patient sends their first chunk."""
        rank, place = patient // self.turns, patient % self.turns
        return (self.stagger_shift + place + rank * self.stagger_step) % self.stagger_cycles

    def tick_of(self, patient: Patients, chunk: int) -> Patients:
        """Return the tick at which this chunk of the patient's is due. Their first is chunk 0."""
        return (self.cycles_late(patient) + chunk) * self.turns + self.turn_of(patient)

    def chunk_with(self, sample: int) -> int:
        """Return the number of the chunk that holds this sample."""
        return sample // self.chunk_samples

    def chunks_due(self, patient: Patients, ticks: int) -> Patients:
        """Return how many of the patient's chunks the first `ticks` hold: 0 or less until they start."""
        return -((self.tick_of(patient, 0) - ticks) // self.turns)

    def due_ns(self, tick: int) -> int:
        """Return when the tick is due, which is when the last sample of its chunks ends."""
        return round(self._offset_ns + (tick + self._offset_ticks) * self.tick_ns)

    def ticks_due(self, elapsed_ns: int) -> int:
        """Return how many ticks are due at or before this time."""
        # The division can fall short of the answer, as due times are rounded, and never passes it.
        ticks = max(int((elapsed_ns - self._offset_ns) / self.tick_ns) - self._offset_ticks, 0)
        while self.due_ns(ticks) <= elapsed_ns:
            ticks += 1
        return ticks

    def origin_ns(self, patient: int) -> int:
        """Return when the first sample of the patient's first chunk began."""
        return self.due_ns(self.tick_of(patient, -1))

    def duration_ns(self, samples: int) -> int:
        """Return how long this many samples last."""
        return round(samples * self.sample_ns)

    def samples_at(self, tick: int, patients: int) -> Iterator[tuple[int, int, int]]:
        """Yield each of the first `patients` whose turn it is, with the start and stop of their chunk.

        The samples are negative for a patient who has not started.
        """
        cycle, turn = divmod(tick, self.turns)
        size = self.chunk_samples
        for patient, cycles_late in self._members[turn]:
            if patient >= patients:
                return
            start = (cycle - cycles_late) * size
            yield patient, start, start + size

    def tick_bytes(self, patients: int, channels: int) -> int:
        """Return the size of the 16-bit samples in the fullest tick of the first `patients`."""
        return -(-patients // self.turns) * channels * self.chunk_samples * 2

    @cached_property
    def _members(self) -> list[list[tuple[int, int]]]:
        """Return for each turn its patients, and how many cycles late each one starts."""
        return [
            [(patient, self.cycles_late(patient)) for patient in range(first, self.patients, self.turns)]
            for first in self.first_patients
        ]


def sensor_timing(patients: int, chunk_s: float, sampling_rate: float) -> ChunkTiming:
    """Return the sensor service's timing: chunks of whole samples, and starts up to a second apart."""
    chunk_samples = max(round(chunk_s * sampling_rate), 1)
    chunk_s = chunk_samples / sampling_rate
    return ChunkTiming(
        patients=patients,
        chunk_samples=chunk_samples,
        sampling_rate=sampling_rate,
        turns=max(min(patients, int(chunk_s * _TICKS_PER_S)), 1),
        stagger_cycles=max(int(1 / chunk_s), 1),
    )
