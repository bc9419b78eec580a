"""The one rule for whether a pipeline falls behind, in a timed run or a load test."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seizbed.detector.model import Model
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import Crossing
from seizbed_benchmarks.results.timings import Series, Timings

# Latency that rises faster than this means that work arrives at least 1% faster than it is done.
OVERLOAD_GROWTH_MS_PER_S = 10.0
LEAST_RISE_MS = 30.0  # it must also rise this much in all, as a very short run shows that rate by chance


class LatencyTrend(NamedTuple):
    """Windows' latencies over a run. Each series has one value for each window."""

    due_s: Series
    latency_ms: Series
    network_ms: Series  # the part of the latency that was spent between services

    @classmethod
    def of(cls, timings: Timings, model: Model, chunk_samples: int) -> "LatencyTrend":
        """Build it without each window's wait for the rest of its chunk: that sawtooth can mimic a trend."""
        frontend = model.frontend
        longest_wait = chunk_samples - math.gcd(chunk_samples, frontend.windowing.hop_samples)
        waits_ms = np.minimum(timings.parts_ms["sensor.queue"], longest_wait / frontend.sampling_rate * 1000)
        network_ms = [series for part, series in timings.parts_ms.items() if part.endswith("network")]
        due_s = timings.first_due_ns / 1e9 + timings.due_s
        return cls(due_s, timings.latency_ms - waits_ms, np.sum(network_ms, axis=0))

    @classmethod
    def joined(cls, parts: Sequence["LatencyTrend"]) -> "LatencyTrend":
        """Put the trends of several stretches of a run together."""
        return cls(*np.concatenate([np.empty((len(cls._fields), 0)), *parts], axis=1))

    def thinned(self, most: int) -> "LatencyTrend":
        """Keep at most this many windows, evenly spread."""
        step = max(math.ceil(len(self.due_s) / most), 1)
        return LatencyTrend(*(series[::step].copy() for series in self))

    def growth_ms_per_s(self) -> float:
        """Return the slope from the first third of the windows to the last. Medians keep spikes out of it."""
        third = len(self.due_s) // 3
        if third < 2:
            return 0.0
        order = self.due_s.argsort()
        first, last = order[:third], order[-third:]
        seconds = float(np.median(self.due_s[last]) - np.median(self.due_s[first]))
        rise_ms = float(np.median(self.latency_ms[last]) - np.median(self.latency_ms[first]))
        return rise_ms / seconds if seconds else 0.0


def has_unsteady_link(scenario: Scenario) -> bool:
    """Return whether an emulated link changes or loses packets, so that latency may rise anyway."""
    return scenario.emulated and any(link.changes or link.loss for link in scenario.links.values())


def falls_behind(scenario: Scenario, trend: LatencyTrend, offered_mbps: Mapping[Crossing, float]) -> bool:
    """Return whether latency keeps rising.

    Over an unsteady link, only a rise on the nodes counts, and the load must fit its lasting bandwidth.
    """
    if not has_unsteady_link(scenario):
        return _grows(trend)
    for way, mbps in offered_mbps.items():
        if mbps > (scenario.links[way.link].lasting_mbps(up=way.up) or math.inf):
            return True
    return _grows(trend._replace(latency_ms=trend.latency_ms - trend.network_ms))


def _grows(trend: LatencyTrend) -> bool:
    growth = trend.growth_ms_per_s()
    return growth > OVERLOAD_GROWTH_MS_PER_S and growth * float(np.ptp(trend.due_s)) > LEAST_RISE_MS
