"""Every decision and its latency, in memory that does not grow with the length of the run."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from seizbed.detector.offline import Decision, sorted_decisions_sha256
from seizbed_benchmarks.results.run import Latency
from seizbed_benchmarks.results.timings import Series, Timings

_LEAST_MS, _MOST_MS = 1e-2, 1e7


class LatencyHistogram:
    """Latencies in buckets. A percentile is the top of its bucket, so it is never too low."""

    def __init__(self, precision: float) -> None:
        self._step = math.log1p(precision)
        self._counts = np.zeros(math.ceil(math.log(_MOST_MS / _LEAST_MS) / self._step) + 1, np.int64)
        self.count, self._total_ms, self._longest_ms = 0, 0.0, -math.inf

    def add(self, latencies_ms: Series) -> None:
        buckets = np.ceil(np.log(latencies_ms.clip(_LEAST_MS, _MOST_MS) / _LEAST_MS) / self._step)
        np.add.at(self._counts, buckets.astype(np.intp), 1)
        self.count += len(latencies_ms)
        self._total_ms += float(latencies_ms.sum())
        self._longest_ms = float(latencies_ms.max(initial=self._longest_ms))

    def latency(self) -> Latency:
        if not self.count:
            return Latency()
        buckets = self._counts.cumsum().searchsorted(
            [-(-self.count * percent // 100) for percent in (50, 95, 99)]
        )
        p50, p95, p99 = (
            np.minimum(_LEAST_MS * np.exp(buckets * self._step), self._longest_ms).round(3).tolist()
        )
        return Latency(
            mean=round(self._total_ms / self.count, 3),
            p50=p50,
            p95=p95,
            p99=p99,
            max=round(self._longest_ms, 3),
        )


class DecisionLog:
    def __init__(self, *, start_ns: int, step_s: float) -> None:
        self.whole = LatencyHistogram(0.001)
        self.steps: dict[int, LatencyHistogram] = {}  # by when the windows were due
        self._start_ns, self._step_s = start_ns, step_s
        self._totals_ms: dict[str, float] = {}
        self._lags_ms: dict[str, float] = {}
        # Of equal labels: the first window, one past the last, and the label.
        self._stretches: dict[str, list[list[int]]] = {}

    def add(self, timings: Timings) -> None:
        for patient, window, seizure in timings.decisions:
            if (stretches := self._stretches.get(patient)) is None:
                self._stretches[patient] = [[window, window + 1, seizure]]
            elif (latest := stretches[-1])[1] == window and latest[2] == seizure:
                latest[1] += 1
            else:
                stretches.append([window, window + 1, seizure])
        self.whole.add(timings.latency_ms)
        steps = (timings.due_s + (timings.first_due_ns - self._start_ns) / 1e9) // self._step_s
        for step in np.unique(steps):
            self.steps.setdefault(int(step), LatencyHistogram(0.02)).add(timings.latency_ms[steps == step])
        for totals, parts in ((self._totals_ms, timings.parts_ms), (self._lags_ms, timings.lags_ms)):
            for part, series in parts.items():
                totals[part] = totals.get(part, 0) + float(series.sum())

    def breakdown_ms(self) -> dict[str, float]:
        return self._means(self._totals_ms)

    def host_lags_ms(self) -> dict[str, float]:
        return self._means(self._lags_ms)

    def windows_by_patient(self) -> Counter[str]:
        return Counter(
            {patient: sum(stop - first for first, stop, _ in own) for patient, own in self._stretches.items()}
        )

    def sha256(self) -> str:
        return sorted_decisions_sha256(self._decisions())

    def _decisions(self) -> Iterator[Decision]:
        for patient, stretches in sorted(self._stretches.items()):
            yield from sorted(
                Decision(patient, window, bool(label))
                for first, stop, label in stretches
                for window in range(first, stop)
            )

    def _means(self, totals: dict[str, float]) -> dict[str, float]:
        return {
            part: round(total / self.whole.count, 3) for part, total in totals.items() if self.whole.count
        }
