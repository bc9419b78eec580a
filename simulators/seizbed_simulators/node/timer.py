"""Sleeps that end within a fraction of a millisecond, and a watch on how late the host makes them."""

import asyncio
import ctypes
import os
import struct
import sys
import time

from seizbed import clock
from seizbed_proto.v1 import control_pb2

_LIBC = ctypes.CDLL(None, use_errno=True) if sys.platform == "linux" else None
_ABSOLUTE = 1  # TFD_TIMER_ABSTIME
_SPIN_NS = 200_000
_PULSE_NS = 97_000_000  # not a round number, so that it does not keep falling on the moment of a chunk


class Timer:
    """A precise sleep, for one task at a time.

    An event loop's own timers round to a millisecond; Linux's timerfd does not.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waiter: asyncio.Future[None] | None = None
        if _LIBC:
            self._descriptor = _LIBC.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
            if self._descriptor < 0:
                raise OSError(ctypes.get_errno(), "cannot create a timer")
            self._loop.add_reader(self._descriptor, self._on_expiry)

    def __enter__(self) -> "Timer":
        return self

    def __exit__(self, *_: object) -> None:
        if _LIBC:
            self._loop.remove_reader(self._descriptor)
            os.close(self._descriptor)

    async def arrive_at(self, deadline_ns: int) -> None:
        """Wake a little early and spin, so that the time a host takes to wake a process is not added."""
        await self.sleep_until(deadline_ns - _SPIN_NS)
        while clock.now_ns() < deadline_ns:
            pass

    async def sleep_until(self, deadline_ns: int) -> None:
        """Sleep until this time of the run's clock, or a little after."""
        while (remaining_ns := deadline_ns - clock.now_ns()) > 0:
            if not _LIBC:
                await asyncio.sleep(remaining_ns / 1e9)
                continue
            # A struct itimerspec: no repeat, then the deadline on the monotonic clock, in seconds and ns.
            setting = struct.pack("4l", 0, 0, *divmod(deadline_ns - clock.offset_ns(), 10**9))
            _LIBC.timerfd_settime(self._descriptor, _ABSOLUTE, setting, None)
            self._waiter = self._loop.create_future()
            await self._waiter

    def _on_expiry(self) -> None:
        try:
            os.read(self._descriptor, 8)
        except BlockingIOError:  # set again since it expired
            return
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class PulseWatch:
    """Adds up how late this process wakes from a regular timer."""

    def __init__(self) -> None:
        self.pulse = control_pb2.Pulse()
        self._task = asyncio.create_task(self._watch())

    def reset(self) -> None:
        """Start counting again from nothing."""
        self.pulse = control_pb2.Pulse()

    async def close(self) -> None:
        """Stop watching."""
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    async def _watch(self) -> None:
        with Timer() as timer:
            while True:
                pulse, asleep_ns = self.pulse, clock.now_ns()  # a sleep that spans a reset is not counted
                await timer.sleep_until(asleep_ns + _PULSE_NS)
                late_s = (clock.now_ns() - asleep_ns - _PULSE_NS) / 1e9
                pulse.beats += 1
                pulse.late_s += late_s
                pulse.longest_s = max(pulse.longest_s, late_s)
