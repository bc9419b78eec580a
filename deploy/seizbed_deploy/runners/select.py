"""Checks that a scenario's runner can start, and starts it."""

import platform
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import SERVICES
from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import Deployment, OnStep
from seizbed_deploy.process.broker import choose_broker
from seizbed_deploy.runners import compose
from seizbed_deploy.runners.hosts import RealHosts
from seizbed_deploy.runners.local import local_processes
from seizbed_deploy.runners.metrics_relay import relayed_metrics
from seizbed_deploy.runners.swarm import SwarmTasks
from seizbed_proto import mqtt
from seizbed_proto.credentials import BROKER, SERVICE, Credentials, adopted
from seizbed_proto.transport import LOOPBACK, check_port


def check_runner(scenario: Scenario, *, sensor: bool = True) -> None:
    """Refuse, before anything starts, a scenario for which this machine, Docker or the hosts are not ready.

    A load test has no `sensor`: Locust sends the signal.
    """
    is_local = scenario.runner == "local"
    if is_local:
        choose_broker(scenario.broker, tls=scenario.tls or bool(scenario.certs))
    if scenario.certs:
        Credentials(scenario.certs).check(SERVICE, mqtt.SERVICES, mqtt.STAFF)
        if is_local:
            Credentials(scenario.certs).check(BROKER)
    if scenario.metrics_port:
        for port in range(scenario.metrics_port, scenario.metrics_port + len(SERVICES)):
            check_port(LOOPBACK, port)
    if is_local and scenario.arm and platform.machine() != "aarch64":
        raise InputError("on this host, an ARM edge needs containers. Add --runner docker.")
    if scenario.runner == "docker":
        from seizbed_deploy.runners import docker_client  # the SDK is slow to import

        with closing(docker_client.connect()) as client:
            docker_client.check_engine(client)
    elif scenario.runner == "hosts":
        RealHosts(scenario, sensor=sensor)  # making it checks that each instance can be reached
    elif scenario.runner == "compose" and not compose.SHARED.is_dir():
        raise InputError(
            "the compose runner is for `docker compose up testbed`. From here, use --runner docker."
        )


@contextmanager
def deployed(
    scenario: Scenario, on_step: OnStep, *, sensor: bool = True, ward: bool = False
) -> Iterator[Control]:
    """Start the scenario's instances, and give a client of them, with the scenario's credentials if any."""
    with (
        _certs(scenario) as certs,
        adopted(certs),
        _deployment(scenario, on_step, sensor=sensor, ward=ward) as deployment,
        closing(Control(deployment)) as control,
    ):
        control.wait_until_up()
        yield control


@contextmanager
def open_deployment(scenario: Scenario, on_step: OnStep, *, sensor: bool = True) -> Iterator[Control]:
    """Deploy for a series of runs, and say where the metrics are. They linger afterwards if asked."""
    with (
        deployed(scenario, on_step, sensor=sensor) as control,
        relayed_metrics(control.deployment, scenario.metrics_port) as addresses,
    ):
        on_step(f"Metrics: {' '.join(addresses)}")
        yield control
        control.wait(scenario.linger_s)


@contextmanager
def _certs(scenario: Scenario) -> Iterator[Path | None]:
    """Give the folder of certificates: the scenario's, one that is made for this run, or None."""
    if scenario.certs or not scenario.tls:
        yield scenario.certs
        return
    from seizbed_deploy.security.issue import issue  # only this needs the cryptography library

    with tempfile.TemporaryDirectory(prefix="seizbed-certs-") as folder:
        issue(Path(folder))
        yield Path(folder)


def _deployment(
    scenario: Scenario, on_step: OnStep, *, sensor: bool, ward: bool
) -> AbstractContextManager[Deployment]:
    if scenario.runner == "local":
        return local_processes(scenario, sensor=sensor)
    if scenario.runner == "docker":
        from seizbed_deploy.runners.docker import docker_containers

        return docker_containers(scenario, on_step, sensor=sensor)
    if scenario.runner == "swarm":
        return nullcontext(SwarmTasks())
    if scenario.runner == "hosts":
        return nullcontext(RealHosts(scenario, sensor=sensor))
    return nullcontext(compose.WardContainers(scenario) if ward else compose.ComposeContainers(scenario))
