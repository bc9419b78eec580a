"""Starts a ward and its page, and keeps both up until it is interrupted."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple, NoReturn

from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.planning.calibration.host_speed import host_speed
from seizbed_deploy.deployment import Deployment
from seizbed_deploy.process.prometheus import find_prometheus, running_prometheus
from seizbed_deploy.runners.select import deployed
from seizbed_deploy.runs.live import with_every_instance
from seizbed_ward import responses
from seizbed_ward.past_results import ResultsBrowser
from seizbed_ward.plan import plan_ward
from seizbed_ward.ward import Ward
from seizbed_ward.web.access import Access
from seizbed_ward.web.api import AppState
from seizbed_ward.web.server import served

_REFRESH_S = 0.47  # not a round number, so that it keeps in step with no sensor's chunks
REVIEWS = "reviews"  # the folder under the results where a ward without a record keeps its reviews


class PrometheusChoice(NamedTuple):
    """Which Prometheus to use: one to start on this port, one that runs at this URL, or none."""

    port: int | None = None
    url: str | None = None


def run_ward(
    scenario: Scenario,
    listener: socket.socket,
    *,
    access: Access,
    results: Path,
    monitor: PrometheusChoice,
    on_page: Callable[[], None],
    note: Callable[[str], None],
) -> NoReturn:
    """Serve the page on `listener`, start the services, and refresh the ward until it is interrupted.

    `on_page` is called as soon as the page can be opened.
    """
    speed = host_speed(scenario)  # measured first, as a browser that loads the page would slow the host
    app_state = AppState(ResultsBrowser(results), access)
    app_state.events.publish(starting=lambda: responses.Starting(step="Preparing the model and the patients"))
    with ExitStack() as stack:
        stack.enter_context(served(app_state, listener))
        on_page()
        plan = plan_ward(scenario, speed)
        app_state.events.publish(starting=lambda: responses.Starting(step="Starting the services"))
        control = stack.enter_context(deployed(with_every_instance(plan.scenario), note, ward=True))
        prometheus = _start_prometheus(stack, control.deployment, monitor, note)
        ward = stack.enter_context(
            closing(Ward(plan, control, app_state.events, reviews=results / REVIEWS, prometheus=prometheus))
        )
        ward.start()
        app_state.ward = ward
        stack.callback(app_state.events.close)  # closed first, so that no page shows a stopping ward as live
        note(f"The ward is running. Reviews of its alarms go to {ward.record}. Ctrl-C stops it.")
        while True:
            time.sleep(_REFRESH_S)
            ward.refresh()


def _start_prometheus(
    stack: ExitStack, deployment: Deployment, monitor: PrometheusChoice, note: Callable[[str], None]
) -> Callable[[], str | None]:
    """Start Prometheus if it is wanted and installed. Return a function that gives its URL."""
    targets = sorted({ports["metrics"] for ports in deployment.addresses.values() if "metrics" in ports})
    program = None if monitor.port is None else find_prometheus()
    if monitor.port is None or not program:
        if not monitor.url:
            missing = "" if monitor.port is None else "Prometheus is not installed. "
            note(f"{missing}Metrics: {' '.join(targets)}")
        return lambda: monitor.url
    prometheus = stack.enter_context(running_prometheus(program, targets, port=monitor.port))
    if url := prometheus.url():
        note(f"Prometheus: {url}")
    return prometheus.url
