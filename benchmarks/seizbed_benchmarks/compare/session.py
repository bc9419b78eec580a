"""A deployment that stays up for many runs."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from seizbed.detector.model_file import model_to_bytes
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import Placement
from seizbed_benchmarks.planning.plan import Plan
from seizbed_deploy.control.assignments import Probes
from seizbed_deploy.control.client import Control
from seizbed_deploy.runners.metrics_relay import relayed_metrics
from seizbed_deploy.runners.select import deployed
from seizbed_deploy.runs.suspension import watching_for_suspension
from seizbed_deploy.runs.timed import Evidence, run_placement
from seizbed_simulators.patients.messages import to_messages
from seizbed_simulators.patients.replay import Patient

_DRILLS_PER_S = 16  # more would load the host


class Session:
    def __init__(self, control: Control) -> None:
        self.deployment = control.deployment
        self._control = control
        self._loaded: list[Patient] | None = None

    def run(
        self,
        plan: Plan,
        placement: Placement,
        *,
        round_index: int = 0,
        probed: bool = True,
        on_progress: Callable[[float], None] = lambda _: None,
    ) -> Evidence:
        """Each round has its own jitter and loss. A `probed` run logs its batches and holds drills."""
        if plan.patients is not self._loaded:
            self._control.place(placement)
            self._control.call("sensor", "Load", to_messages(plan.patients))
            self._loaded = plan.patients
        with watching_for_suspension() as watch:
            evidence = run_placement(
                self._control,
                plan.scenario,
                placement,
                model=model_to_bytes(plan.model),
                patients=plan.patients,
                on_progress=on_progress,
                link_seed=plan.scenario.seed + (round_index << 32),
                probes=Probes(
                    drill_share=min(_DRILLS_PER_S / plan.rates().windows_per_s, 1) if probed else 0,
                    log_batches=probed
                    or any(link.changes or link.loss for link in plan.scenario.links.values()),
                ),
            )
            return replace(evidence, suspension=watch.finding())


@contextmanager
def open_session(scenario: Scenario, on_step: Callable[[str], None]) -> Iterator[Session]:
    """It can run the scenario's placements, with any patients, model, nodes and links."""
    with deployed(scenario, on_step) as deployment, closing(Control(deployment)) as control:
        control.wait_until_up()
        with relayed_metrics(deployment, scenario.metrics_port) as addresses:
            on_step(f"Metrics: {' '.join(addresses)}")
            yield Session(control)
            control.wait_for(lambda: False, timeout_s=scenario.linger_s)
