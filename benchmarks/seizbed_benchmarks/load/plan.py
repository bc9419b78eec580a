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
from seizbed.topology.placement import Placement
from seizbed_benchmarks.planning.calibration.host_speed import host_speed
from seizbed_benchmarks.planning.plan import (
    Plan,
    ScenarioModels,
    check_model_given,
    one_placement,
    scenario_models,
)
from seizbed_benchmarks.planning.support import LOAD, check_support
from seizbed_deploy.runners.select import check_runner
from seizbed_deploy.runners.swarm import SwarmTasks
from seizbed_proto.v1.control_pb2 import PatientModel
from seizbed_simulators.patients.gateway_schedule import ENDLESS, UserSlot, slots_for
from seizbed_simulators.patients.looped import LoopedPatients, looped_recordings, looped_synthetic

DEFAULT_PATIENTS, DEFAULT_DURATION_S = 100, 30.0
WEB_PATIENTS = 20_000  # the most that the web page can start, unless more are asked for
_CAPACITY_RUN_S = 10  # by default, each run of a search for the capacity lasts a window and this long


@dataclass(frozen=True)
class LoadPlan(Plan):
    """The plan of a load test. Its scenario has one placement, and the defaults of a load test filled in."""

    looped: LoopedPatients
    open_ended: bool = False  # steered from Locust's web page

    @property
    def placement(self) -> Placement:
        """Return the one placement that is tested."""
        return self.scenario.placements[0]

    @property
    def patients(self) -> int:
        """Return the number of patients, without those of a surge."""
        return self.scenario.patients or DEFAULT_PATIENTS

    @property
    def duration_s(self) -> float:
        """Return how long a run streams, which is infinite if it is open-ended."""
        return self.scenario.duration_s or math.inf

    @property
    def chunks_per_hop(self) -> int:
        """Return how many chunks a patient sends from one window to the next."""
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
        """Return the connections that Locust opens, each with its patients and its chunks."""
        load = self.scenario.load
        chunks = ENDLESS if self.open_ended else self._chunks(self.duration_s)
        slots = slots_for(range(self.patients), per_slot=load.per_connection, first_chunk=0, chunks=chunks)
        if load.surge:
            slots += slots_for(
                range(self.patients, self.patients + load.surge.patients),
                per_slot=load.per_connection,
                first_chunk=self._chunks(load.surge.start_s),
                chunks=self._chunks(load.surge.duration_s),
                first_number=len(slots),
            )
        return slots

    @cached_property
    def names(self) -> list[str]:
        """Return the name of every patient, with those of a surge."""
        return [self.looped.name(patient) for patient in range(sum(slot.patients for slot in self.slots))]

    def patient_models(self) -> list[PatientModel]:
        """Return each model with its patients: the recorded ones of its name, or synthetic ones in turn."""
        if self.models.is_shared:
            return [PatientModel(model=model_to_bytes(self.model))]
        owners: dict[str, list[str]] = {}
        keys = list(self.models.by_patient)
        for patient, name in enumerate(self.names):
            key = self.looped.excerpt(patient).patient or keys[patient % len(keys)]
            owners.setdefault(key, []).append(name)
        return [
            PatientModel(model=model_to_bytes(self.models.by_patient[key]), patients=names)
            for key, names in owners.items()
        ]

    def with_patients(self, count: int) -> "LoadPlan":
        """Return the same plan for another number of patients."""
        return replace(self, scenario=self.scenario.model_copy(update={"patients": count}))

    def _chunks(self, seconds: float) -> int:
        return math.floor(seconds / self.looped.chunk_s + 1e-9)


def make_load_plan(scenario: Scenario, *, open_ended: bool = False, searching: bool = False) -> LoadPlan:
    """Load and check everything that a load test needs. If `searching`, it looks for the capacity."""
    check_support(scenario, LOAD)
    if [open_ended, searching, bool(scenario.load.surge)].count(True) > 1:
        raise InputError("--web, --find-capacity and --surge each decide the number of patients. Keep one.")
    check_runner(scenario, sensor=False)
    check_model_given(scenario)
    models = scenario_models(scenario)
    default_s = models.first.frontend.window_s + _CAPACITY_RUN_S if searching else DEFAULT_DURATION_S
    placement = SwarmTasks().placement if scenario.runner == "swarm" else one_placement(scenario)
    scenario = scenario.model_copy(
        update={
            "placements": (placement,),
            "link": scenario.link if "link" in scenario.model_fields_set else Link(),
            "patients": scenario.patients or (WEB_PATIENTS if open_ended else DEFAULT_PATIENTS),
            "duration_s": scenario.duration_s or (None if open_ended else default_s),
        }
    )
    chunk_samples = _chunk_samples(scenario, models.first)
    duration_s = scenario.duration_s or DEFAULT_DURATION_S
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
    """Return a chunk's length. Unless given, it divides the hop: no window waits for the rest of a chunk."""
    wanted = max(round(scenario.chunk_s * model.frontend.sampling_rate), 1)
    if "chunk_s" in scenario.model_fields_set:
        return wanted
    hop = model.frontend.windowing.hop_samples
    divisors = [size for size in range(1, hop + 1) if hop % size == 0]
    return min(divisors, key=lambda size: abs(math.log(size / wanted)))


def _check_fit(scenario: Scenario, models: ScenarioModels, looped: LoopedPatients) -> None:
    """Refuse a patient who has no model, or whose signal lacks the model's channels."""
    for source, table in dict.fromkeys((excerpt.patient, excerpt.table) for excerpt in looped.excerpts):
        if source and not models.is_shared and source not in models.by_patient:
            raise InputError(
                f"{scenario.model} has no {source}.model. Train one for each patient under --data."
            )
        its_model = models.by_patient.get(source)
        for model in [its_model] if its_model else models.by_patient.values():
            model.frontend.picker(looped.tables[table].montage, source=source or "the synthetic EEG")


def _check_times(plan: LoadPlan) -> None:
    """Refuse a run or a surge that is shorter than a window, and a surge that outlasts the run."""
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
