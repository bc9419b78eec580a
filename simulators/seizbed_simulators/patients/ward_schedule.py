"""When the chunks of a ward are due. Beds are taken and left while it runs, and no other bed's times move."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import count as count_from
from itertools import pairwise

from seizbed.errors import InputError
from seizbed_simulators.patients.beds import ENDLESS, Beds, Stretch
from seizbed_simulators.patients.schedule import Chunk, Ending
from seizbed_simulators.patients.timing import sensor_timing

MAX_BEDS = 5_000


class WardSchedule:
    """In each lap every bed sends one chunk, in its turn. Neighbours' turns lie far apart."""

    ticks = ENDLESS

    def __init__(self, beds: Beds, *, count: int, chunk_s: float) -> None:
        self.beds = beds
        self._sample_ns = 1e9 / beds.sampling_rate
        self._chunk_samples, self._turns, self._chunks_per_s, self._tick_ns = sensor_timing(
            MAX_BEDS, chunk_s, beds.sampling_rate
        )
        self._stride = next(
            step for step in count_from(round(0.38 * self._turns)) if math.gcd(step, self._turns) == 1
        )
        self._first_beds = sorted(range(self._turns), key=self._turn)  # of each turn
        self._names = [beds.name(bed) for bed in range(MAX_BEDS)]
        self._channels = max(len(part.recording.digital) for each in beds.sources for part in each.parts)
        self._sizes: list[tuple[int, int]] = []  # from which lap, how many beds
        self.resize(count, from_cycle=0)

    @property
    def count(self) -> int:
        return self._sizes[-1][1]

    @property
    def tick_bytes(self) -> int:
        return math.ceil(self.count / self._turns) * self._channels * self._chunk_samples * 2

    def resize(self, count: int, *, from_cycle: int) -> None:
        if not 1 <= count <= MAX_BEDS:
            raise InputError(f"a ward has 1 to {MAX_BEDS:,} patients, not {count:,}.")
        self._sizes = [*(each for each in self._sizes if each[0] < from_cycle), (from_cycle, count)]

    def drop_left_beds(self) -> None:
        """The beds that are not taken now send nothing more, even for the laps in which they were."""
        self._sizes = [(first, min(count, self.count)) for first, count in self._sizes]

    def due_ns(self, tick: int) -> int:
        return round((tick + self._turns) * self._tick_ns)

    def cycle_begins_ns(self, lap: int) -> int:
        """When its first chunk is due."""
        return self.due_ns(lap * self._turns)

    def ticks_due(self, elapsed_ns: int) -> int:
        return max(int(elapsed_ns / self._tick_ns) - self._turns + 1, 0)

    def next_cycle(self, elapsed_ns: int) -> int:
        """The first that has not begun."""
        return self.ticks_due(elapsed_ns) // self._turns + 1

    def next_busy(self, tick: int) -> int:
        """It never passes the start of a lap, as that is the turn of bed 0."""
        lap = tick // self._turns
        beds = max(self._count_in(lap), self._count_in(lap - 1))
        return next(each for each in count_from(tick) if self._first_beds[each % self._turns] < beds)

    def origin_ns(self, bed: int) -> int:
        """When its sample 0 began, whether it was taken then or not."""
        return round((self._turn(bed) + self._late(bed) * self._turns) * self._tick_ns)

    def sample_at(self, bed: int, elapsed_ns: int) -> int:
        return int((elapsed_ns - self.origin_ns(bed)) // self._sample_ns)

    def stays(self, bed: int) -> list[range]:
        """The samples for which it is taken."""
        stays: list[range] = []
        for (first, count), (following, _) in pairwise([*self._sizes, (ENDLESS // self._chunk_samples, 0)]):
            start, stop = (max(lap - self._late(bed), 0) * self._chunk_samples for lap in (first, following))
            if bed < count:
                stays.append(range(stays.pop().start if stays and stays[-1].stop == start else start, stop))
        return stays

    def sent(self, bed: int, start: int, stop: int) -> Iterator[tuple[range, Stretch]]:
        """The unbroken runs of samples that the bed sends and that have any of these, each whole."""
        for stay in self.stays(bed):
            first, end = max(start, stay.start), min(stop, stay.stop)
            for stretch in self.beds.stretches(bed, first, end) if first < end else ():
                yield range(max(stay.start, stretch.start), min(stay.stop, stretch.stop)), stretch

    def chunks(self, tick: int) -> Iterator[Chunk]:
        lap, tick_ns, beds = tick // self._turns, self.due_ns(tick), self.beds
        for bed, first, end in self._turn_of(tick, self._count_in(lap)):
            for stretch in beds.stretches(bed, first, end):
                stop = min(end, stretch.stop)
                due_ns = tick_ns - round((end - stop) * self._sample_ns)
                digital = beds.read(bed, stretch, max(first, stretch.start), stop)
                yield Chunk(self._names[bed], stretch.recording.montage, stop, due_ns, digital)

    def endings(self, tick: int) -> Iterator[Ending]:
        lap = tick // self._turns
        count, before = self._count_in(lap), self._count_in(lap - 1)
        for bed, first, end in self._turn_of(
            tick, max(count, before) if self.beds.has_gaps or before > count else 0
        ):
            if bed >= count:
                yield Ending(self._names[bed], max(first, 0), is_last=True)
                continue
            for stretch in self.beds.stretches(bed, first, end):
                if stretch.stop <= end and stretch.ends_recording:
                    yield Ending(self._names[bed], stretch.stop, is_last=False)

    def _turn(self, bed: int) -> int:
        return bed * self._stride % self._turns

    def _late(self, bed: int) -> int:
        """In laps. Beds start up to a second apart, so that their windows end at different moments."""
        return (bed + bed // self._turns) % self._chunks_per_s

    def _count_in(self, lap: int) -> int:
        sizes = self._sizes
        return sizes[max(bisect_right(sizes, (lap, ENDLESS)) - 1, 0)][1]

    def _turn_of(self, tick: int, count: int) -> Iterator[tuple[int, int, int]]:
        """Each of its beds, with the first sample of its chunk and the end."""
        lap, turn = divmod(tick, self._turns)
        for bed in range(self._first_beds[turn], count, self._turns):
            first = (lap - self._late(bed)) * self._chunk_samples
            yield bed, first, first + self._chunk_samples
