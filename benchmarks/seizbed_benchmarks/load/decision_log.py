"""Every decision and its latency, in memory that does not grow with the length of the run."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from seizbed.detector.offline import Decision, sorted_decisions_sha256
from seizbed_benchmarks.results.run import Latency
from seizbed_benchmarks.results.timings import Series, Timings

_LEAST_MS, _MOST_MS = 1e-2, 1e7


class LatencyHistogram:
    """Counts latencies in buckets, each wider than the last by the share `precision`.

    A percentile is the top of its bucket, so it is never too low.
    """

    def __init__(self, precision: float) -> None:
        self._step = math.log1p(precision)
        self._counts = np.zeros(math.ceil(math.log(_MOST_MS / _LEAST_MS) / self._step) + 1, np.int64)
        self.count, self._total_ms, self._longest_ms = 0, 0.0, -math.inf

    def add(self, latencies_ms: Series) -> None:
        """Count these latencies."""
        buckets = np.ceil(np.log(latencies_ms.clip(_LEAST_MS, _MOST_MS) / _LEAST_MS) / self._step)
        np.add.at(self._counts, buckets.astype(np.intp), 1)
        self.count += len(latencies_ms)
        self._total_ms += float(latencies_ms.sum())
        self._longest_ms = float(latencies_ms.max(initial=self._longest_ms))

    def latency(self) -> Latency:
        """Return the percentiles, and the exact mean and maximum."""
        if not self.count:
            return Latency()
        ranks = [-(-self.count * percent // 100) for percent in (50, 95, 99)]  # rounded up
        tops_ms = _LEAST_MS * np.exp(self._counts.cumsum().searchsorted(ranks) * self._step)
        p50, p95, p99 = np.minimum(tops_ms, self._longest_ms).round(3).tolist()
        mean_ms = round(self._total_ms / self.count, 3)
        return Latency(mean=mean_ms, p50=p50, p95=p95, p99=p99, max=round(self._longest_ms, 3))


class DecisionLog:
    """The decisions of a load test, and their latencies over the whole run and in steps of `step_s`."""

    def __init__(self, *, start_ns: int, step_s: float) -> None:
        self.whole = LatencyHistogram(0.001)
        self.steps: dict[int, LatencyHistogram] = {}  # by when the windows were due
        self._start_ns, self._step_s = start_ns, step_s
        self._totals_ms: dict[str, float] = {}
        self._lags_ms: dict[str, float] = {}
        # Each patient's runs of windows with one label: the first, one past the last, and the label.
        self._runs: dict[str, list[list[int]]] = defaultdict(list)

    def add(self, timings: Timings) -> None:
        """Take in the windows that have been decided since the last call."""
        for patient, window, seizure in timings.decisions:
            runs = self._runs[patient]
            if runs and runs[-1][1] == window and runs[-1][2] == seizure:
                runs[-1][1] += 1
            else:
                runs.append([window, window + 1, seizure])
        self.whole.add(timings.latency_ms)
        steps = (timings.due_s + (timings.first_due_ns - self._start_ns) / 1e9) // self._step_s
        for step in np.unique(steps):
            self.steps.setdefault(int(step), LatencyHistogram(0.02)).add(timings.latency_ms[steps == step])
        for totals, parts in ((self._totals_ms, timings.parts_ms), (self._lags_ms, timings.lags_ms)):
            for part, series in parts.items():
                totals[part] = totals.get(part, 0) + float(series.sum())

    def breakdown_ms(self) -> dict[str, float]:
        """Return the mean of each part of the latency."""
        return self._means(self._totals_ms)

    def host_lags_ms(self) -> dict[str, float]:
        """Return the mean of each delay that the host added."""
        return self._means(self._lags_ms)

    def windows_by_patient(self) -> Counter[str]:
        """Return how many windows were decided for each patient."""
        return Counter(
            {patient: sum(stop - first for first, stop, _ in runs) for patient, runs in self._runs.items()}
        )

    def sha256(self) -> str:
        """Return the hash of all decisions, which does not depend on the order in which they came."""
        return sorted_decisions_sha256(self._decisions())

    def _decisions(self) -> Iterator[Decision]:
        for patient, runs in sorted(self._runs.items()):
            yield from sorted(
                Decision(patient, window, bool(label))
                for first, stop, label in runs
                for window in range(first, stop)
            )

    def _means(self, totals: dict[str, float]) -> dict[str, float]:
        windows = self.whole.count
        return {part: round(total / windows, 3) for part, total in totals.items()} if windows else {}
