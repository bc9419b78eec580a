"""The plan of `compare`, `sweep` and `study`, whose runs last as long as their patients' signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from seizbed.detector.model import Model
from seizbed.detector.offline import detect
from seizbed.scenario.loader.errors import SettingError, about
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.planning.calibration.host_speed import host_speed
from seizbed_benchmarks.planning.plan import Plan, ScenarioModels, check_model_given, scenario_model
from seizbed_benchmarks.planning.run_checks import check_run
from seizbed_benchmarks.planning.support import COMPARE, check_support
from seizbed_benchmarks.results.service_load import Rates
from seizbed_deploy.runners.select import check_runner
from seizbed_simulators.patients.replay import Patient, RecordingPart, load_patients, stand_ins
from seizbed_simulators.patients.schedule import Schedule
from seizbed_simulators.patients.timing import sensor_timing

WARM_UP_S = 1.0  # by then every patient has begun


@dataclass(frozen=True)
class TimedPlan(Plan):
    """The plan of runs that stream each patient's signal once."""

    patients: list[Patient]

    @cached_property
    def stream_s(self) -> float:
        """Return how long one run streams."""
        return Schedule(self.patients, chunk_s=self.scenario.chunk_s).duration_s

    @cached_property
    def origins_s(self) -> dict[str, float]:
        """Return when in a run each patient's stream begins."""
        origins_ns = Schedule(self.patients, chunk_s=self.scenario.chunk_s).origins_ns()
        return {patient: at_ns / 1e9 for patient, at_ns in origins_ns.items()}

    @cached_property
    def windows_expected(self) -> int:
        """Return how many windows one run should decide."""
        ends = self.model.frontend.windowing.ends
        return sum(len(ends(part.start, part.stop)) for patient in self.patients for part in patient.parts)

    @property
    def signal_s(self) -> float:
        """Return the length of the longest patient's signal."""
        return max(patient.parts[-1].stop for patient in self.patients) / self.model.frontend.sampling_rate

    @property
    def warm_up_s(self) -> float:
        """Return how long windows go untimed, from the first on. It leaves out at most a third of them."""
        default_s = WARM_UP_S if self.scenario.repeat > 1 else 0
        wanted_s = default_s if self.scenario.warm_up_s is None else self.scenario.warm_up_s
        return min(wanted_s, max(self.signal_s - self.model.frontend.window_s, 0) / 3)

    def undisturbed_alarms_s(self, patient: Patient) -> list[float]:
        """Return where in this patient's stream the detector alarms when nothing goes wrong."""
        if patient.parts not in self._undisturbed_s:  # patients may share their signal
            detections = (detect(self.model, recording) for recording in patient.recordings())
            self._undisturbed_s[patient.parts] = [
                alarm.start_s for detection in detections for alarm in detection.alarms
            ]
        return self._undisturbed_s[patient.parts]

    @cached_property
    def _undisturbed_s(self) -> dict[tuple[RecordingPart, ...], list[float]]:
        return {}

    def chunk_samples(self, patients: int | None = None) -> int:
        """Return the length of the sensor's chunks, for the plan's patients or for that many."""
        rate = self.model.frontend.sampling_rate
        return sensor_timing(patients or len(self.patients), self.scenario.chunk_s, rate).chunk_samples

    def rates(self, patients: int | None = None) -> Rates:
        """Return the chunks and windows a second of the plan's patients, or of that many."""
        frontend = self.model.frontend
        samples_per_s = (patients or len(self.patients)) * frontend.sampling_rate
        return Rates(
            samples_per_s / self.chunk_samples(patients), samples_per_s / frontend.windowing.hop_samples
        )

    def changed(self, **settings: Any) -> "TimedPlan":
        """Return the plan with other settings. A new `patients` or `duration_s` brings stand-in patients."""
        patients = self.patients
        if settings.keys() & {"patients", "duration_s"}:
            count = settings.get("patients", len(patients))
            duration_s = settings.get("duration_s", self.signal_s)
            patients = stand_ins(patients, count=count, duration_s=duration_s)
        return replace(self, scenario=self.scenario.model_copy(update=settings), patients=patients)


def make_plan(
    scenario: Scenario,
    *,
    on_step: Callable[[str], None] = lambda _: None,
    usual_duration_s: Callable[[float], float] | None = None,
) -> TimedPlan:
    """Load and check everything that the scenario's runs need.

    If it gives no duration, `usual_duration_s` chooses one from the length of the detector's window.
    """
    check_support(scenario, COMPARE)
    check_runner(scenario)
    check_model_given(scenario)
    on_step("Preparing the model")
    early_model = scenario_model(scenario) if scenario.model or usual_duration_s else None
    if early_model and usual_duration_s and scenario.duration_s is None:
        scenario = scenario.model_copy(update={"duration_s": usual_duration_s(early_model.frontend.window_s)})
    on_step("Loading the patients")
    patients = scenario_patients(scenario, early_model)
    model = early_model or scenario_model(scenario)
    frontend = model.frontend
    parts = [part for patient in patients for part in patient.parts]
    for recording in dict.fromkeys(part.recording for part in parts):
        frontend.picker(recording.montage, source=recording.name)
    plan = TimedPlan(scenario, host_speed(scenario), ScenarioModels.shared(model), patients)
    if not plan.windows_expected:
        raise SettingError(
            f"the run is shorter than the detector's {frontend.window_s:g} s window, so nothing would "
            "be decided. Give a longer --duration or a longer recording.",
            "duration_s",
        )
    for name, link in scenario.links.items():
        if link.schedule and link.schedule[-1].at_s >= plan.signal_s:
            raise SettingError(
                f"the link's step at {link.schedule[-1].at_s:g} s would come after the run's "
                f"{plan.signal_s:g} s. Give a longer --duration, or leave the step out.",
                name,
                "schedule",
                len(link.schedule) - 1,
            )
    check_run(scenario, [patient.name for patient in patients], plan.signal_s)
    return plan


def scenario_patients(scenario: Scenario, model: Model | None = None) -> list[Patient]:
    """Load the scenario's recordings, adapted to the model, or make its synthetic patients."""
    count = scenario.patients or (1 if scenario.wearable else None)
    with about("data" if scenario.data else "patients"):
        return load_patients(
            scenario.data,
            count=count,
            duration_s=scenario.duration_s,
            seed=scenario.seed,
            frontend=model.frontend if model else None,
        )
