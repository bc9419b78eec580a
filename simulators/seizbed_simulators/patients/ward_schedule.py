"""What the sensor sends at each tick of a live ward, whose beds are taken and left while it runs."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

from seizbed.errors import InputError
from seizbed_simulators.patients.beds import ENDLESS, Beds, Stretch
from seizbed_simulators.patients.schedule import Chunk, Ending
from seizbed_simulators.patients.timing import sensor_timing

MAX_BEDS = 5_000
_STRIDE_SHARE = 0.38  # of a cycle, between neighbouring beds' turns, so that a few beds spread over it too


class WardSchedule:
    """Cuts the signals of the beds that are taken into chunks, without end.

    It is timed as a full ward, so that no bed's times move when others come or go. The number of beds changes
    only at the start of a cycle, which the control protocol calls a lap.
    """

    ticks = ENDLESS

    def __init__(self, beds: Beds, *, count: int, chunk_s: float) -> None:
        self.beds = beds
        full = sensor_timing(MAX_BEDS, chunk_s, beds.sampling_rate)
        self._turns = turns = full.turns
        strides = itertools.count(round(_STRIDE_SHARE * turns))
        stride = next(stride for stride in strides if math.gcd(stride, turns) == 1)
        self._timing = timing = replace(full, turn_stride=stride, stagger_step=turns + 1)
        # A bed has an origin whether it was taken then or not.
        self.due_ns, self.ticks_due, self.origin_ns = timing.due_ns, timing.ticks_due, timing.origin_ns
        self._names = [beds.name(bed) for bed in range(MAX_BEDS)]
        self._channels = max(source.channels for source in beds.sources)
        self._sizes: list[tuple[int, int]] = []  # from which cycle, how many beds
        self.resize(count, from_cycle=0)

    @property
    def count(self) -> int:
        """Return the number of beds that are taken, as of the latest resize."""
        return self._sizes[-1][1]

    @property
    def tick_bytes(self) -> int:
        """Return the size of the samples in the fullest tick."""
        return self._timing.tick_bytes(self.count, self._channels)

    def resize(self, count: int, *, from_cycle: int) -> None:
        """Have the first `count` beds taken from this cycle on."""
        if not 1 <= count <= MAX_BEDS:
            raise InputError(f"a ward has 1 to {MAX_BEDS:,} patients, not {count:,}.")
        self._sizes = [size for size in self._sizes if size[0] < from_cycle] + [(from_cycle, count)]

    def drop_left_beds(self) -> None:
        """Send nothing more for the beds that are not taken now, even for the cycles in which they were."""
        self._sizes = [(first, min(count, self.count)) for first, count in self._sizes]

    def cycle_begins_ns(self, cycle: int) -> int:
        """Return when the cycle's first chunk is due."""
        return self.due_ns(cycle * self._turns)

    def next_cycle(self, elapsed_ns: int) -> int:
        """Return the first cycle after the one whose tick is next."""
        return self.ticks_due(elapsed_ns) // self._turns + 1

    def next_busy(self, tick: int) -> int:
        """Return the first tick from this one on with a bed that is taken or has just been left.

        It never passes the start of a cycle, as that is the turn of bed 0.
        """
        cycle = tick // self._turns
        count = max(self._count_in(cycle), self._count_in(cycle - 1))
        while self._timing.first_patients[tick % self._turns] >= count:
            tick += 1
        return tick

    def sample_at(self, bed: int, elapsed_ns: int) -> int:
        """Return the bed's sample that is being taken at this time."""
        return int((elapsed_ns - self.origin_ns(bed)) // self._timing.sample_ns)

    def stays(self, bed: int) -> list[range]:
        """Return the runs of samples for which the bed is taken."""
        late, size = self._timing.cycles_late(bed), self._timing.chunk_samples
        stays: list[range] = []
        for (first, count), (following, _) in itertools.pairwise([*self._sizes, (ENDLESS // size, 0)]):
            if bed < count:
                start, stop = max(first - late, 0) * size, max(following - late, 0) * size
                if stays and stays[-1].stop == start:
                    start = stays.pop().start
                stays.append(range(start, stop))
        return stays

    def sent(self, bed: int, start: int, stop: int) -> Iterator[tuple[range, Stretch]]:
        """Yield, whole, each unbroken run of samples that the bed sends and that overlaps `start`-`stop`."""
        for stay in self.stays(bed):
            first, end = max(start, stay.start), min(stop, stay.stop)
            if first < end:
                for stretch in self.beds.stretches(bed, first, end):
                    yield range(max(stay.start, stretch.start), min(stay.stop, stretch.stop)), stretch

    def chunks(self, tick: int) -> Iterator[Chunk]:
        """Yield the chunks that are complete at this tick, each bed's in order."""
        timing, beds, tick_ns = self._timing, self.beds, self.due_ns(tick)
        for bed, first, end in timing.samples_at(tick, self._count_in(tick // self._turns)):
            for stretch in beds.stretches(bed, first, end):
                stop = min(end, stretch.stop)
                due_ns = tick_ns if stop == end else tick_ns - timing.duration_ns(end - stop)
                digital = beds.read(bed, stretch, max(first, stretch.start), stop)
                yield Chunk(self._names[bed], stretch.recording.montage, stop, due_ns, digital)

    def endings(self, tick: int) -> Iterator[Ending]:
        """Yield the recordings that end at this tick, and a last ending for each bed that was just left."""
        cycle = tick // self._turns
        count, before = self._count_in(cycle), self._count_in(cycle - 1)
        if before <= count and not self.beds.recordings_end:
            return
        for bed, first, end in self._timing.samples_at(tick, max(count, before)):
            if bed >= count:
                yield Ending(self._names[bed], max(first, 0), is_last=True)
                continue
            for stretch in self.beds.stretches(bed, first, end):
                if stretch.stop <= end and stretch.ends_recording:
                    yield Ending(self._names[bed], stretch.stop, is_last=False)

    def _count_in(self, cycle: int) -> int:
        return self._sizes[max(bisect_right(self._sizes, (cycle, ENDLESS)) - 1, 0)][1]
