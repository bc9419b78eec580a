"""When each of a connection's patients has a chunk due. Only the start matters: the loop is open."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MESSAGES_PER_S = 20  # from a gateway
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many there are
ENDLESS = 2**40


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
    return [
        UserSlot(number, first, min(per_slot, patients.stop - first), first_chunk, chunks)
        for number, first in enumerate(patients[::per_slot], first_number)
    ]


class GatewaySchedule:
    """A gateway's patients take turns, and start some chunks apart, so that their windows are spread."""

    def __init__(
        self, slot: UserSlot, *, chunk_samples: int, sampling_rate: float, chunks_per_hop: int
    ) -> None:
        chunk_s = chunk_samples / sampling_rate
        self.slot = slot
        self.turns = min(slot.patients, max(round(chunk_s * _MESSAGES_PER_S), 1))
        self._tick_ns = chunk_s * 1e9 / self.turns
        self._first_ns = (slot.first_chunk + 1) * chunk_s * 1e9 + slot.number * _GOLDEN % 1 * self._tick_ns
        ranks, self.turn_of = np.divmod(np.arange(slot.patients), self.turns)
        self.chunks_late: NDArray[np.int64] = (ranks + self.turn_of + slot.number) % chunks_per_hop
        self.ticks = int(((slot.chunks - 1 + self.chunks_late) * self.turns + self.turn_of).max()) + 1

    def due_ns(self, tick: int) -> int:
        """From the start of the run."""
        return round(self._first_ns + tick * self._tick_ns)

    def ticks_due(self, elapsed_ns: int) -> int:
        return bisect_right(range(self.ticks), elapsed_ns, key=self.due_ns)

    def chunks_due(self, ticks: int) -> NDArray[np.int64]:
        """For each patient, in the first so many ticks."""
        laps = -((self.turn_of - ticks) // self.turns)
        due: NDArray[np.int64] = (laps - self.chunks_late).clip(0, self.slot.chunks)
        return due
