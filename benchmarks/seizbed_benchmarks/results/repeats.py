"""Statistics over runs. The windows of one run share its host and its luck, so a run is one sample."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean, variance
from typing import TypeVar

import numpy as np

from seizbed_benchmarks.results.run import Interval, RunResult, Summary
from seizbed_benchmarks.results.timings import percentile

LEAST_GAP_MS = 1.0  # a smaller difference never tells two placements apart
# The share by which a host's speed wanders from run to run. A single run cannot measure it.
_COMPUTE_WANDERS = 0.15
T = TypeVar("T")

FIGURES: dict[str, Callable[[RunResult], float | None]] = {
    "p50_ms": lambda run: run.latency_ms.p50,
    "p99_ms": lambda run: run.latency_ms.p99,
    "bedside_ms": lambda run: run.drills["bedside"].median_ms if "bedside" in run.drills else None,
    "remote_ms": lambda run: run.drills["remote"].median_ms if "remote" in run.drills else None,
}


def interleaved(items: Sequence[T], rounds: int) -> list[tuple[int, T]]:
    """Return each round's number with every item.

    Each round starts one item further on, so that a drifting host favours none.
    """
    return [(lap, items[(lap + place) % len(items)]) for lap in range(rounds) for place in range(len(items))]


def counted_runs(runs: Sequence[RunResult], name: str) -> list[RunResult]:
    """Return the runs of this placement that count: those that are valid, and were not under QEMU."""
    return [run for run in runs if run.name == name and run.valid and not run.times_emulated]


def summarise(runs: Sequence[RunResult]) -> list[Summary]:
    """Return a summary of each placement's runs, in the order in which the placements first ran."""
    summaries = []
    for name in dict.fromkeys(run.name for run in runs):
        counted = counted_runs(runs, name)
        figures = {figure: time_interval(values_of(counted, figure)) for figure in FIGURES}
        pooled_ms = np.array([ms for run in counted for ms in run.window_latencies_ms])
        summaries.append(
            Summary(
                name=name,
                runs=len(counted),
                spoiled_runs=sum(run.name == name for run in runs) - len(counted),
                windows=pooled_ms.size,
                pooled_p99_ms=percentile(pooled_ms, 99) if pooled_ms.size else None,
                overloaded=any(run.overloaded for run in counted),
                **figures,
            )
        )
    return summaries


def values_of(runs: Sequence[RunResult], figure: str) -> list[float]:
    """Return one of `FIGURES` for each run that has it."""
    return [value for value in map(FIGURES[figure], runs) if value is not None]


def interval(values: Sequence[float]) -> Interval | None:
    """Return the mean with Student's 95% interval, or None if there are no values."""
    if len(values) < 2:
        return Interval(mean=round(values[0], 3)) if values else None
    mean = fmean(values)
    reach = _t95(len(values) - 1) * math.sqrt(variance(values) / len(values))
    return Interval(mean=round(mean, 3), low=round(mean - reach, 3), high=round(mean + reach, 3))


def time_interval(times_ms: Sequence[float]) -> Interval | None:
    """Return `interval` with no end below zero. As no time is negative, it is still a 95% interval."""
    ends = interval(times_ms)
    if ends and ends.low is not None and ends.low <= 0:
        ends.low = 0.0
    return ends


def welch_reach(first: Sequence[float], second: Sequence[float]) -> float:
    """Return half the 95% interval of the difference between two means, by Welch's method."""
    errors = [(variance(values) / len(values), len(values) - 1) for values in (first, second)]
    total = sum(error for error, _ in errors)
    if not total:
        return 0
    return _t95(total**2 / sum(error**2 / freedom for error, freedom in errors)) * math.sqrt(total)


def told_apart(first: Sequence[RunResult], second: Sequence[RunResult], figure: str) -> bool:
    """Return whether two placements differ in the time to a caregiver, `bedside_ms` or `remote_ms`."""
    values = values_of(first, figure), values_of(second, figure)
    if not all(values):
        return False
    if min(map(len, values)) > 1:
        doubt_ms = welch_reach(*values)
    else:
        doubt_ms = math.hypot(_lone_doubt_ms(first[0], figure), _lone_doubt_ms(second[0], figure))
    doubt_ms += sum(max(run.system_delay_uncertainty_ms for run in runs) for runs in (first, second))
    return abs(fmean(values[0]) - fmean(values[1])) > max(doubt_ms, LEAST_GAP_MS)


def _lone_doubt_ms(run: RunResult, figure: str) -> float:
    """Return how far a single run's time to a caregiver may be from the mean over many runs."""
    compute_ms = sum(ms for part, ms in run.breakdown_ms.items() if part.endswith("compute"))
    drills = run.drills.get(figure.removesuffix("_ms"))
    return math.hypot(drills.doubt_ms if drills else 0, _COMPUTE_WANDERS * compute_ms)


def _t95(freedom: float) -> float:
    """Return the two-sided 95% quantile of Student's t, for these degrees of freedom."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(freedom, 0.975))
