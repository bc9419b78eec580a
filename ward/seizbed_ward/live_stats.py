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

SPAN_NS = 10 * 10**9
HISTORY_S = 300
_POINT_S = 0.9
_LEAST_RATE_NS = 900_000_000  # a shorter span holds too few messages


class _Slice(NamedTuple):
    from_ns: int
    latency_ms: Series
    sums_ms: dict[str, float]
    host_lag_ms: float


class RecentWindows:
    """Those that one side has decided in their turn."""

    def __init__(self, start_ns: int) -> None:
        self.points: deque[responses.Point] = deque(maxlen=round(HISTORY_S / _POINT_S))
        self.decided, self.latency_sum_s = 0, 0.0
        self._start_ns = self._since_ns = self._added_ns = start_ns
        self._slices: deque[_Slice] = deque()
        self._unplotted: list[Series] = []
        self._plotted_s = 0.0

    def start_afresh(self, now_ns: int) -> None:
        self._since_ns = now_ns
        self._slices.clear()

    def add(self, timings: Timings, now_ns: int, *, plot: bool = True) -> None:
        self.decided += len(timings.decisions)
        self.latency_sum_s += float(timings.latency_ms.sum()) / 1e3
        self._plot(timings.latency_ms if plot else np.empty(0), (now_ns - self._start_ns) / 1e9)
        kept = timings.due_s + timings.latency_ms / 1e3 >= (self._since_ns - timings.first_due_ns) / 1e9
        sums_ms = {part: float(series[kept].sum()) for part, series in timings.parts_ms.items()}
        from_ns, self._added_ns = max(self._added_ns, self._since_ns), now_ns
        self._slices.append(
            _Slice(from_ns, timings.latency_ms[kept], sums_ms, float(timings.host_lag_ms[kept].sum()))
        )
        while self._slices and self._slices[0].from_ns < now_ns - SPAN_NS:
            self._slices.popleft()

    def latency(self) -> responses.LiveLatency:
        if not self._count():
            return responses.LiveLatency()
        latency_ms = np.concatenate([each.latency_ms for each in self._slices])
        return responses.LiveLatency(
            windows=len(latency_ms),
            span_s=round((self._added_ns - self._slices[0].from_ns) / 1e9, 1),
            mean_ms=round(float(latency_ms.mean()), 3),
            **{f"p{rank}_ms": round(percentile(latency_ms, rank), 3) for rank in (50, 95, 99)},
        )

    def mean_ms(self, part: str) -> float | None:
        if not (count := self._count()) or part not in self._slices[0].sums_ms:
            return None
        return round(sum(each.sums_ms[part] for each in self._slices) / count, 3)

    def host_lag_ms(self) -> float:
        return sum(each.host_lag_ms for each in self._slices) / max(self._count(), 1)

    def _count(self) -> int:
        return sum(len(each.latency_ms) for each in self._slices)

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
    at_ns: int
    bytes_by_name: dict[str, int]
    pulses: dict[str, Pulse]
    load: HostLoad


class RecentCounts:
    """Traffic and the host's health, over the same span as the latency."""

    def __init__(self) -> None:
        self._readings: deque[_Reading] = deque()

    def start_afresh(self) -> None:
        self._readings.clear()

    def add(self, services: Mapping[str, ServiceStatus], link: LinkStatus, now_ns: int) -> None:
        counts = {name: status.sent_bytes for name, status in services.items()}
        counts |= {"up": link.uplink_bytes, "down": link.downlink_bytes}
        pulses = {name: status.pulse for name, status in services.items()} | {"link": link.pulse}
        self._readings.append(_Reading(now_ns, counts, pulses, HostLoad()))
        while self._readings[0].at_ns < now_ns - SPAN_NS:
            self._readings.popleft()

    def bits_per_s(self, name: str) -> float | None:
        """Of a service, or `up` or `down` the link."""
        first, last = self._readings[0], self._readings[-1]
        if (span_ns := last.at_ns - first.at_ns) < _LEAST_RATE_NS:
            return None
        return round(8e9 * (last.bytes_by_name[name] - first.bytes_by_name[name]) / span_ns, 1)

    def host_troubles(self, windows: RecentWindows, mean_ms: float | None) -> list[str]:
        """By the rules that mark a run invalid."""
        first, last = self._readings[0], self._readings[-1]
        if last.at_ns - first.at_ns < _LEAST_RATE_NS:
            return []
        pulses = [
            Pulse(
                beats=max(now.beats - before.beats, 0),
                late_s=now.late_s - before.late_s,
                longest_s=now.longest_s * (now.longest_s > before.longest_s),
            )
            for before, now in zip(first.pulses.values(), last.pulses.values(), strict=True)
        ]
        return invalid_reasons(
            health_of(pulses, first.load.busy_share(), windows.host_lag_ms()), mean_ms or 0
        )
