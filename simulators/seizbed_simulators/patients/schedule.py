"""What the sensor sends at each tick of a timed run."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage
from seizbed_simulators.patients.replay import Patient
from seizbed_simulators.patients.timing import sensor_timing


class Chunk(NamedTuple):
    """The samples that one patient sends at one tick."""

    patient: str
    montage: Montage
    end_sample: int  # one past the last, in the patient's stream
    due_ns: int  # from the start of the run
    digital: NDArray[np.int16]  # (channels, samples)


class Ending(NamedTuple):
    """The end of one of a patient's recordings."""

    patient: str
    stop: int  # one past its last sample, in the patient's stream
    is_last: bool  # the patient's stream ends with it


class Schedule:
    """Cuts a fixed list of patients' recordings into chunks, from the first tick to the last."""

    def __init__(self, patients: Sequence[Patient], *, chunk_s: float) -> None:
        self._patients = patients
        self._timing = timing = sensor_timing(len(patients), chunk_s, patients[0].sampling_rate)
        self.due_ns = timing.due_ns
        self._endings: dict[int, list[Ending]] = {}
        for number, patient in enumerate(patients):
            for part in patient.parts:
                if part.stop not in patient.gaps_at:
                    tick = timing.tick_of(number, timing.chunk_with(part.stop - 1))
                    ending = Ending(patient.name, part.stop, is_last=part is patient.parts[-1])
                    self._endings.setdefault(tick, []).append(ending)
        self.ticks = 1 + max(self._endings)
        self.duration_s = self.due_ns(self.ticks - 1) / 1e9
        self.tick_bytes = timing.tick_bytes(len(patients), max(patient.channels for patient in patients))

    def ticks_due(self, elapsed_ns: int) -> int:
        """Return how many of its ticks are due by this time."""
        return min(self._timing.ticks_due(elapsed_ns), self.ticks)

    def origins_ns(self) -> dict[str, int]:
        """Return when each patient's sample 0 began, in the order of their turns."""
        numbers = sorted(range(len(self._patients)), key=self._timing.turn_of)
        return {self._patients[number].name: self._timing.origin_ns(number) for number in numbers}

    def next_busy(self, tick: int) -> int:
        """Return the first tick from this one on that has a patient. Here every tick has."""
        return tick

    def endings(self, tick: int) -> Iterable[Ending]:
        """Return the recordings whose last chunk is due at this tick."""
        return self._endings.get(tick, ())

    def chunks(self, tick: int) -> Iterator[Chunk]:
        """Yield the chunks that are complete at this tick, each patient's in order."""
        timing, patients, tick_ns = self._timing, self._patients, self.due_ns(tick)
        for number, first, end in timing.samples_at(tick, len(patients)):
            patient = patients[number]
            for start, recording in patient.parts:
                stop = min(end, start + recording.digital.shape[1])
                if first < stop and start < stop:
                    due_ns = tick_ns if stop == end else tick_ns - timing.duration_ns(end - stop)
                    digital = recording.digital[:, max(first - start, 0) : stop - start]
                    yield Chunk(patient.name, recording.montage, stop, due_ns, digital)
