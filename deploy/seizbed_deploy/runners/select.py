"""Chooses a scenario's runner."""

import platform
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import SERVICES
from seizbed_deploy.deployment import Deployment
from seizbed_deploy.process.broker import choose_broker
from seizbed_deploy.runners import compose
from seizbed_deploy.runners.hosts import RealHosts
from seizbed_deploy.runners.local import local_processes
from seizbed_deploy.runners.swarm import SwarmTasks
from seizbed_proto import mqtt
from seizbed_proto.credentials import BROKER, SERVICE, Credentials, adopted
from seizbed_proto.transport import LOOPBACK, check_port


def check_runner(scenario: Scenario, *, sensor: bool = True) -> None:
    """Refuse, before anything starts, a scenario that cannot run from here.

    A load test has no `sensor`: Locust sends the signal.
    """
    _check_tls(scenario, sensor=sensor)
    replicated = max(scenario.replicas.values(), default=1) > 1
    if sensor and (replicated or scenario.runner == "swarm"):
        raise InputError("replicas and the swarm runner are for `seizbed load`. Leave them out, or run that.")
    if replicated and scenario.runner in ("hosts", "compose"):
        raise InputError(f"the {scenario.runner} runner has no replicas. For those, see: seizbed deploy")
    for index in range(len(SERVICES) if scenario.metrics_port else 0):
        check_port(LOOPBACK, (scenario.metrics_port or 0) + index)
    if (scenario.wearable or scenario.extra_nodes) and scenario.runner not in ("local", "docker"):
        raise InputError(
            f"the {scenario.runner} runner has two nodes. For more, use --runner local or docker."
        )
    if scenario.runner in ("docker", "compose") and scenario.broker == "embedded":
        raise InputError(
            "in containers the broker is Mosquitto. Leave out the broker, or use --runner local."
        )
    if scenario.runner == "local":
        choose_broker(scenario.broker)
        if scenario.arm and platform.machine() != "aarch64":
            raise InputError("on this host, an ARM edge needs containers. Add --runner docker.")
    elif scenario.runner == "docker":
        from seizbed_deploy.runners import docker_client  # the SDK is slow to import

        with closing(docker_client.connect()) as client:
            docker_client.check_engine(client)
    elif scenario.runner == "hosts":
        RealHosts(scenario, sensor=sensor)
    elif scenario.runner == "compose" and not compose.SHARED.is_dir():
        raise InputError(
            "the compose runner is for `docker compose up testbed`. From here, use --runner docker."
        )


def _check_tls(scenario: Scenario, *, sensor: bool) -> None:
    if not (scenario.tls or scenario.certs):
        return
    if not sensor:
        raise InputError("a load test has no TLS. Leave tls and certs out of the scenario.")
    if scenario.runner not in ("local", "hosts"):
        raise InputError(f"the {scenario.runner} runner has no TLS. Use --runner local or --runner hosts.")
    if scenario.runner == "hosts" and not scenario.certs:
        raise InputError(
            "real hosts cannot know certificates that are made for one run. Make them with "
            "`seizbed certs DIR`, and give --certs DIR to every service and to this command."
        )
    if scenario.runner == "local":
        choose_broker(scenario.broker, tls=True)
    if scenario.certs:
        Credentials(scenario.certs).check(SERVICE, mqtt.SERVICES, mqtt.STAFF)
        if scenario.runner == "local":
            Credentials(scenario.certs).check(BROKER)


@contextmanager
def deployed(
    scenario: Scenario, on_step: Callable[[str], None], *, sensor: bool = True
) -> Iterator[Deployment]:
    """Meanwhile this process has the scenario's credentials, or none."""
    with _certs(scenario) as certs, adopted(certs), _deployment(scenario, on_step, sensor=sensor) as ready:
        yield ready


@contextmanager
def _certs(scenario: Scenario) -> Iterator[Path | None]:
    if scenario.certs or not scenario.tls:
        yield scenario.certs
        return
    from seizbed_deploy.security.issue import issue  # only this needs the cryptography library

    with tempfile.TemporaryDirectory(prefix="seizbed-certs-") as folder:
        issue(Path(folder))
        yield Path(folder)


def _deployment(
    scenario: Scenario, on_step: Callable[[str], None], *, sensor: bool
) -> AbstractContextManager[Deployment]:
    if scenario.runner == "local":
        return local_processes(scenario, sensor=sensor)
    if scenario.runner == "docker":
        from seizbed_deploy.runners.docker import docker_containers

        return docker_containers(scenario, on_step, sensor=sensor)
    if scenario.runner == "swarm":
        return nullcontext(SwarmTasks())
    return nullcontext(
        RealHosts(scenario, sensor=sensor)
        if scenario.runner == "hosts"
        else compose.ComposeContainers(scenario)
    )
