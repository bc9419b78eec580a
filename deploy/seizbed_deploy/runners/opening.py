"""Brings a scenario's deployment up for a series of runs."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from seizbed.scenario.settings import Scenario
from seizbed_deploy.control.client import Control
from seizbed_deploy.runners.metrics_relay import relayed_metrics
from seizbed_deploy.runners.select import deployed


@contextmanager
def open_deployment(
    scenario: Scenario, on_step: Callable[[str], None], *, sensor: bool = True
) -> Iterator[Control]:
    """Start the instances, and give a client of them. After the last run, their metrics linger if asked."""
    with deployed(scenario, on_step, sensor=sensor) as deployment, closing(Control(deployment)) as control:
        control.wait_until_up()
        with relayed_metrics(deployment, scenario.metrics_port) as addresses:
            on_step(f"Metrics: {' '.join(addresses)}")
            yield control
            control.wait(scenario.linger_s)
