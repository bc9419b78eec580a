"""When each patient's chunks are due. It depends on nothing but the start: the loop is open."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage
from seizbed_simulators.patients.replay import Patient
from seizbed_simulators.patients.timing import sensor_timing


class Chunk(NamedTuple):
    patient: str
    montage: Montage
    end_sample: int
    due_ns: int  # from the start of the run
    digital: NDArray[np.int16]


class Ending(NamedTuple):
    """Of a recording."""

    patient: str
    stop: int
    is_last: bool


class Schedule:
    """Patients take turns, a group at each tick, and start up to a second apart.

    Their windows so end at different moments, as those of independent devices would.
    """

    def __init__(self, patients: Sequence[Patient], *, chunk_s: float) -> None:
        rate = patients[0].sampling_rate
        self._sample_ns = 1e9 / rate
        self._chunk_samples, turns, chunks_per_s, self._tick_ns = sensor_timing(len(patients), chunk_s, rate)
        # For each turn: its patients, and how many chunks late each one starts.
        self._turns = [
            [(patient, (turn + rank) % chunks_per_s) for rank, patient in enumerate(patients[turn::turns])]
            for turn in range(turns)
        ]
        self._endings = self._all_endings()
        self.ticks = 1 + max(self._endings)
        channels = max(part.recording.digital.shape[0] for patient in patients for part in patient.parts)
        self.tick_bytes = len(self._turns[0]) * channels * self._chunk_samples * 2

    @property
    def duration_s(self) -> float:
        return self.due_ns(self.ticks - 1) / 1e9

    def due_ns(self, tick: int) -> int:
        return round((tick + len(self._turns)) * self._tick_ns)

    def ticks_due(self, elapsed_ns: int) -> int:
        return bisect_right(range(self.ticks), elapsed_ns, key=self.due_ns)

    def origins_ns(self) -> dict[str, int]:
        """For each patient, when their sample 0 began."""
        return {
            patient.name: round((turn + late * len(self._turns)) * self._tick_ns)
            for turn, members in enumerate(self._turns)
            for patient, late in members
        }

    def next_busy(self, tick: int) -> int:
        """No turn is without a patient."""
        return tick

    def endings(self, tick: int) -> Iterable[Ending]:
        return self._endings.get(tick, ())

    def chunks(self, tick: int) -> Iterator[Chunk]:
        """The chunks that are complete at this tick, each patient's in order."""
        lap, turn = divmod(tick, len(self._turns))
        tick_ns = self.due_ns(tick)
        for patient, late in self._turns[turn]:
            first = (lap - late) * self._chunk_samples
            end = first + self._chunk_samples
            for start, recording in patient.parts:
                digital = recording.digital
                stop = min(end, start + digital.shape[1])
                if max(first, start) < stop:
                    due_ns = tick_ns - round((end - stop) * self._sample_ns)
                    samples = digital[:, max(first - start, 0) : stop - start]
                    yield Chunk(patient.name, recording.montage, stop, due_ns, samples)

    def _all_endings(self) -> dict[int, list[Ending]]:
        endings: dict[int, list[Ending]] = {}
        for turn, members in enumerate(self._turns):
            for patient, late in members:
                for part in patient.parts:
                    if part.stop in patient.gaps_at:
                        continue
                    lap = math.ceil(part.stop / self._chunk_samples) + late - 1
                    ending = Ending(patient.name, part.stop, part is patient.parts[-1])
                    endings.setdefault(lap * len(self._turns) + turn, []).append(ending)
        return endings
