"""What a batch costs a service and how large its message is, fitted to the batches of real runs."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from seizbed_benchmarks.results.memory import MemoryBytes
from seizbed_benchmarks.results.service_load import Batches

_QUANTILES = (np.arange(100) + 0.5) / 100

# A distribution, as 100 values that are equally likely.
Spread = list[float]


class BatchCost(BaseModel):
    """A linear model. Weights go with `terms`."""

    weights: list[float]
    # Real batches over the model, for each number of patients that was profiled: without a result, and with.
    ratios: dict[int, tuple[Spread, Spread]]

    def spreads(self, patients: int) -> tuple[Spread, Spread]:
        """Few patients find the processor's caches cold, so each number has its own ratios."""
        counts = sorted(self.ratios)
        nearest = self.ratios[min(counts, key=lambda count: abs(np.log(count / patients)))]
        spreads = []
        for kind, spread in enumerate(nearest):
            medians = [np.median(self.ratios[count][kind]) for count in counts]
            scale = np.interp(np.log(patients), np.log(counts), medians) / np.median(spread)
            spreads.append([float(ratio * scale) for ratio in spread])
        return spreads[0], spreads[1]


class ServiceProfile(BaseModel):
    cpu_ns: BatchCost
    sent_bytes: BatchCost
    # What the host adds to a batch: before it starts, and after its CPU time, where a slowdown hides it.
    wait_ns: Spread
    lag_ns: Spread
    # A message's way to the next service: on one node, and what passing through the link emulator adds.
    hop_ns: Spread
    hop_ns_per_byte: float
    hop_bytes: float  # the size that `hop_ns` is for
    crossing_ns: float
    peak_memory_bytes: dict[int, MemoryBytes]  # by number of patients


class Profile(BaseModel):
    """Of one detector on one host. It knows nothing of the board or the link."""

    services: dict[str, ServiceProfile]
    delivery_ns: Spread  # from the alert service to a caregiver on its node
    delivery_crossing_ns: float
    alarm_bytes: int
    patients: list[int]  # the numbers that were profiled
    disturbed: bool  # the host spoiled a run, each time that it was tried


def terms(blocks: float, rows_in: float, rows_out: float, turns: int) -> tuple[float, ...]:
    """A stage is called once more whenever a patient comes again in a batch."""
    calls = -(-blocks // turns)
    return calls, blocks - calls, rows_in, min(calls, rows_out), rows_out


def size_terms(blocks: float, rows_out: float) -> tuple[float, ...]:
    return 1, min(blocks, rows_out) - 1, rows_out


def fit_cpu(runs: Sequence[tuple[int, int, Batches]]) -> BatchCost:
    """From each run's patients, turns and batches."""
    samples: dict[int, list[tuple[tuple[float, ...], float, bool]]] = {}
    for patients, turns, batches in runs:
        for blocks, rows_in, rows_out, cpu_ns, _ in zip(*batches, strict=True):
            if rows_in:
                sample = terms(blocks, rows_in, rows_out, turns), max(cpu_ns, 1), rows_out > 0
                samples.setdefault(patients, []).append(sample)
    return _fit(samples)


def fit_size(runs: Sequence[tuple[int, int, Batches]]) -> BatchCost:
    samples: dict[int, list[tuple[tuple[float, ...], float, bool]]] = {}
    for patients, _, batches in runs:
        for blocks, _, rows_out, _, size in zip(*batches, strict=True):
            if rows_out:
                samples.setdefault(patients, []).append((size_terms(blocks, rows_out), max(size, 1), True))
    return _fit(samples)


def spread_of(values: NDArray[np.float64] | Sequence[float], digits: int = 0) -> Spread:
    spread: Spread = np.quantile(values, _QUANTILES).round(digits).tolist()
    return spread


def _fit(samples: Mapping[int, list[tuple[tuple[float, ...], float, bool]]]) -> BatchCost:
    """By relative error, on the median of each kind of batch: a host's hiccups are no cost of the work."""
    kinds: dict[tuple[float, ...], list[float]] = {}
    for each in samples.values():
        for row, value, _ in each:
            kinds.setdefault(row, []).append(value)
    trust = np.array([min(len(values), 25) ** 0.5 for values in kinds.values()])
    medians = np.array([np.median(values) for values in kinds.values()])
    from scipy.optimize import nnls  # slow to import

    weights = nnls(np.array(list(kinds)) * (trust / medians)[:, None], trust, maxiter=1000)[0]
    ratios = {}
    for patients, each in samples.items():
        rows, values, sent = map(np.array, zip(*each, strict=True))
        over = values / np.maximum(rows @ weights, 1)
        quiet, sending = (
            spread_of(over[sent == kind] if kind in sent else over, 4) for kind in (False, True)
        )
        ratios[patients] = quiet, sending
    return BatchCost(weights=weights.round(3).tolist(), ratios=ratios)
