"""A scenario with everything loaded and checked, before any process starts."""

from collections.abc import Callable
from dataclasses import dataclass

from seizbed.errors import InputError
from seizbed.model import Model
from seizbed.model_file import load_model
from seizbed.recipes import DEFAULT_DETECTOR, find_recipe
from seizbed.scenario import Scenario
from seizbed_deploy.runners import check_runner
from seizbed_simulators.default_model import default_model
from seizbed_simulators.patients import Patient, load_patients
from seizbed_simulators.schedule import Schedule


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    model: Model
    patients: list[Patient]
    stream_s: float  # of one run
    windows_expected: int


def make_plan(scenario: Scenario, *, on_step: Callable[[str], None] = lambda _: None) -> Plan:
    check_runner(scenario)
    if scenario.data is not None and scenario.data.exists() and scenario.model is None:
        raise InputError(
            f"replaying {scenario.data} needs a --model. Train one on the patient's other recordings: "
            f"seizbed train {scenario.detector or DEFAULT_DETECTOR} PATH --out patient.model"
        )
    given = scenario_model(scenario) if scenario.model else None
    on_step("Loading the patients")
    patients = scenario_patients(scenario)
    on_step("Preparing the model")
    model = given or scenario_model(scenario)
    frontend = model.frontend
    pieces = [piece for patient in patients for piece in patient.pieces]
    for recording in dict.fromkeys(piece.recording for piece in pieces):
        frontend.picker(recording.montage, source=recording.name)
    expected = sum(len(frontend.windowing.ends(piece.start, piece.stop)) for piece in pieces)
    if not expected:
        raise InputError(
            f"the run is shorter than the detector's {frontend.window_s:g} s window, so nothing would "
            "be decided. Give a longer --duration or a longer recording."
        )
    return Plan(scenario, model, patients, Schedule(patients, chunk_s=scenario.chunk_s).duration_s, expected)


def scenario_patients(scenario: Scenario) -> list[Patient]:
    return load_patients(
        scenario.data, count=scenario.patients, duration_s=scenario.duration_s, seed=scenario.seed
    )


def scenario_model(scenario: Scenario) -> Model:
    if scenario.model is None:
        detector = scenario.detector or DEFAULT_DETECTOR
        return default_model(
            find_recipe(detector, classifier=scenario.classifier, features=scenario.features)
        )
    model = load_model(scenario.model)
    for part, wanted, held in (
        ("detector", scenario.detector, model.description.detector),
        ("classifier", scenario.classifier, model.description.classifier.kind),
        ("features", scenario.features, model.frontend.feature_set.kind),
    ):
        if wanted not in (None, held):
            raise InputError(
                f"{scenario.model} is a model of {held}, not of {wanted}. "
                f"Leave out the {part}, or give another model."
            )
    return model
