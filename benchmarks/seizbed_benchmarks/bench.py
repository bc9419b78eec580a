"""A deployment that stays up for many runs."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from seizbed.model_file import model_to_bytes
from seizbed.placement import Placement
from seizbed.scenario import Scenario
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.suspension import watching_for_suspension
from seizbed_deploy.assignments import Probes
from seizbed_deploy.control import Control
from seizbed_deploy.metrics_relay import relayed_metrics
from seizbed_deploy.runners import deployed
from seizbed_deploy.running import Evidence, run_placement
from seizbed_simulators.patients import Patient
from seizbed_simulators.signal_transfer import to_messages

_DRILLS_PER_S = 16  # more would load the host


@dataclass(frozen=True)
class WatchedEvidence(Evidence):
    suspension: str | None = None  # how the command or the host was suspended during the run


class Bench:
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
    ) -> WatchedEvidence:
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
            return WatchedEvidence(**vars(evidence), suspension=watch.finding())


@contextmanager
def open_bench(scenario: Scenario, on_step: Callable[[str], None]) -> Iterator[Bench]:
    """It can run the scenario's placements, with any patients, model, nodes and links."""
    with deployed(scenario, on_step) as deployment, closing(Control(deployment)) as control:
        control.wait_until_up()
        with relayed_metrics(deployment, scenario.metrics_port) as addresses:
            on_step(f"Metrics: {' '.join(addresses)}")
            yield Bench(control)
            control.wait_for(lambda: False, timeout_s=scenario.linger_s)
