"""An emulated node: it stretches work, and its services share its cores.

A CPU quota would not do, as a short job under a quota runs at full speed.
"""

import fcntl
import os
import time
from array import array
from bisect import bisect_right
from pathlib import Path
from typing import NamedTuple

# A step is a moment, and how many cores are busy from then on. The file holds all the moments, then all the
# counts, as 8-byte integers. Work that was ready before the first step is booked from that step.
_MOST_STEPS = 512  # about a second of a busy node
_LOCK_WAIT_S = 0.5  # a booking takes microseconds


class Hold(NamedTuple):
    """The time for which some work holds a core of an emulated node."""

    start_ns: int  # when it would have started, had it run to `end_ns` without a break
    end_ns: int


class EmulatedNode:
    """Books the node's cores in a file, which says how many are busy from each moment on.

    Processes or containers that see the same file share the cores. The file is locked only to book,
    never during the work, so a killed service leaves nothing held. If one hangs in that moment, the others
    work unbooked until it carries on.
    """

    def __init__(self, *, slowdown: float, cores: int | None, bookings_file: Path, sharers: int) -> None:
        """Emulate a node. `sharers` is the most processes that may book its cores."""
        self._descriptor: int | None = None
        self._is_locked_out = False
        self.reconfigure(slowdown=slowdown, cores=cores, bookings_file=bookings_file, sharers=sharers)

    def reconfigure(self, *, slowdown: float, cores: int | None, bookings_file: Path, sharers: int) -> None:
        """Emulate another node, from the next batch on."""
        self.close()
        self._slowdown, self._cores = slowdown, cores or sharers
        if self._cores < sharers:  # otherwise none ever waits, as each process uses one core at a time
            self._descriptor = os.open(bookings_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)

    def hold(self, ready_ns: int, cpu_ns: int) -> Hold:
        """Book a core for work that was ready at `ready_ns` and took `cpu_ns` here. Return when it runs."""
        length_ns = round(cpu_ns * self._slowdown)
        if self._descriptor is None or not self._lock(self._descriptor):
            return Hold(ready_ns, ready_ns + length_ns)
        try:
            stored = array("q", os.pread(self._descriptor, 2 * 8 * _MOST_STEPS, 0) or (0, 0))
            from_ns, busy = stored[: len(stored) // 2], stored[len(stored) // 2 :]
            end_ns = self._book(from_ns, busy, ready_ns, length_ns)
            os.pwrite(self._descriptor, from_ns[-_MOST_STEPS:] + busy[-_MOST_STEPS:], 0)
        finally:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        return Hold(end_ns - length_ns, end_ns)

    def close(self) -> None:
        """Close the file of bookings."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _lock(self, descriptor: int) -> bool:
        """Lock the file, and return whether that worked. It waits only once for a process that hangs."""
        deadline_s = time.monotonic() + (0 if self._is_locked_out else _LOCK_WAIT_S)
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._is_locked_out = False
                return True
            except BlockingIOError:
                if time.monotonic() >= deadline_s:
                    self._is_locked_out = True
                    return False
                time.sleep(0.000_05)

    def _book(self, from_ns: "array[int]", busy: "array[int]", ready_ns: int, left_ns: int) -> int:
        """Book the work into the steps, and return when it ends.

        Work is booked only once its cost is known, so shorter work that came later may be booked already.
        It therefore takes every step with a free core from `ready_ns` on, until none of it is left.
        """

        def step_at(moment_ns: int) -> int:
            """Return the index of the step that starts at this moment, splitting one if need be."""
            after = bisect_right(from_ns, moment_ns)
            if from_ns[after - 1] == moment_ns:
                return after - 1
            from_ns.insert(after, moment_ns)
            busy.insert(after, busy[after - 1])
            return after

        step = step_at(max(ready_ns, from_ns[0]))
        while left_ns:
            if busy[step] < self._cores:
                if step + 1 == len(from_ns) or from_ns[step] + left_ns < from_ns[step + 1]:
                    step_at(from_ns[step] + left_ns)
                busy[step] += 1
                left_ns -= from_ns[step + 1] - from_ns[step]
            step += 1
        return from_ns[step]
