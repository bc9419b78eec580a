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
    """The latency of each decided window, and its parts. Each series has one value for each decision."""

    decisions: list[Decision]
    due_s: Series  # when the window was due, counted from the first
    latency_ms: Series
    parts_ms: dict[str, Series]  # "features.network" is the way from preprocess to features
    host_lag_ms: Series  # the share of the queue parts that the host added
    first_decided_ns: int | None = None
    first_due_ns: int = 0
    lags_ms: dict[str, Series] = field(default_factory=dict)  # `host_lag_ms`, by service

    def after(self, warm_up_s: float) -> "Timings":
        """Return these timings without the windows of the warm-up, unless no others were decided."""
        kept = self.due_s >= warm_up_s
        return self if kept.all() or not kept.any() else self.only(kept)

    def without_repeats(self) -> "Timings":
        """Keep only the first decision of each window. After a restart, one can be decided again."""
        first_rows: dict[tuple[str, int], int] = {}
        for row, (patient, window, _) in enumerate(self.decisions):
            first_rows.setdefault((patient, window), row)
        kept = np.isin(np.arange(len(self.decisions)), list(first_rows.values()))
        return self if kept.all() else self.only(kept)

    def only(self, kept: NDArray[np.bool_]) -> "Timings":
        """Return the timings of the decisions for which `kept` is true."""
        return replace(
            self,
            decisions=[decision for decision, keep in zip(self.decisions, kept, strict=True) if keep],
            due_s=self.due_s[kept],
            latency_ms=self.latency_ms[kept],
            parts_ms={part: series[kept] for part, series in self.parts_ms.items()},
            host_lag_ms=self.host_lag_ms[kept],
            lags_ms={service: series[kept] for service, series in self.lags_ms.items()},
        )


def window_timings(blocks: list[Block], windowing: Windowing) -> Timings:
    """Split the latency of each collected decision among the services that its trail names."""
    decisions: list[Decision] = []
    due_ns, trails, sizes = [], [], []
    hops = SERVICES  # a run that decided nothing still has every part
    for block in map(unpack_collected, blocks):
        rows, hops = block.rows, block.hops
        decisions += map(Decision, rows.patients, map(windowing.index, rows.end_samples), labels(rows))
        due_ns += block.due_ns
        trails.append(block.trail_ns)
        sizes.append(len(block.due_ns))
    due = np.array(due_ns, np.int64)
    # Each is (services, windows).
    compute, host_lag, sent, received = (
        np.array(trails, np.int64).reshape(-1, len(hops), STAMPS_PER_HOP).repeat(sizes, axis=0).T
    )
    entered = np.vstack((due, received[:-1]))  # when each service got the window's input
    parts_ns = {}
    for index, service in enumerate(hops):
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
        lags_ms=dict(zip(hops, host_lag / 1e6, strict=True)),
    )


def by_kind(parts_ms: dict[str, float]) -> dict[str, float]:
    """Add up the parts of a latency into queue, compute and network."""
    return {kind: sum(ms for part, ms in parts_ms.items() if part.endswith(kind)) for kind in KINDS}


def percentile(values: Series, percent: float) -> float:
    """Return a percentile by nearest rank, so that it is always a value that was measured."""
    return float(np.percentile(values, percent, method="inverted_cdf"))


def median_doubt_ms(values_ms: Sequence[float], samples: int) -> float:
    """Return half the 95% interval of a median of `samples` values that are spread like these."""
    # Among n samples, the true median's quantile is 0.5 ± 1/√n, 95% of the time.
    reach = min(1 / math.sqrt(samples), 0.475)
    low, high = np.quantile(values_ms, (0.5 - reach, 0.5 + reach))
    return float(high - low) / 2
