"""A load test with everything loaded and checked, before any process starts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from seizbed.detector.model import Model
from seizbed.detector.model_file import model_to_bytes
from seizbed.errors import InputError
from seizbed.scenario.loader.errors import about
from seizbed.scenario.settings import Scenario
from seizbed.topology.links import Link
from seizbed.topology.placement import MOVABLE, Placement
from seizbed_benchmarks.planning.calibration.host_speed import host_speed
from seizbed_benchmarks.planning.plan import (
    Plan,
    ScenarioModels,
    check_model_given,
    one_placement,
    scenario_models,
)
from seizbed_deploy.runners.select import check_runner
from seizbed_deploy.runners.swarm import SwarmTasks
from seizbed_proto.v1.control_pb2 import PatientModel
from seizbed_simulators.patients.gateway_schedule import ENDLESS, UserSlot, slots_for
from seizbed_simulators.patients.looped import LoopedPatients, looped_recordings, looped_synthetic

DEFAULT_PATIENTS, DEFAULT_DURATION_S = 100, 30.0
WEB_PATIENTS = 20_000  # the most that the web page can start, unless more are asked for
_CAPACITY_RUN_S = 10  # beyond a window


@dataclass(frozen=True)
class LoadPlan(Plan):
    """The plan of a load test. Its scenario has one placement, and the defaults of a load test filled in."""

    looped: LoopedPatients
    open_ended: bool = False  # steered from Locust's web page

    @property
    def placement(self) -> Placement:
        return self.scenario.placements[0]

    @property
    def patients(self) -> int:
        return self.scenario.patients or DEFAULT_PATIENTS

    @property
    def duration_s(self) -> float:
        return self.scenario.duration_s or math.inf

    @property
    def chunks_per_hop(self) -> int:
        return max(self.model.frontend.windowing.hop_samples // self.looped.chunk_samples, 1)

    @cached_property
    def emulated_nodes(self) -> list[str]:
        """Return the nodes that have a service, and are not simply this host."""
        if not self.scenario.emulated:
            return []
        used = {name: self.nodes[name] for name in self.placement.movable_nodes}
        return [
            name for name, node in used.items() if node.slowdown > 1 or node.stage_slowdowns or node.cores
        ]

    @cached_property
    def slots(self) -> list[UserSlot]:
        load, each = self.scenario.load, self.scenario.load.per_connection
        if self.open_ended:
            return slots_for(range(self.patients), per_slot=each, first_chunk=0, chunks=ENDLESS)
        slots = slots_for(
            range(self.patients), per_slot=each, first_chunk=0, chunks=self._chunks(self.duration_s)
        )
        if load.surge:
            slots += slots_for(
                range(self.patients, self.patients + load.surge.patients),
                per_slot=each,
                first_chunk=self._chunks(load.surge.start_s),
                chunks=self._chunks(load.surge.duration_s),
                first_number=len(slots),
            )
        return slots

    @cached_property
    def names(self) -> list[str]:
        return [self.looped.name(patient) for patient in range(sum(slot.patients for slot in self.slots))]

    def patient_models(self) -> list[PatientModel]:
        """Recorded patients get the model of their name, and synthetic ones are dealt the models in turn."""
        if self.models.is_shared:
            return [PatientModel(model=model_to_bytes(self.model))]
        owners: dict[str, list[str]] = {}
        keys = list(self.models.by_patient)
        for patient, name in enumerate(self.names):
            owners.setdefault(self.looped.excerpt(patient).patient or keys[patient % len(keys)], []).append(
                name
            )
        return [
            PatientModel(model=model_to_bytes(self.models.by_patient[key]), patients=own)
            for key, own in owners.items()
        ]

    def with_patients(self, count: int) -> "LoadPlan":
        return replace(self, scenario=self.scenario.model_copy(update={"patients": count}))

    def _chunks(self, seconds: float) -> int:
        return math.floor(seconds / self.looped.chunk_s + 1e-9)


def make_load_plan(scenario: Scenario, *, open_ended: bool = False, searching: bool = False) -> LoadPlan:
    _check_settings(scenario, open_ended=open_ended, searching=searching)
    check_runner(scenario, sensor=False)
    check_model_given(scenario)
    models = scenario_models(scenario)
    frontend = models.first.frontend
    usual_s = frontend.window_s + _CAPACITY_RUN_S if searching else None if open_ended else DEFAULT_DURATION_S
    scenario = scenario.model_copy(
        update={
            "placements": (
                SwarmTasks().placement if scenario.runner == "swarm" else one_placement(scenario),
            ),
            "link": scenario.link if "link" in scenario.model_fields_set else Link(),
            "patients": scenario.patients or (WEB_PATIENTS if open_ended else DEFAULT_PATIENTS),
            "duration_s": scenario.duration_s or usual_s,
        }
    )
    chunk_samples, duration_s = (
        _chunk_samples(scenario, models.first),
        scenario.duration_s or DEFAULT_DURATION_S,
    )
    if scenario.data:
        with about("data"):
            looped = looped_recordings(
                scenario.data,
                chunk_samples=chunk_samples,
                duration_s=duration_s,
                seed=scenario.seed,
                models=models.by_patient,
            )
    else:
        looped = looped_synthetic(
            chunk_samples=chunk_samples,
            duration_s=duration_s,
            seizing=scenario.load.seizing,
            seed=scenario.seed,
        )
    _check_fit(scenario, models, looped)
    scenario = scenario.model_copy(update={"chunk_s": looped.chunk_s})
    plan = LoadPlan(scenario, host_speed(scenario), models, looped, open_ended)
    _check_times(plan)
    return plan


def _chunk_samples(scenario: Scenario, model: Model) -> int:
    """Unless it is given, a chunk divides the hop, so that no window waits for the rest of one."""
    wanted = max(round(scenario.chunk_s * model.frontend.sampling_rate), 1)
    hop = model.frontend.windowing.hop_samples
    nearest = min(
        (size for size in range(1, hop + 1) if not hop % size), key=lambda size: abs(math.log(size / wanted))
    )
    return wanted if "chunk_s" in scenario.model_fields_set else nearest


def _check_settings(scenario: Scenario, *, open_ended: bool, searching: bool) -> None:
    if open_ended + searching + bool(scenario.load.surge) > 1:
        raise InputError("--web, --find-capacity and --surge each decide the number of patients. Keep one.")
    if scenario.runner == "swarm" and scenario.replicas.keys() & set(MOVABLE):
        raise InputError("a stack has its own replicas. Leave them out, and use: docker service scale")


def _check_fit(scenario: Scenario, models: ScenarioModels, looped: LoopedPatients) -> None:
    for source, table in dict.fromkeys((excerpt.patient, excerpt.table) for excerpt in looped.excerpts):
        if source and not models.is_shared and source not in models.by_patient:
            raise InputError(
                f"{scenario.model} has no {source}.model. Train one for each patient under --data."
            )
        for model in (
            [models.by_patient[source]] if source in models.by_patient else models.by_patient.values()
        ):
            model.frontend.picker(looped.tables[table].montage, source=source or "the synthetic EEG")


def _check_times(plan: LoadPlan) -> None:
    frontend, surge = plan.model.frontend, plan.scenario.load.surge
    shortest_s = min(plan.duration_s, *(slot.chunks * plan.looped.chunk_s for slot in plan.slots))
    if shortest_s < frontend.window_s:
        raise InputError(
            f"the {'surge' if surge and surge.duration_s < plan.duration_s else 'run'} is shorter than the "
            f"detector's {frontend.window_s:g} s window, so nothing would be decided. Make it longer."
        )
    if surge and surge.start_s + surge.duration_s > plan.duration_s:
        raise InputError(
            f"the surge would end at {surge.start_s + surge.duration_s:g} s, "
            f"after the run's {plan.duration_s:g} s. Give a longer --duration."
        )
