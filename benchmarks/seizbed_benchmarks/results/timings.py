"""Every window's timestamps, split into queue, compute and network for each service."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.offline import Decision
from seizbed.detector.stages.classify import labels
from seizbed.detector.stages.features import Windowing
from seizbed.topology.placement import SERVICES
from seizbed_proto.blocks import STAMPS_PER_HOP
from seizbed_proto.packing import unpack_collected
from seizbed_proto.v1.pipeline_pb2 import Block

KINDS = ("queue", "compute", "network")
Series = NDArray[np.float64]


@dataclass(frozen=True)
class Timings:
    """Each series has one value for each decision."""

    decisions: list[Decision]
    due_s: Series  # from the first window
    latency_ms: Series
    parts_ms: dict[str, Series]  # "features.network" is the way from preprocess to features
    host_lag_ms: Series  # the share of the queue parts that the host added
    first_decided_ns: int | None = None
    first_due_ns: int = 0
    lags_ms: dict[str, Series] = field(default_factory=dict)  # `host_lag_ms`, by service

    def after(self, warm_up_s: float) -> "Timings":
        """Without the windows of the warm-up, unless no others were decided."""
        kept = self.due_s >= warm_up_s
        return self if kept.all() or not kept.any() else self.only(kept)

    def once_each(self) -> "Timings":
        """After a restart, a window can be decided a second time."""
        windows = [decision[:2] for decision in self.decisions]
        firsts = dict(zip(reversed(windows), reversed(range(len(windows))), strict=True))
        kept = np.isin(np.arange(len(windows)), list(firsts.values()))
        return self if kept.all() else self.only(kept)

    def only(self, kept: NDArray[np.bool_]) -> "Timings":
        return Timings(
            decisions=[each for each, keep in zip(self.decisions, kept, strict=True) if keep],
            due_s=self.due_s[kept],
            latency_ms=self.latency_ms[kept],
            parts_ms={part: series[kept] for part, series in self.parts_ms.items()},
            host_lag_ms=self.host_lag_ms[kept],
            first_decided_ns=self.first_decided_ns,
            first_due_ns=self.first_due_ns,
            lags_ms={service: series[kept] for service, series in self.lags_ms.items()},
        )

    def without_chunk_waits(self, longest_ms: float) -> "Timings":
        """A window that ends inside a chunk waits for the rest. That sawtooth could pass for a trend."""
        waits_ms = np.minimum(self.parts_ms["sensor.queue"], longest_ms)
        return replace(self, latency_ms=self.latency_ms - waits_ms)


def window_timings(blocks: list[Block], windowing: Windowing) -> Timings:
    decisions: list[Decision] = []
    due_ns, trails, sizes = [], [], []
    for block in blocks:
        rows, block_due_ns, trail_ns, *_ = unpack_collected(block)
        decisions += map(Decision, rows.patients, map(windowing.index, rows.end_samples), labels(rows))
        due_ns += block_due_ns
        trails.append(trail_ns)
        sizes.append(len(block_due_ns))
    due = np.array(due_ns, np.int64)
    # Each is (services, windows).
    compute, host_lag, sent, received = (
        np.array(trails, np.int64).reshape(-1, len(SERVICES), STAMPS_PER_HOP).repeat(sizes, axis=0).T
    )
    entered = np.vstack((due, received[:-1]))
    parts_ns = {}
    for index, service in enumerate(SERVICES):
        if index:
            parts_ns[f"{service}.network"] = entered[index] - sent[index - 1]
        parts_ns[f"{service}.queue"] = sent[index] - entered[index] - compute[index]
        parts_ns[f"{service}.compute"] = compute[index]
    return Timings(
        decisions=decisions,
        due_s=(due - min(due_ns, default=0)) / 1e9,
        latency_ms=(sent[-1] - due) / 1e6,
        parts_ms={part: series / 1e6 for part, series in parts_ns.items()},
        host_lag_ms=host_lag.sum(axis=0) / 1e6,
        first_decided_ns=min(sent[-1].tolist(), default=None),
        first_due_ns=min(due_ns, default=0),
        lags_ms=dict(zip(SERVICES, host_lag / 1e6, strict=True)),
    )


def by_kind(parts_ms: dict[str, float]) -> dict[str, float]:
    return {kind: sum(ms for part, ms in parts_ms.items() if part.endswith(kind)) for kind in KINDS}


def percentile(values: Series, percent: float) -> float:
    """By nearest rank: always a value that was measured."""
    return float(np.percentile(values, percent, method="inverted_cdf"))


def median_doubt_ms(values_ms: Sequence[float], samples: int) -> float:
    """Half the 95% interval of a median of `samples` values that are spread like these."""
    reach = min(1 / math.sqrt(samples), 0.475)
    low, high = np.quantile(values_ms, (0.5 - reach, 0.5 + reach))
    return float(high - low) / 2


def growth_ms_per_s(timings: Timings) -> float:
    """The trend from the first third of the windows to the last, by medians, so that a spike is no trend."""
    third = len(timings.due_s) // 3
    if third < 2:
        return 0.0
    order = timings.due_s.argsort()
    seconds, milliseconds = (
        float(np.median(series[order[-third:]]) - np.median(series[order[:third]]))
        for series in (timings.due_s, timings.latency_ms)
    )
    return milliseconds / seconds if seconds else 0.0
