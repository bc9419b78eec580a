"""Predicts a placement's figures, for any nodes, links and number of patients."""

import math
from collections.abc import Iterable
from functools import cache, partial

import numpy as np
from pydantic import BaseModel

from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import SERVICES, Placement
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.service_model import service_models, timing_of
from seizbed_benchmarks.prediction.simulation import Batch, Decided, Simulation
from seizbed_benchmarks.prediction.sustain import least_loads, obstacles
from seizbed_benchmarks.prediction.traffic import traffic_of
from seizbed_benchmarks.results.estimates import Estimate, estimate, strains_tcp
from seizbed_benchmarks.results.service_load import Batches, service_load

MOST_PATIENTS = 100_000
# The numbers of patients that have two significant figures.
_COUNTS = sorted({digits * 10**power for power in range(4) for digits in range(100)} | {MOST_PATIENTS})
# Runs are simulated until this many messages were decided.
_SAMPLES, _ROUGH_SAMPLES = 1500, 150
_MOST_RUNS = 40
_LONGEST_S, _ROUGH_S = 120, 6  # the most seconds of windows to simulate, unless a link changes


class Prediction(BaseModel):
    """The predicted figures of one placement.

    Times are those of a run of the scenario's length, and null if it would decide nothing.
    """

    obstacles: list[str]  # why it cannot be sustained
    strains_tcp: bool
    p50_ms: float | None
    p99_ms: float | None
    bedside_ms: float | None
    remote_ms: float | None
    estimate: Estimate

    def figure(self, name: str) -> float | None:
        """Return the figure of this name, whether it is a time or a part of the estimate."""
        value: float | None = getattr(self if hasattr(self, name) else self.estimate, name)
        return value


class Predictor:
    """Predicts runs from a profile of the plan's detector on this host."""

    def __init__(self, plan: TimedPlan, profile: Profile) -> None:
        self._plan, self._profile = plan, profile
        self._models = cache(partial(service_models, plan, profile))
        self._traffic = cache(partial(traffic_of, plan.model.frontend, chunk_s=plan.scenario.chunk_s))

    def predict(
        self, scenario: Scenario, placement: Placement, patients: int, *, rough: bool = False
    ) -> Prediction:
        """Simulate runs of a placement. A `rough` prediction is ten times as quick, for maps and searches."""
        plan = self._plan
        window_s, signal_s = plan.model.frontend.window_s, plan.signal_s
        if not any(link.changes for link in scenario.topology.links.values()):
            signal_s = min(signal_s, window_s + (_ROUGH_S if rough else _LONGEST_S))
        traffic = self._traffic(patients=patients, signal_s=signal_s)
        warm_up_s = min(plan.warm_up_s, (signal_s - window_s) / 3)
        dues_ns = [due for tick in traffic.ticks for due, _ in tick.windows_due]
        steady_ns: float = min(dues_ns)
        if max(dues_ns) - steady_ns >= warm_up_s * 1e9:
            steady_ns += warm_up_s * 1e9
        nodes = plan.speed.host_nodes(scenario)
        decided: list[Decided] = []
        batches: dict[str, list[Batch]] = {name: [] for name in SERVICES}
        models = self._models(patients)
        for seed in range(_MOST_RUNS):
            simulation = Simulation(self._profile, models, scenario, nodes, placement, seed=seed)
            simulation.run(traffic)
            steady = [group for group in simulation.decided if group.due_ns >= steady_ns]
            decided += steady or simulation.decided
            for name, done in simulation.batches.items():
                batches[name] += [batch for batch in done if batch.done_ns >= steady_ns]
            if not decided or len(decided) >= (_ROUGH_SAMPLES if rough else _SAMPLES):
                break
        rates = plan.rates(patients)
        loads = {name: service_load(name, _columns(done), rates) for name, done in batches.items()}
        return Prediction(
            obstacles=self.obstacles(scenario, placement, patients),
            strains_tcp=strains_tcp(scenario, placement, loads),
            p50_ms=_percentile_ms(decided, "latency_ns", 50),
            p99_ms=_percentile_ms(decided, "latency_ns", 99),
            bedside_ms=_percentile_ms(decided, "bedside_ns", 50),
            remote_ms=_percentile_ms(decided, "remote_ns", 50),
            estimate=estimate(scenario, nodes, placement, loads),
        )

    def predict_all(
        self, scenario: Scenario, placements: Iterable[Placement], patients: int, *, rough: bool = False
    ) -> dict[Placement, Prediction]:
        """Return a prediction for each of the placements."""
        predict = partial(self.predict, scenario, patients=patients, rough=rough)
        return {placement: predict(placement) for placement in placements}

    def obstacles(self, scenario: Scenario, placement: Placement, patients: int) -> list[str]:
        """Return the reasons why a placement cannot be sustained, without simulating it."""
        models = self._models(patients)
        least = least_loads(models, self._plan.rates(patients), timing_of(self._plan, patients).tick_ns)
        return obstacles(scenario, self._plan.speed.host_nodes(scenario), placement, models, least)

    def most_patients(self, scenario: Scenario, placement: Placement) -> int:
        """Return the most patients that a placement sustains, rounded down to two figures.

        If the sweep has a limit on the p99, they must be within that too.
        """
        budget_ms = scenario.sweep.limits.p99_ms

        def carries(patients: int) -> bool:
            if self.obstacles(scenario, placement, patients):
                return False
            if not budget_ms:
                return True
            return (self.predict(scenario, placement, patients, rough=True).p99_ms or math.inf) <= budget_ms

        low, high = 0, len(_COUNTS)
        while high - low > 1:
            middle = (low + high) // 2
            if carries(_COUNTS[middle]):
                low = middle
            else:
                high = middle
        return _COUNTS[low]


def stage_costs(plan: TimedPlan, profile: Profile) -> dict[str, tuple[float, int]]:
    """Return each service's milliseconds of CPU time and bytes sent, for one message of the scenario's."""
    patients, rates = len(plan.patients), plan.rates()
    tick_ns = timing_of(plan, patients).tick_ns
    costs = {}
    for name, model in service_models(plan, profile, patients).items():
        rows_in = max(rates.into(name) * tick_ns / 1e9, 1)
        rows_out = max(rates.out_of(name) * tick_ns / 1e9, 1)
        size = profile.alarm_bytes if name == "alert" else model.size(1, rows_out)
        costs[name] = model.mean_cpu_ns(1, rows_in, rows_out) / 1e6, size
    return costs


def _columns(batches: list[Batch]) -> Batches:
    """Turn simulated batches into the arrays of a real service's log, which leave out `done_ns`."""
    return Batches(*np.array(batches, np.float64).reshape(-1, len(Batch._fields)).T[1:])


def _percentile_ms(decided: list[Decided], field: str, percent: float) -> float | None:
    if not decided:
        return None
    values = [getattr(group, field) for group in decided]
    weights = [group.windows for group in decided]
    return round(float(np.percentile(values, percent, weights=weights, method="inverted_cdf")) / 1e6, 3)
