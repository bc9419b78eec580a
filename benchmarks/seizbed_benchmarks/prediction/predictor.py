"""A placement's figures, for any nodes, links and number of patients."""

import math
from functools import cache

import numpy as np
from pydantic import BaseModel

from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import SERVICES, Placement
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.service_model import ServiceModel
from seizbed_benchmarks.prediction.simulation import Batch, Decided, Simulation
from seizbed_benchmarks.prediction.sustain import least_loads, obstacles
from seizbed_benchmarks.prediction.traffic import Traffic, traffic_of
from seizbed_benchmarks.results.estimates import Estimate, estimate, strains_tcp
from seizbed_benchmarks.results.service_load import Batches, service_load
from seizbed_simulators.patients.timing import sensor_timing

MOST_PATIENTS = 100_000
# Runs are simulated until this many messages were decided.
_SAMPLES, _ROUGH_SAMPLES, _MOST_RUNS = 1500, 150, 40
_LONGEST_S, _ROUGH_S = 120, 6  # of windows, on links that do not change


class Prediction(BaseModel):
    """Times are those of a run of the scenario's length, and null if it would decide nothing."""

    obstacles: list[str]  # why it cannot be sustained
    strains_tcp: bool
    p50_ms: float | None
    p99_ms: float | None
    bedside_ms: float | None
    remote_ms: float | None
    estimate: Estimate

    def figure(self, name: str) -> float | None:
        value: float | None = getattr(self if hasattr(self, name) else self.estimate, name)
        return value


class Predictor:
    """Predicts runs from a profile of the plan's detector on this host."""

    def __init__(self, plan: TimedPlan, profile: Profile) -> None:
        self._plan, self._profile = plan, profile
        self._models, self._traffic = cache(self._new_models), cache(self._new_traffic)

    def predict(
        self, scenario: Scenario, placement: Placement, patients: int, *, rough: bool = False
    ) -> Prediction:
        """A `rough` one is ten times as quick, for maps and searches."""
        plan, window_s = self._plan, self._plan.model.frontend.window_s
        signal_s = plan.signal_s
        if not any(link.changes for link in scenario.links.values()):
            signal_s = min(signal_s, window_s + (_ROUGH_S if rough else _LONGEST_S))
        traffic = self._traffic(patients, signal_s)
        warm_up_s = min(plan.warm_up_s, (signal_s - window_s) / 3)
        dues_ns = [due for tick in traffic.ticks for due, _ in tick.windows_due]
        steady_ns = min(dues_ns) + warm_up_s * 1e9 * (max(dues_ns) - min(dues_ns) >= warm_up_s * 1e9)
        nodes = plan.speed.host_nodes(scenario)
        decided: list[Decided] = []
        batches: dict[str, list[Batch]] = {name: [] for name in SERVICES}
        for seed in range(_MOST_RUNS):
            simulation = Simulation(
                self._profile, self._models(patients), scenario, nodes, placement, seed=seed
            )
            simulation.run(traffic)
            decided += [each for each in simulation.decided if each.due_ns >= steady_ns] or simulation.decided
            for name, done in simulation.batches.items():
                batches[name] += [each for each in done if each.done_ns >= steady_ns]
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

    def obstacles(self, scenario: Scenario, placement: Placement, patients: int) -> list[str]:
        models = self._models(patients)
        tick_ns = sensor_timing(patients, scenario.chunk_s, self._plan.model.frontend.sampling_rate).tick_ns
        least = least_loads(models, self._plan.rates(patients), tick_ns)
        return obstacles(scenario, self._plan.speed.host_nodes(scenario), placement, models, least)

    def most_patients(self, scenario: Scenario, placement: Placement) -> int:
        """That it can sustain, within the p99 limit if there is one. To two figures, rounded down."""
        budget_ms = scenario.sweep.limits.p99_ms

        def carries(patients: int) -> bool:
            if self.obstacles(scenario, placement, patients):
                return False
            return (
                not budget_ms
                or (self.predict(scenario, placement, patients, rough=True).p99_ms or math.inf) <= budget_ms
            )

        counts = sorted(
            {int(digits * 10**power) for power in range(4) for digits in range(100)} | {MOST_PATIENTS}
        )
        low, high = 0, len(counts)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if carries(counts[middle]) else (low, middle)
        return counts[low]

    def _new_models(self, patients: int) -> dict[str, ServiceModel]:
        turns = sensor_timing(
            patients, self._plan.scenario.chunk_s, self._plan.model.frontend.sampling_rate
        ).turns
        return {
            name: ServiceModel(service, patients=patients, turns=turns)
            for name, service in self._profile.services.items()
        }

    def _new_traffic(self, patients: int, signal_s: float) -> Traffic:
        frontend, chunk_s = self._plan.model.frontend, self._plan.scenario.chunk_s
        return traffic_of(frontend, patients=patients, signal_s=signal_s, chunk_s=chunk_s)


def stage_costs(plan: TimedPlan, profile: Profile) -> dict[str, tuple[float, int]]:
    """For people to read: each service's milliseconds and bytes, for one message of the scenario's."""
    patients = len(plan.patients)
    beat = sensor_timing(patients, plan.scenario.chunk_s, plan.model.frontend.sampling_rate)
    costs = {}
    for name, service in profile.services.items():
        model = ServiceModel(service, patients=patients, turns=beat.turns)
        rows_in, rows_out = (
            max(rate * beat.tick_ns / 1e9, 1) for rate in (plan.rates().into(name), plan.rates().out_of(name))
        )
        size = profile.alarm_bytes if name == "alert" else model.size(1, rows_out)
        costs[name] = model.mean_cpu_ns(1, rows_in, rows_out) / 1e6, size
    return costs


def _columns(batches: list[Batch]) -> Batches:
    return Batches(*np.array(batches, np.float64).reshape(-1, len(Batch._fields)).T[1:])


def _percentile_ms(decided: list[Decided], field: str, percent: float) -> float | None:
    if not decided:
        return None
    values, weights = [getattr(each, field) for each in decided], [each.windows for each in decided]
    return round(float(np.percentile(values, percent, weights=weights, method="inverted_cdf")) / 1e6, 3)
