"""A deployment that stays up for many timed runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from seizbed.detector.model_file import model_to_bytes
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import Placement
from seizbed_benchmarks.measure.overload import has_unsteady_link
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_deploy.control.assignments import TIMED, Probes, RunSpec
from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import Instance, instance_in
from seizbed_deploy.runners.select import open_deployment
from seizbed_deploy.runs.timed import Evidence, run_placement
from seizbed_simulators.patients.messages import to_messages
from seizbed_simulators.patients.replay import Patient

_DRILLS_PER_S = 16  # the most drills that a run sends, as more would load the host


class Session:
    """Makes runs on one deployment, and loads the patients again only if they or the sensor changed."""

    def __init__(self, control: Control) -> None:
        self.deployment = control.deployment
        self._control = control
        self._sensor: Instance | None = None  # the last one to be given patients
        self._patients: list[Patient] = []

    def run(
        self,
        plan: TimedPlan,
        placement: Placement,
        *,
        round_index: int = 0,
        probed: bool = True,
        on_progress: Callable[[float], None] = lambda _: None,
    ) -> Evidence:
        """Make one run. Each round has its own jitter and loss. A `probed` run has batch logs and drills."""
        sensor = instance_in(placement, "sensor")
        if sensor != self._sensor or plan.patients is not self._patients:
            self._control.load_patients(sensor, to_messages(plan.patients))
            self._sensor, self._patients = sensor, plan.patients
        probes = Probes(
            drill_share=min(_DRILLS_PER_S / plan.rates().windows_per_s, 1) if probed else 0,
            log_batches=probed or has_unsteady_link(plan.scenario),
        )
        names = [patient.name for patient in plan.patients]
        spec = RunSpec(TIMED, plan.scenario, plan.nodes, placement, model_to_bytes(plan.model), names, probes)
        link_seed = plan.scenario.seed + (round_index << 32)
        return run_placement(self._control, spec, plan.patients, link_seed=link_seed, on_progress=on_progress)


@contextmanager
def open_session(scenario: Scenario, on_step: Callable[[str], None]) -> Iterator[Session]:
    """Open a session that can run the scenario's placements, with any patients, model, nodes and links."""
    with open_deployment(scenario, on_step) as control:
        yield Session(control)
