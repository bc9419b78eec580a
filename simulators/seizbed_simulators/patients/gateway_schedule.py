"""When the patients of one Locust user have their chunks due, in a load test."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed_simulators.patients.timing import ChunkTiming

_MESSAGES_PER_S = 20  # a gateway sends several patients on one stream, in about this many messages a second
_GOLDEN = (math.sqrt(5) - 1) / 2  # the fractions of its multiples spread evenly, however many there are
ENDLESS = 2**40  # chunks


class UserSlot(NamedTuple):
    """What one Locust user sends: a gateway's patients, or a single one."""

    number: int
    first_patient: int
    patients: int
    first_chunk: int  # counted from the start of the run, and so is each patient's stream
    chunks: int


def slots_for(
    patients: range, *, per_slot: int, first_chunk: int, chunks: int, first_number: int = 0
) -> list[UserSlot]:
    """Share the patients out among slots, in order. The last slot may have fewer."""
    return [
        UserSlot(number, first, min(per_slot, patients.stop - first), first_chunk, chunks)
        for number, first in enumerate(patients[::per_slot], first_number)
    ]


class GatewaySchedule:
    """The timing of one slot's patients, who are numbered from 0 here.

    Gateways are out of step with one another: the slot's number shifts its ticks and its patients' starts.
    """

    def __init__(
        self, slot: UserSlot, *, chunk_samples: int, sampling_rate: float, chunks_per_hop: int
    ) -> None:
        chunk_s = chunk_samples / sampling_rate
        self.slot = slot
        self.turns = min(slot.patients, max(round(chunk_s * _MESSAGES_PER_S), 1))
        phase_ns = slot.number * _GOLDEN % 1 * (chunk_s * 1e9 / self.turns)
        self._timing = timing = ChunkTiming(
            patients=slot.patients,
            chunk_samples=chunk_samples,
            sampling_rate=sampling_rate,
            turns=self.turns,
            stagger_cycles=chunks_per_hop,
            stagger_shift=slot.number,
            first_due_ns=(slot.first_chunk + 1) * chunk_s * 1e9 + phase_ns,
        )
        self.due_ns = timing.due_ns
        self._patients = patients = np.arange(slot.patients)
        self.turn_of, self.chunks_late = timing.turn_of(patients), timing.cycles_late(patients)
        self.ticks = int(timing.tick_of(patients, slot.chunks - 1).max()) + 1

    def ticks_due(self, elapsed_ns: int) -> int:
        """Return how many of its ticks are due by this time."""
        return min(self._timing.ticks_due(elapsed_ns), self.ticks)

    def chunks_due(self, ticks: int) -> NDArray[np.int64]:
        """Return how many chunks each patient has in the first `ticks`."""
        return self._timing.chunks_due(self._patients, ticks).clip(0, self.slot.chunks)
