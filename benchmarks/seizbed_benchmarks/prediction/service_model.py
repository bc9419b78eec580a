"""One service's profile, set for a number of patients."""

from operator import mul
from statistics import fmean, median

import numpy as np

from seizbed_benchmarks.prediction.costs import ServiceProfile, size_terms, terms


class ServiceModel:
    def __init__(self, profile: ServiceProfile, *, patients: int, turns: int) -> None:
        self.profile, self._patients, self._turns = profile, patients, turns
        self.cpu_ratios = profile.cpu_ns.spreads(patients)
        self._size_ratio = median(profile.sent_bytes.spreads(patients)[1])

    def usual_cpu_ns(self, blocks: float, rows_in: float, rows_out: float) -> float:
        """To be multiplied by one of `cpu_ratios`."""
        cpu_ns: float = sum(
            map(mul, self.profile.cpu_ns.weights, terms(blocks, rows_in, rows_out, self._turns))
        )
        return cpu_ns

    def mean_cpu_ns(self, blocks: float, rows_in: float, rows_out: float) -> float:
        return self.usual_cpu_ns(blocks, rows_in, rows_out) * fmean(self.cpu_ratios[rows_out > 0])

    def size(self, blocks: float, rows_out: float) -> int:
        usual: float = sum(map(mul, self.profile.sent_bytes.weights, size_terms(blocks, rows_out)))
        return max(round(usual * self._size_ratio), 1)

    @property
    def memory_bytes(self) -> float | None:
        """Beyond the most patients that were profiled, it grows as it did up to there. None if unknown."""
        if None in self.profile.peak_memory_bytes.values():
            return None
        counts, peaks = zip(*sorted(self.profile.peak_memory_bytes.items()), strict=True)
        slope = max(peaks[-1] - peaks[0], 0) / max(counts[-1] - counts[0], 1)
        return float(np.interp(self._patients, counts, peaks) + slope * max(self._patients - counts[-1], 0))
