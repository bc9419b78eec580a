"""A ward's scenario with everything loaded and checked, before any process starts."""

from dataclasses import dataclass

from seizbed.errors import InputError
from seizbed.scenario.loader.errors import SettingError, about
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, parse_placement
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed
from seizbed_benchmarks.planning.plan import Plan, ScenarioModels, check_model_given, scenario_model
from seizbed_benchmarks.planning.run_checks import check_run
from seizbed_benchmarks.planning.support import UP, check_support
from seizbed_deploy.runners.select import check_runner
from seizbed_simulators.patients.beds import Beds, ReplayedBeds, SyntheticBeds, synthetic_sources
from seizbed_simulators.patients.replay import load_patients
from seizbed_simulators.patients.ward_schedule import MAX_BEDS

_USUAL_PATIENTS = 6


@dataclass(frozen=True)
class WardPlan(Plan):
    """The plan of a ward. Its scenario has one placement, and a number of patients."""

    beds: Beds


def ward_scenario(scenario: Scenario) -> Scenario:
    """Return the scenario with one placement and no faults. Refuse what a ward cannot do."""
    check_support(scenario, UP)
    if (scenario.patients or 0) > MAX_BEDS:
        raise SettingError(
            f"a ward has up to {MAX_BEDS:,} patients. For more, use `seizbed load`.", "patients"
        )
    check_runner(scenario)
    check_model_given(scenario)
    first = scenario.placements[0] if "placements" in scenario.model_fields_set else parse_placement(EDGE)
    return scenario.model_copy(update={"placements": (first,), "outages": (), "faults": ()})


def plan_ward(scenario: Scenario, speed: HostSpeed) -> WardPlan:
    """Load the model and the patients of a scenario that `ward_scenario` has returned."""
    model = scenario_model(scenario)
    beds: Beds
    if scenario.data:
        with about("data"):
            sources = load_patients(scenario.data, duration_s=scenario.duration_s, frontend=model.frontend)
        beds = ReplayedBeds(sources)
        count = scenario.patients or min(len(beds.sources), MAX_BEDS)
    else:
        beds = SyntheticBeds(synthetic_sources(scenario.seed))
        count = scenario.patients or _USUAL_PATIENTS
    for source in beds.sources:
        for part in source.parts:
            # This raises InputError if the recording does not fit the model.
            model.frontend.picker(part.recording.montage, source=part.recording.name)
        if not any(model.frontend.windowing.ends(part.start, part.stop) for part in source.parts):
            raise InputError(
                f"the recordings of {source.name} are shorter than the detector's "
                f"{model.frontend.window_s:g} s window. Give a longer --duration or a longer recording."
            )
    check_run(scenario, [beds.name(bed) for bed in range(count)], signal_s=0)
    return WardPlan(
        scenario.model_copy(update={"patients": count}), speed, ScenarioModels.shared(model), beds
    )
