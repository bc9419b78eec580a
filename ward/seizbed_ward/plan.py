"""A ward's scenario with everything loaded and checked, before any process starts."""

from collections.abc import Callable
from dataclasses import dataclass

from seizbed.errors import InputError
from seizbed.scenario.loader.errors import SettingError, about
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, parse_placement
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed
from seizbed_benchmarks.planning.plan import Plan, ScenarioModels, check_model_given, scenario_model
from seizbed_benchmarks.planning.support import check_care
from seizbed_deploy.runners.select import check_runner
from seizbed_simulators.patients.beds import Beds, ReplayedBeds, SyntheticBeds, synthetic_sources
from seizbed_simulators.patients.replay import load_patients
from seizbed_simulators.patients.ward_schedule import MAX_BEDS

_USUAL_PATIENTS = 6


@dataclass(frozen=True)
class WardPlan(Plan):
    """The plan of a ward. Its scenario has one placement, and a number of patients."""

    beds: Beds


def ward_scenario(scenario: Scenario, note: Callable[[str], None]) -> Scenario:
    """Refuses what a ward cannot do, and leaves out what only a timed run has."""
    for what in ("wearable", "arm", "retraining", "replicas"):
        if getattr(scenario, what):
            command = "load" if what == "replicas" else "compare"
            raise SettingError(
                f"`seizbed up` has no {what}. Take that out of the scenario, or use `{command}`.", what
            )
    if scenario.runner not in ("local", "compose"):
        raise SettingError(
            f"`seizbed up` has no {scenario.runner} runner. Leave it out or, for containers, "
            "run: docker compose up ward",
            "runner",
        )
    if (scenario.patients or 0) > MAX_BEDS:
        raise SettingError(
            f"a ward has up to {MAX_BEDS:,} patients. For more, use `seizbed load`.", "patients"
        )
    check_runner(scenario)
    check_model_given(scenario)
    if scenario.all_faults:
        note("The scenario's faults are for `compare`. Here, cut the link from the page.")
    if scenario.duration_s and not scenario.data:
        note("The duration is for `compare`. A ward runs until it is stopped.")
    first = scenario.placements[0] if "placements" in scenario.model_fields_set else parse_placement(EDGE)
    return scenario.model_copy(update={"placements": (first,), "outages": (), "faults": ()})


def plan_ward(scenario: Scenario, speed: HostSpeed) -> WardPlan:
    model = scenario_model(scenario)
    beds: Beds
    if scenario.data:
        with about("data"):
            sources = load_patients(scenario.data, duration_s=scenario.duration_s, frontend=model.frontend)
        beds = ReplayedBeds(sources)
        count = scenario.patients or min(len(beds.sources), MAX_BEDS)
    else:
        beds, count = SyntheticBeds(synthetic_sources(scenario.seed)), scenario.patients or _USUAL_PATIENTS
    for source in beds.sources:
        for part in source.parts:
            model.frontend.picker(part.recording.montage, source=part.recording.name)
        if not any(model.frontend.windowing.ends(part.start, part.stop) for part in source.parts):
            raise InputError(
                f"the recordings of {source.name} are shorter than the detector's "
                f"{model.frontend.window_s:g} s window. Give a longer --duration or a longer recording."
            )
    check_care(scenario, [beds.name(bed) for bed in range(count)], signal_s=0)
    return WardPlan(
        scenario.model_copy(update={"patients": count}), speed, ScenarioModels.shared(model), beds
    )
