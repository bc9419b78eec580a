"""A scenario with everything loaded and checked, before any process starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from seizbed.detector.model import Model
from seizbed.detector.model_file import load_model
from seizbed.detector.offline import detect
from seizbed.detector.recipes import DEFAULT_DETECTOR, find_recipe
from seizbed.scenario.loader.errors import SettingError, about
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed, host_speed
from seizbed_benchmarks.planning.support import check_care
from seizbed_benchmarks.results.service_load import Rates
from seizbed_deploy.runners.select import check_runner
from seizbed_simulators.default_model import default_model
from seizbed_simulators.patients.replay import Patient, RecordingPart, load_patients, stand_ins
from seizbed_simulators.patients.schedule import Schedule
from seizbed_simulators.patients.timing import sensor_timing

WARM_UP_S = 1.0  # by then every patient has begun


@dataclass(frozen=True)
class Plan:
    asked: Scenario
    speed: HostSpeed
    model: Model
    patients: list[Patient]

    @cached_property
    def scenario(self) -> Scenario:
        """With its nodes relative to this host."""
        return self.speed.on_host(self.asked)

    @cached_property
    def stream_s(self) -> float:
        """Of one run."""
        return Schedule(self.patients, chunk_s=self.asked.chunk_s).duration_s

    @cached_property
    def origins_s(self) -> dict[str, float]:
        """When in a run each patient's stream begins."""
        origins_ns = Schedule(self.patients, chunk_s=self.asked.chunk_s).origins_ns()
        return {patient: at_ns / 1e9 for patient, at_ns in origins_ns.items()}

    @cached_property
    def windows_expected(self) -> int:
        ends = self.model.frontend.windowing.ends
        return sum(len(ends(part.start, part.stop)) for patient in self.patients for part in patient.parts)

    @property
    def signal_s(self) -> float:
        return max(patient.parts[-1].stop for patient in self.patients) / self.model.frontend.sampling_rate

    @property
    def warm_up_s(self) -> float:
        """From the first window. It never takes more than a third of them."""
        usual_s = WARM_UP_S if self.asked.repeat > 1 else 0
        wanted_s = usual_s if self.asked.warm_up_s is None else self.asked.warm_up_s
        return min(wanted_s, max(self.signal_s - self.model.frontend.window_s, 0) / 3)

    def undisturbed_alarms_s(self, patient: Patient) -> list[float]:
        """Where in this patient's stream the detector alarms when nothing goes wrong."""
        if patient.parts not in self._undisturbed_s:  # patients may share their signal
            detections = (detect(self.model, recording) for recording in patient.recordings())
            self._undisturbed_s[patient.parts] = [
                alarm.start_s for each in detections for alarm in each.alarms
            ]
        return self._undisturbed_s[patient.parts]

    @cached_property
    def _undisturbed_s(self) -> dict[tuple[RecordingPart, ...], list[float]]:
        return {}

    def rates(self, patients: int | None = None) -> Rates:
        frontend, count = self.model.frontend, patients or len(self.patients)
        chunk_samples = sensor_timing(count, self.asked.chunk_s, frontend.sampling_rate).chunk_samples
        samples_per_s = count * frontend.sampling_rate
        return Rates(samples_per_s / chunk_samples, samples_per_s / frontend.windowing.hop_samples)

    def changed(self, **settings: Any) -> "Plan":
        """With other nodes or links, or with stand-ins for another number of patients or length of run."""
        patients = self.patients
        if settings.keys() & {"patients", "duration_s"}:
            count, duration_s = (
                settings.get("patients", len(patients)),
                settings.get("duration_s", self.signal_s),
            )
            patients = stand_ins(patients, count=count, duration_s=duration_s)
        return replace(self, asked=self.asked.model_copy(update=settings), patients=patients)


def make_plan(
    scenario: Scenario,
    *,
    on_step: Callable[[str], None] = lambda _: None,
    usual_duration_s: Callable[[float], float] | None = None,
) -> Plan:
    """`usual_duration_s` gets the detector's window, for a scenario that gives no duration."""
    check_runner(scenario)
    check_model_given(scenario)
    on_step("Preparing the model")
    given = scenario_model(scenario) if scenario.model or usual_duration_s else None
    if given and usual_duration_s and scenario.duration_s is None:
        scenario = scenario.model_copy(update={"duration_s": usual_duration_s(given.frontend.window_s)})
    on_step("Loading the patients")
    patients = scenario_patients(scenario, given)
    model = given or scenario_model(scenario)
    frontend = model.frontend
    parts = [part for patient in patients for part in patient.parts]
    for recording in dict.fromkeys(part.recording for part in parts):
        frontend.picker(recording.montage, source=recording.name)
    plan = Plan(scenario, host_speed(scenario), model, patients)
    if not plan.windows_expected:
        raise SettingError(
            f"the run is shorter than the detector's {frontend.window_s:g} s window, so nothing would "
            "be decided. Give a longer --duration or a longer recording.",
            "duration_s",
        )
    for name, link in scenario.links.items():
        if link.schedule and (at_s := link.schedule[-1].at_s) >= plan.signal_s:
            raise SettingError(
                f"the link's step at {at_s:g} s would come after the run's {plan.signal_s:g} s. "
                "Give a longer --duration, or leave the step out.",
                name,
                "schedule",
                len(link.schedule) - 1,
            )
    check_care(scenario, [patient.name for patient in patients], plan.signal_s)
    return plan


def check_model_given(scenario: Scenario) -> None:
    if scenario.data is not None and scenario.data.exists() and scenario.model is None:
        raise SettingError(
            f"replaying {scenario.data} needs a --model. Train one on the patient's other recordings: "
            f"seizbed train {scenario.detector or DEFAULT_DETECTOR} PATH --out patient.model",
            "data",
        )


def scenario_patients(scenario: Scenario, model: Model | None = None) -> list[Patient]:
    count = scenario.patients or (1 if scenario.wearable else None)
    with about("data" if scenario.data else "patients"):
        return load_patients(
            scenario.data,
            count=count,
            duration_s=scenario.duration_s,
            seed=scenario.seed,
            frontend=model.frontend if model else None,
        )


def scenario_model(scenario: Scenario) -> Model:
    if scenario.model is None:
        detector = scenario.detector or DEFAULT_DETECTOR
        return default_model(
            find_recipe(detector, classifier=scenario.classifier, features=scenario.features)
        )
    if scenario.model.is_dir():
        raise SettingError(
            f"{scenario.model} is a folder, which only `load` and `deploy` take. Give one model.", "model"
        )
    with about("model"):
        model = load_model(scenario.model)
    for part, wanted, held in (
        ("detector", scenario.detector, model.description.detector),
        ("classifier", scenario.classifier, model.description.classifier.kind),
        ("features", scenario.features, model.frontend.feature_set.kind),
    ):
        if wanted not in (None, held):
            raise SettingError(
                f"{scenario.model} is a model of {held}, not of {wanted}. "
                f"Leave out the {part}, or give another model.",
                part,
            )
    return model
