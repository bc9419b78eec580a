"""Sets other machines' clocks against this one.

A reading was taken between the question and the answer. That bounds its clock's offset whatever the delay
each way, so the uncertainty is a limit, not an estimate. The tightest bounds of several readings are kept.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from seizbed import clock
from seizbed_proto.v1.control_pb2 import Identity
from seizbed_services.runtime.identity import clock_id

_FEWEST_READINGS, _MOST_READINGS, _PATIENCE_S = 3, 40, 1.0


class Bounds(NamedTuple):
    """On what must be added to a service's monotonic clock to give the run's time."""

    clock_id: str
    low_ns: int
    high_ns: int
    unix_offset_ns: int  # what its machine adds to give its own time of day

    @property
    def middle_ns(self) -> int:
        return (self.low_ns + self.high_ns) // 2


class ClockOffset(NamedTuple):
    offset_ms: float  # of its machine's time of day, ahead of ours
    uncertainty_ms: float


class Clocks(NamedTuple):
    services: dict[str, ClockOffset]
    latency_uncertainty_ms: float


def bound_clock(ask: Callable[[], Identity]) -> Bounds:
    lows: list[int] = []
    highs: list[int] = []
    deadline = time.monotonic() + _PATIENCE_S
    while len(lows) < _FEWEST_READINGS or (len(lows) < _MOST_READINGS and time.monotonic() < deadline):
        asked_ns, reading, answered_ns = clock.now_ns(), ask(), clock.now_ns()
        lows.append(asked_ns - reading.monotonic_ns)
        highs.append(answered_ns - reading.monotonic_ns)
        # Machines cloned from one snapshot have one id and different clocks, so the id alone is not enough.
        if reading.clock_id == clock_id() and lows[-1] <= clock.offset_ns() <= highs[-1]:
            return Bounds(reading.clock_id, *[clock.offset_ns()] * 3)
    # Drift during the readings can make the bounds cross.
    low_ns, high_ns = sorted((max(lows), min(highs)))
    return Bounds(reading.clock_id, low_ns, high_ns, reading.unix_ns - reading.monotonic_ns)


def bound_roles(identify: Callable[[str], Identity], roles: Iterable[str]) -> dict[str, Bounds]:
    return pool({role: bound_clock(partial(identify, role)) for role in roles})


def pool(bounds: Mapping[str, Bounds]) -> dict[str, Bounds]:
    """Services on one machine get one offset, so that the times between them stay exact."""
    pooled = {}
    for service, own in bounds.items():
        peers = [each for each in bounds.values() if each.clock_id == own.clock_id]
        low_ns, high_ns = max(each.low_ns for each in peers), min(each.high_ns for each in peers)
        pooled[service] = peers[0]._replace(low_ns=low_ns, high_ns=high_ns) if low_ns <= high_ns else own
    return pooled


def judge(before: Mapping[str, Bounds], after: Mapping[str, Bounds]) -> Clocks:
    """The run used the middle of `before`. Bounds from after it cover any steady drift."""
    services = {}
    for service, first in before.items():
        ends_ns = (first.low_ns, first.high_ns, after[service].low_ns, after[service].high_ns)
        services[service] = ClockOffset(
            offset_ms=round((first.unix_offset_ns - first.middle_ns) / 1e6, 3),
            uncertainty_ms=round(max(abs(end_ns - first.middle_ns) for end_ns in ends_ns) / 1e6, 3),
        )
    # Latency is the alert service's time less the sensor's, so on one machine the error cancels.
    apart = before["sensor"] != before["alert"]
    return Clocks(services, apart * (services["sensor"].uncertainty_ms + services["alert"].uncertainty_ms))
