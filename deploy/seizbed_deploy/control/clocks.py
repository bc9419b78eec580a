"""Measures the offset between other machines' clocks and this one's.

A service reads its clock after we ask and before we have its answer. That bounds its offset whatever the
delay each way, so the uncertainty is a limit, not an estimate. Several readings narrow the bounds.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from seizbed import clock
from seizbed_proto.v1.control_pb2 import Identity
from seizbed_services.runtime.identity import clock_id

_FEWEST_READINGS, _MOST_READINGS = 3, 40
_READING_S = 1.0  # readings beyond the fewest are taken only within this time


class Bounds(NamedTuple):
    """The limits on what must be added to a service's monotonic clock to give the run's time."""

    clock_id: str
    low_ns: int
    high_ns: int
    unix_offset_ns: int  # what its machine adds to give its own time of day

    @property
    def middle_ns(self) -> int:
        """Return the best guess."""
        return (self.low_ns + self.high_ns) // 2


class ClockOffset(NamedTuple):
    """How far one service's clock is from ours."""

    offset_ms: float  # how far its machine's time of day is ahead of ours
    uncertainty_ms: float


class Clocks(NamedTuple):
    """How far a run's times can be trusted."""

    services: dict[str, ClockOffset]
    latency_uncertainty_ms: float


def bound_clock(ask: Callable[[], Identity]) -> Bounds:
    """Read a clock several times through `ask`, and return the tightest bounds on its offset."""
    lows: list[int] = []
    highs: list[int] = []
    deadline = time.monotonic() + _READING_S
    while len(lows) < _FEWEST_READINGS or (len(lows) < _MOST_READINGS and time.monotonic() < deadline):
        asked_ns, reading, answered_ns = clock.now_ns(), ask(), clock.now_ns()
        lows.append(asked_ns - reading.monotonic_ns)
        highs.append(answered_ns - reading.monotonic_ns)
        # A service that shares our clock has exactly our offset. Its id alone does not prove that it does,
        # as machines cloned from one snapshot have one id and different clocks.
        if reading.clock_id == clock_id() and lows[-1] <= clock.offset_ns() <= highs[-1]:
            return Bounds(reading.clock_id, clock.offset_ns(), clock.offset_ns(), clock.offset_ns())
    # Drift during the readings can make the bounds cross.
    low_ns, high_ns = sorted((max(lows), min(highs)))
    return Bounds(reading.clock_id, low_ns, high_ns, reading.unix_ns - reading.monotonic_ns)


def pool(bounds: Mapping[str, Bounds]) -> dict[str, Bounds]:
    """Give the services on one machine the same bounds, so that the times between them stay exact."""
    pooled = {}
    for service, own in bounds.items():
        peers = [peer for peer in bounds.values() if peer.clock_id == own.clock_id]
        low_ns, high_ns = max(peer.low_ns for peer in peers), min(peer.high_ns for peer in peers)
        pooled[service] = peers[0]._replace(low_ns=low_ns, high_ns=high_ns) if low_ns <= high_ns else own
    return pooled


def judge(
    before: Mapping[str, Bounds],
    after: Mapping[str, Bounds],
    *,
    start: str = "sensor",
    ends: Iterable[str] = ("alert",),
) -> Clocks:
    """Say how far each clock may have been out in a run that used the middle of the bounds `before` it.

    The bounds from `after` it cover any steady drift. Latency is timed from `start` to one of the `ends`.
    """
    services = {}
    for service, first in before.items():
        limits_ns = (first.low_ns, first.high_ns, after[service].low_ns, after[service].high_ns)
        services[service] = ClockOffset(
            offset_ms=round((first.unix_offset_ns - first.middle_ns) / 1e6, 3),
            uncertainty_ms=round(max(abs(limit_ns - first.middle_ns) for limit_ns in limits_ns) / 1e6, 3),
        )
    # On one machine, the error at the start and at the end cancels.
    on_other_clocks = [end for end in ends if before[end] != before[start]]
    errors_ms = [services[start].uncertainty_ms + services[end].uncertainty_ms for end in on_other_clocks]
    return Clocks(services, max(errors_ms, default=0))
