"""The live figures, from every window's own timestamps and the services' counts."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seizbed_benchmarks.results.timings import Series, Timings, percentile
from seizbed_benchmarks.results.validity import health_of, invalid_reasons
from seizbed_deploy.runs.host_load import HostLoad
from seizbed_proto.v1.control_pb2 import LinkStatus, Pulse, ServiceStatus
from seizbed_ward import responses

SPAN_NS = 10 * 10**9  # the live figures cover this much of the past
HISTORY_S = 300
_POINT_S = 0.9  # the least time between two points of the chart
_LEAST_RATE_NS = 900_000_000  # a shorter span holds too few messages to give a rate


class _Batch(NamedTuple):
    """The timings of the windows that one poll collected."""

    from_ns: int  # the time of the poll before, or of a reset since
    latency_ms: Series
    sums_ms: dict[str, float]  # each part of the latency, summed over the windows
    host_lag_ms: float  # summed likewise


class RecentWindows:
    """The latency of the windows that one side, primary or standby, has decided in the last 10 s."""

    def __init__(self, start_ns: int) -> None:
        self.points: deque[responses.Point] = deque(maxlen=round(HISTORY_S / _POINT_S))
        self.decided = 0
        self.latency_sum_s = 0.0
        self._start_ns = self._since_ns = self._added_ns = start_ns
        self._batches: deque[_Batch] = deque()
        self._unplotted: list[Series] = []
        self._plotted_s = 0.0

    def reset(self, now_ns: int) -> None:
        """Leave the windows decided before now out of the figures. The chart and the totals keep them."""
        self._since_ns = now_ns
        self._batches.clear()

    def add(self, timings: Timings, now_ns: int, *, plot: bool = True) -> None:
        """Take in the timings of one poll. Without `plot`, they stay off the chart."""
        self.decided += len(timings.decisions)
        self.latency_sum_s += float(timings.latency_ms.sum()) / 1e3
        self._plot(timings.latency_ms if plot else np.empty(0), (now_ns - self._start_ns) / 1e9)
        # Keep the windows that were decided since the last reset. Both sides count from the first one due.
        kept = timings.due_s + timings.latency_ms / 1e3 >= (self._since_ns - timings.first_due_ns) / 1e9
        sums_ms = {part: float(series[kept].sum()) for part, series in timings.parts_ms.items()}
        from_ns, self._added_ns = max(self._added_ns, self._since_ns), now_ns
        self._batches.append(
            _Batch(from_ns, timings.latency_ms[kept], sums_ms, float(timings.host_lag_ms[kept].sum()))
        )
        while self._batches and self._batches[0].from_ns < now_ns - SPAN_NS:
            self._batches.popleft()

    def latency(self) -> responses.LiveLatency:
        """Return the mean and the percentiles of the latency."""
        if not self._count():
            return responses.LiveLatency()
        latency_ms = np.concatenate([batch.latency_ms for batch in self._batches])
        return responses.LiveLatency(
            windows=len(latency_ms),
            span_s=round((self._added_ns - self._batches[0].from_ns) / 1e9, 1),
            mean_ms=round(float(latency_ms.mean()), 3),
            **{f"p{rank}_ms": round(percentile(latency_ms, rank), 3) for rank in (50, 95, 99)},
        )

    def mean_ms(self, part: str) -> float | None:
        """Return the mean of one part of the latency, such as `features.queue`, or None if unknown."""
        count = self._count()
        if not count or part not in self._batches[0].sums_ms:
            return None
        return round(sum(batch.sums_ms[part] for batch in self._batches) / count, 3)

    def host_lag_ms(self) -> float:
        """Return the mean time that the host's own lateness added to a window."""
        return sum(batch.host_lag_ms for batch in self._batches) / max(self._count(), 1)

    def _count(self) -> int:
        return sum(len(batch.latency_ms) for batch in self._batches)

    def _plot(self, latency_ms: Series, now_s: float) -> None:
        self._unplotted.append(latency_ms)
        if now_s - self._plotted_s >= _POINT_S:
            if (all_ms := np.concatenate(self._unplotted)).size:
                p50, p95 = (round(percentile(all_ms, rank), 2) for rank in (50, 95))
                self.points.append(
                    responses.Point(at_s=round(now_s, 2), windows=all_ms.size, p50_ms=p50, p95_ms=p95)
                )
            self._unplotted, self._plotted_s = [], now_s


class _Reading(NamedTuple):
    """The processes' running counts at one moment."""

    at_ns: int
    bytes_by_name: dict[str, int]
    pulses: dict[str, Pulse]
    load: HostLoad


class RecentCounts:
    """The traffic and the host's health, over the same span as the latency."""

    def __init__(self) -> None:
        self._readings: deque[_Reading] = deque()

    def reset(self) -> None:
        """Forget the readings so far."""
        self._readings.clear()

    def add(self, services: Mapping[str, ServiceStatus], link: LinkStatus, now_ns: int) -> None:
        """Take a reading from the latest statuses."""
        counts = {name: status.sent_bytes for name, status in services.items()}
        counts |= {"up": link.uplink_bytes, "down": link.downlink_bytes}
        pulses = {name: status.pulse for name, status in services.items()} | {"link": link.pulse}
        self._readings.append(_Reading(now_ns, counts, pulses, HostLoad()))
        while self._readings[0].at_ns < now_ns - SPAN_NS:
            self._readings.popleft()

    def bits_per_s(self, name: str) -> float | None:
        """Return the rate that a service sends at, or `up` or `down` the link. None if too soon to tell."""
        first, last = self._readings[0], self._readings[-1]
        if (span_ns := last.at_ns - first.at_ns) < _LEAST_RATE_NS:
            return None
        return round(8e9 * (last.bytes_by_name[name] - first.bytes_by_name[name]) / span_ns, 1)

    def host_troubles(self, windows: RecentWindows, mean_ms: float | None) -> list[str]:
        """Return how the host is distorting the figures, by the rules that mark a run invalid."""
        first, last = self._readings[0], self._readings[-1]
        if last.at_ns - first.at_ns < _LEAST_RATE_NS:
            return []
        # A pulse is how late a process has woken from its timer so far. Take the part within this span.
        pulses = [
            Pulse(
                beats=max(now.beats - before.beats, 0),
                late_s=now.late_s - before.late_s,
                longest_s=now.longest_s if now.longest_s > before.longest_s else 0,
            )
            for before, now in zip(first.pulses.values(), last.pulses.values(), strict=True)
        ]
        health = health_of(pulses, first.load.busy_share(), windows.host_lag_ms())
        return invalid_reasons(health, mean_ms or 0)
