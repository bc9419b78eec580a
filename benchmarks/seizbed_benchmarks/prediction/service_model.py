"""What a profile predicts for one service with a given number of patients.

A batch is described by its blocks (the arrays of rows in its messages), the rows that it takes, and the
rows that it gives. `costs.py` has the linear model of those.
"""

from operator import mul
from statistics import fmean, median

import numpy as np

from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.costs import Profile, ServiceProfile, Spread, size_terms, terms
from seizbed_simulators.patients.timing import ChunkTiming, sensor_timing


class ServiceModel:
    """Gives one service's CPU time, message size and memory for a fixed number of patients.

    `turns` is the number of messages over which the sensor spreads one chunk of every patient.
    """

    def __init__(self, profile: ServiceProfile, *, patients: int, turns: int) -> None:
        self.profile = profile
        self._patients = patients
        self._turns = turns
        self._cpu_ratios = profile.cpu_ns.spreads(patients)
        self._size_ratio = median(profile.sent_bytes.spreads(patients).with_rows)

    def cpu_ratios(self, rows_out: float) -> Spread:
        """Return the factors by which measured batches differed from `usual_cpu_ns`, all equally likely."""
        return self._cpu_ratios.with_rows if rows_out > 0 else self._cpu_ratios.without_rows

    def usual_cpu_ns(self, blocks: float, rows_in: float, rows_out: float) -> float:
        """Return a batch's modelled CPU time, which is to be multiplied by one of `cpu_ratios`."""
        batch_terms = terms(blocks, rows_in, rows_out, self._turns)
        cpu_ns: float = sum(map(mul, self.profile.cpu_ns.weights, batch_terms))
        return cpu_ns

    def mean_cpu_ns(self, blocks: float, rows_in: float, rows_out: float) -> float:
        """Return the CPU time that such a batch takes on average."""
        return self.usual_cpu_ns(blocks, rows_in, rows_out) * fmean(self.cpu_ratios(rows_out))

    def size(self, blocks: float, rows_out: float) -> int:
        """Return the bytes in the message that such a batch sends."""
        usual: float = sum(map(mul, self.profile.sent_bytes.weights, size_terms(blocks, rows_out)))
        return max(round(usual * self._size_ratio), 1)

    @property
    def memory_bytes(self) -> float | None:
        """Return its peak memory, or None if that is unknown.

        Beyond the most patients that were profiled, it grows as it did up to there.
        """
        if None in self.profile.peak_memory_bytes.values():
            return None
        counts, peaks = zip(*sorted(self.profile.peak_memory_bytes.items()), strict=True)
        slope = max(peaks[-1] - peaks[0], 0) / max(counts[-1] - counts[0], 1)
        return float(np.interp(self._patients, counts, peaks) + slope * max(self._patients - counts[-1], 0))


def timing_of(plan: TimedPlan, patients: int) -> ChunkTiming:
    """Return when the plan's sensor would send, if it had this many patients."""
    return sensor_timing(patients, plan.scenario.chunk_s, plan.model.frontend.sampling_rate)


def service_models(plan: TimedPlan, profile: Profile, patients: int) -> dict[str, ServiceModel]:
    """Return each service's model for this many patients."""
    turns = timing_of(plan, patients).turns
    return {
        name: ServiceModel(service, patients=patients, turns=turns)
        for name, service in profile.services.items()
    }
