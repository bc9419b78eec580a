"""What every command settles before any process starts: the scenario, its models and this host's speed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from seizbed.detector.model import Model
from seizbed.detector.model_file import load_model
from seizbed.detector.patient_models import check_alike
from seizbed.detector.recipes import DEFAULT_DETECTOR, find_recipe
from seizbed.errors import InputError
from seizbed.scenario.loader.errors import SettingError, about
from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import HostNode
from seizbed.topology.placement import Placement, parse_placement
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed
from seizbed_simulators.default_model import default_model

EVERYBODY = ""  # in place of a patient's name


class ScenarioModels(NamedTuple):
    """The models of a scenario: one for everybody, or a folder's, by the patient that each is named after."""

    by_patient: dict[str, Model]

    @classmethod
    def shared(cls, model: Model) -> "ScenarioModels":
        """Give every patient this model."""
        return cls({EVERYBODY: model})

    @property
    def first(self) -> Model:
        """Return one of the models. All have the same rate and windows."""
        return next(iter(self.by_patient.values()))

    @property
    def is_shared(self) -> bool:
        """Return whether one model serves everybody."""
        return EVERYBODY in self.by_patient


@dataclass(frozen=True)
class Plan:
    """A scenario with its models loaded. Each kind of run adds its own kind of patients."""

    scenario: Scenario  # its nodes are as the user gave them; `nodes` has them as they are emulated
    speed: HostSpeed
    models: ScenarioModels

    @cached_property
    def nodes(self) -> dict[str, HostNode]:
        """Return the scenario's nodes, relative to this host."""
        return self.speed.host_nodes(self.scenario)

    @property
    def model(self) -> Model:
        """Return the model or, if patients have their own, the first."""
        return self.models.first


def one_placement(scenario: Scenario) -> Placement:
    """Return the scenario's only placement, or `cloud` if it gives none. Refuse several."""
    if "placements" not in scenario.model_fields_set:
        return Placement(parse_placement("cloud").movable_nodes, scenario.sensor_node)
    if len(scenario.placements) > 1:
        names = " or ".join(placement.name for placement in scenario.placements)
        raise InputError(f"this takes one placement. Choose it with --placement: {names}")
    return scenario.placements[0]


def check_model_given(scenario: Scenario) -> None:
    """Refuse recordings without a model, as the default one knows only synthetic patients."""
    if scenario.data is not None and scenario.data.exists() and scenario.model is None:
        raise SettingError(
            f"replaying {scenario.data} needs a --model. Train one on the patient's other recordings: "
            f"seizbed train {scenario.detector or DEFAULT_DETECTOR} PATH --out patient.model",
            "data",
        )


def scenario_models(scenario: Scenario) -> ScenarioModels:
    """Load the scenario's model, or every model in its folder."""
    if not (scenario.model and scenario.model.is_dir()):
        return ScenarioModels.shared(scenario_model(scenario))
    files = sorted(file for file in scenario.model.rglob("*.model") if not file.name.startswith("."))
    if not files:
        raise InputError(
            f"{scenario.model} holds no .model file. Give a model, or a folder of PATIENT.model."
        )
    models = {str(file): scenario_model(scenario.model_copy(update={"model": file})) for file in files}
    check_alike(models)
    names = (Path(file).relative_to(scenario.model).with_suffix("").as_posix() for file in models)
    return ScenarioModels(dict(zip(names, models.values(), strict=True)))


def scenario_model(scenario: Scenario) -> Model:
    """Load the scenario's one model or, if it gives none, the model for synthetic patients."""
    if scenario.model is None:
        detector = scenario.detector or DEFAULT_DETECTOR
        recipe = find_recipe(detector, classifier=scenario.classifier, features=scenario.features)
        return default_model(recipe)
    if scenario.model.is_dir():
        raise SettingError(
            f"{scenario.model} is a folder, which only `load` and `deploy` take. Give one model.", "model"
        )
    with about("model"):
        model = load_model(scenario.model)
    for part, wanted, in_model in (
        ("detector", scenario.detector, model.description.detector),
        ("classifier", scenario.classifier, model.description.classifier.kind),
        ("features", scenario.features, model.frontend.feature_set.kind),
    ):
        if wanted not in (None, in_model):
            raise SettingError(
                f"{scenario.model} is a model of {in_model}, not of {wanted}. "
                f"Leave out the {part}, or give another model.",
                part,
            )
    return model
