"""A load test's patients and schedule, for a peer's pipeline, and the judging of what it decided."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.offline import Decision, decisions_sha256
from seizbed.detector.stages.lowpass import LowPass
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.results.timings import percentile
from seizbed_simulators.patients.gateway_schedule import GatewaySchedule

GIVE_UP_S = 3  # a peer that is this far behind has failed, and need not finish
_LEAD_S = 1


class Cohort(NamedTuple):
    """Patients whose chunks are due at the same moments."""

    patients: list[int]
    first_due_s: float


class Decided(NamedTuple):
    """The decisions on one window of each of some patients."""

    patients: list[int]
    window: int
    labels: list[bool]
    latency_s: float


class PeerRun(NamedTuple):
    """The result of a peer's run. It is complete if every window was decided."""

    p99_ms: float
    complete: bool
    decisions_sha256: str


class Workload:
    """A load plan's signal and schedule, ready in a peer's own memory.

    So a peer pays for no network and no load generator.
    """

    def __init__(self, plan: LoadPlan) -> None:
        self.model, self._looped, self._names = plan.model, plan.looped, plan.names
        self.frontend = self.model.frontend
        self.chunk_s, self.chunks = plan.looped.chunk_s, plan.slots[0].chunks
        [self.lowpass] = [step for step in self.frontend.preprocess if isinstance(step, LowPass)]
        montage, self._chunks = plan.looped.tables[0]
        self.pick = self.frontend.picker(montage, source="the synthetic EEG")
        excerpts = map(plan.looped.excerpt, range(plan.patients))
        self._firsts, self._lengths = np.array([(excerpt.first, excerpt.chunks) for excerpt in excerpts]).T
        self._starts = np.array([plan.looped.start(patient) for patient in range(plan.patients)])
        cohorts: dict[int, list[int]] = {}
        for slot in plan.slots:
            schedule = GatewaySchedule(
                slot,
                chunk_samples=plan.looped.chunk_samples,
                sampling_rate=montage.sampling_rate,
                chunks_per_hop=plan.chunks_per_hop,
            )
            ticks = schedule.chunks_late * schedule.turns + schedule.turn_of
            for patient, tick in enumerate(ticks.tolist(), slot.first_patient):
                cohorts.setdefault(schedule.due_ns(tick), []).append(patient)
        self.cohorts = [Cohort(patients, due_ns / 1e9) for due_ns, patients in sorted(cohorts.items())]

    def one_by_one(self) -> list[Cohort]:
        """Return a cohort for each patient."""
        return [Cohort([patient], due_s) for patients, due_s in self.cohorts for patient in patients]

    def digital(self, patients: Any, chunk: int) -> NDArray[np.int16]:
        """Return a patient's chunk as (channels, samples). Several patients add a first axis."""
        place = self._firsts[patients] + (self._starts[patients] + chunk) % self._lengths[patients]
        signal: NDArray[np.int16] = self._chunks[place]
        return signal

    def schedule(self, cohorts: list[Cohort]) -> Iterator[tuple[float, int, int]]:
        """Yield the due time in seconds, the cohort's index and the chunk's number, in order of time."""
        due_s = np.add.outer(
            [cohort.first_due_s for cohort in cohorts], np.arange(self.chunks) * self.chunk_s
        )
        order = due_s.argsort(axis=None, kind="stable")
        whose, chunks = np.divmod(order, self.chunks)
        return zip(due_s.ravel()[order].tolist(), whose.tolist(), chunks.tolist(), strict=True)

    def paced(self, cohorts: list[Cohort], start: float) -> Iterator[tuple[float, int, int]]:
        """Yield the schedule in real time, with due times on the monotonic clock. Stop if too far behind."""
        for due_s, index, chunk in self.schedule(cohorts):
            behind_s = late_s(start + due_s)
            if behind_s > GIVE_UP_S:
                return
            if behind_s < 0:
                time.sleep(-behind_s)
            yield start + due_s, index, chunk

    def share_out(self, monitor: "Monitor", cohorts: list[Cohort], processes: int) -> PeerRun:
        """Run `monitor` in each process on its share of the cohorts, and judge what they decided."""
        start = time.monotonic() + _LEAD_S
        shares = [(monitor, cohorts[share::processes], start) for share in range(processes)]
        with multiprocessing.get_context("fork").Pool(processes, _inherited.append, [self]) as pool:
            return self.judge([batch for share in pool.starmap(_run_share, shares, 1) for batch in share])

    def scaled(self, features: NDArray[Any]) -> NDArray[Any]:
        """Return the features that the model selects, scaled as it was trained."""
        scaling = self.model.scaling
        scaled: NDArray[Any] = (features[:, scaling["columns"]] - scaling["means"]) / scaling["scales"]
        return scaled

    def judge(self, decided: list[Decided]) -> PeerRun:
        """Return the p99 latency, the completeness and the hash of a run's decisions."""
        decisions = [
            Decision(self._names[patient], batch.window, label)
            for batch in decided
            for patient, label in zip(batch.patients, batch.labels, strict=True)
        ]
        windows = len(self.frontend.windowing.ends(0, self.chunks * self._looped.chunk_samples))
        sizes = [len(batch.patients) for batch in decided]
        latencies_s = np.repeat([batch.latency_s for batch in decided], sizes)
        return PeerRun(
            p99_ms=percentile(latencies_s, 99) * 1e3 if decided else np.inf,
            complete=len(decisions) == windows * len(self._names),
            decisions_sha256=decisions_sha256(decisions),
        )


Monitor = Callable[[Workload, list[Cohort], float], list[Decided]]
_inherited: list[Workload] = []  # in a forked process: its workload, which is not pickled


def _run_share(monitor: Monitor, cohorts: list[Cohort], start: float) -> list[Decided]:
    return monitor(_inherited[0], cohorts, start)


def late_s(due: float) -> float:
    """Return how long ago a moment was, on the monotonic clock that every process shares."""
    return time.monotonic() - due
