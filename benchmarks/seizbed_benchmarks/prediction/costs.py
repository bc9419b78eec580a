"""What a batch costs a service and how large its message is, fitted to the batches of real runs."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from seizbed_benchmarks.results.memory import MemoryBytes
from seizbed_benchmarks.results.service_load import Batches

_QUANTILES = (np.arange(100) + 0.5) / 100

# A distribution, as 100 values that are equally likely.
Spread = list[float]
# A profiled run: its number of patients, the sensor's ticks for each chunk, and one service's batches.
BatchesOfRun = tuple[int, int, Batches]
# A batch: the model's terms, the measured value, and whether it gave any rows.
_Sample = tuple[tuple[float, ...], float, bool]


class Ratios(NamedTuple):
    """Measured over modelled values. Batches that give no rows scatter differently from those that do."""

    without_rows: Spread
    with_rows: Spread


class BatchCost(BaseModel):
    """A linear model of a batch's CPU time or size. Its weights multiply `terms` or `size_terms`."""

    weights: list[float]
    # Measured over modelled values, by number of patients: for batches that gave no rows, and for the rest.
    ratios: dict[int, tuple[Spread, Spread]]

    def spreads(self, patients: int) -> Ratios:
        """Return the two spreads of `ratios`, interpolated for this number of patients.

        With few patients the processor's caches are cold, so each number has its own ratios.
        """
        counts = sorted(self.ratios)
        nearest = self.ratios[min(counts, key=lambda count: abs(np.log(count / patients)))]
        spreads = []
        for kind, spread in enumerate(nearest):
            medians = [np.median(self.ratios[count][kind]) for count in counts]
            scale = np.interp(np.log(patients), np.log(counts), medians) / np.median(spread)
            spreads.append([float(ratio * scale) for ratio in spread])
        return Ratios(*spreads)


class ServiceProfile(BaseModel):
    """What one service's batches and messages cost on the profiled host."""

    cpu_ns: BatchCost
    sent_bytes: BatchCost
    # The host's delay before a batch starts, and after its CPU time. A node's slowdown can hide the second.
    wait_ns: Spread
    lag_ns: Spread
    # A message's way to the next service: on one node, and what passing through the link emulator adds.
    hop_ns: Spread
    hop_ns_per_byte: float
    hop_bytes: float  # the size that `hop_ns` is for
    crossing_ns: float
    peak_memory_bytes: dict[int, MemoryBytes]  # by number of patients


class Profile(BaseModel):
    """The costs of one detector on one host. It knows nothing of the board or the link."""

    services: dict[str, ServiceProfile]
    delivery_ns: Spread  # from the alert service to a caregiver on its node
    delivery_crossing_ns: float
    alarm_bytes: int
    patients: list[int]  # the numbers that were profiled
    disturbed: bool  # the host spoiled every attempt at one of the runs


def terms(blocks: float, rows_in: float, rows_out: float, turns: int) -> tuple[float, ...]:
    """Return the terms of a batch's CPU time.

    They are the calls of the stage, the blocks beyond those, the rows in, the calls that give rows, and the
    rows out. A stage is called once more whenever a patient comes again in a batch, which is every `turns`
    blocks.
    """
    calls = -(-blocks // turns)  # rounded up
    return calls, blocks - calls, rows_in, min(calls, rows_out), rows_out


def size_terms(blocks: float, rows_out: float) -> tuple[float, ...]:
    """Return the terms of a message's size: a constant, the blocks after the first, and the rows."""
    return 1, min(blocks, rows_out) - 1, rows_out


def fit_cpu(runs: Sequence[BatchesOfRun]) -> BatchCost:
    """Fit a model of the nanoseconds of CPU time that a batch takes."""
    samples: dict[int, list[_Sample]] = {}
    for patients, turns, batches in runs:
        for blocks, rows_in, rows_out, cpu_ns, _ in zip(*batches, strict=True):
            if rows_in:
                sample = terms(blocks, rows_in, rows_out, turns), max(cpu_ns, 1), rows_out > 0
                samples.setdefault(patients, []).append(sample)
    return _fit(samples)


def fit_size(runs: Sequence[BatchesOfRun]) -> BatchCost:
    """Fit a model of the bytes in the message that a batch sends."""
    samples: dict[int, list[_Sample]] = {}
    for patients, _, batches in runs:
        for blocks, _, rows_out, _, size in zip(*batches, strict=True):
            if rows_out:
                samples.setdefault(patients, []).append((size_terms(blocks, rows_out), max(size, 1), True))
    return _fit(samples)


def spread_of(values: NDArray[np.float64] | Sequence[float], digits: int = 0) -> Spread:
    """Return 100 evenly spaced quantiles of the values, rounded to `digits`."""
    spread: Spread = np.quantile(values, _QUANTILES).round(digits).tolist()
    return spread


def _fit(samples: Mapping[int, list[_Sample]]) -> BatchCost:
    """Fit to the median of each kind of batch (those with equal terms), so that stalls do not count."""
    from scipy.optimize import nnls  # slow to import

    kinds: dict[tuple[float, ...], list[float]] = {}
    for row, value, _ in chain.from_iterable(samples.values()):
        kinds.setdefault(row, []).append(value)
    # A kind weighs more the more batches it has, up to 25. Dividing by its median makes the error relative.
    trust = np.array([min(len(values), 25) ** 0.5 for values in kinds.values()])
    medians = np.array([np.median(values) for values in kinds.values()])
    weights = nnls(np.array(list(kinds)) * (trust / medians)[:, None], trust, maxiter=1000)[0]
    ratios = {}
    for patients, batches in samples.items():
        rows, values, sent = map(np.array, zip(*batches, strict=True))
        ratio = values / np.maximum(rows @ weights, 1)
        quiet = ratio if sent.all() else ratio[~sent]
        sending = ratio[sent] if sent.any() else ratio
        ratios[patients] = spread_of(quiet, 4), spread_of(sending, 4)
    return BatchCost(weights=weights.round(3).tolist(), ratios=ratios)
