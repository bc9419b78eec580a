"""The Docker runner: each instance is a container, and each node a network with no way out."""

import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import docker
import psutil
import requests
from docker.models.containers import Container

from seizbed.interrupts import interrupts_deferred
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, MOVABLE
from seizbed_deploy.deployment import (
    LINK,
    LOG_LINES,
    SHARED_FOLDER,
    ContainerUse,
    Deployment,
    Instance,
    OnStep,
    RunError,
    container_addresses,
    error_with_log,
    how_it_ended,
    needed_instances,
)
from seizbed_deploy.runners import docker_client
from seizbed_deploy.runners.images import ensure_images, image_name

OWNER_LABEL = "seizbed.owner"
_SMALLEST_LIMIT_MB = 6  # Docker accepts no smaller memory limit
_AT_ONCE = 4  # how many containers are started or removed in parallel
_NO_MEMORY_CGROUP = (
    "Docker has no memory cgroup on this host, so the nodes' memory limits are not enforced, and the "
    "containers' peaks are unknown. On Raspberry Pi OS, add cgroup_enable=memory to cmdline.txt and reboot."
)
_NO_PEAK = "The containers' peak memory is unknown: under cgroup v2, Linux keeps it from version 5.19 on."


class Containers(Deployment):
    """The containers, networks and shared volume of one command."""

    stale_remedy = "Build the images again: make images"

    def __init__(self, client: docker.DockerClient, scenario: Scenario, instances: list[Instance]) -> None:
        super().__init__()
        self._client, self._scenario, self._instances = client, scenario, instances
        self._prefix = f"seizbed-{secrets.token_hex(4)}"
        self._owner = f"{_process_key(os.getpid())} {self._prefix}"
        self._containers: dict[Instance, Container] = {}
        self._died: list[str] = []
        self._limits_memory = bool(client.info().get("MemoryLimit"))
        if not self._limits_memory:
            self.cautions.append(_NO_MEMORY_CGROUP)
        self._stop_watching: Callable[[], None] = lambda: None

    def start(self) -> None:
        """Make the networks, start every container, and note its addresses."""
        labels = {OWNER_LABEL: self._owner}
        self._watch()
        options = {"type": "tmpfs", "device": "tmpfs", "o": "mode=1777"}
        self._client.volumes.create(self._prefix, driver_opts=options, labels=labels)
        for node in self._scenario.nodes:
            self._client.networks.create(f"{self._prefix}-{node}", internal=True, labels=labels)
        instances = self._instances
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            self._containers = dict(zip(instances, pool.map(self._run, instances), strict=True))
        for instance, container in self._containers.items():
            for network, settings in container.attrs["NetworkSettings"]["Networks"].items():
                node = network.removeprefix(f"{self._prefix}-")
                self.addresses[instance._replace(node=node)] = container_addresses(
                    instance.role, settings["IPAddress"]
                )

    def remove(self) -> None:
        """Remove all that `start` made."""
        self._stop_watching()
        _remove_owned(self._client, lambda owner: owner == self._owner)

    def check(self) -> None:
        for instance, container in self._containers.items():
            if container.id in self._died:
                container.reload()
                raise self.error(instance, self._cause_of_death(instance, container.attrs["State"]))

    def error(self, instance: Instance, what: str) -> RunError:
        log = self._containers[LINK if instance.role == "link" else instance].logs(tail=LOG_LINES)
        place = "" if instance.role == "link" else f" on the {instance.node} node"
        return error_with_log(instance.subject + place, what, log.decode(errors="replace").splitlines())

    def container_use(self) -> dict[str, ContainerUse]:
        uses = {_short_name(instance): _use(container) for instance, container in self._containers.items()}
        if not self.cautions and any(use.peak_memory_bytes is None for use in uses.values()):
            self.cautions.append(_NO_PEAK)
        return uses

    def _run(self, instance: Instance) -> Container:
        limit_mb = self._limit_mb(instance)
        container: Container = self._client.containers.create(
            image_name(image_of(instance, self._scenario)),
            [] if instance.role == "broker" else [instance.role],
            name=f"{self._prefix}-{_short_name(instance)}",
            labels={OWNER_LABEL: self._owner},
            network=f"{self._prefix}-{instance.node}",
            volumes=[f"{self._prefix}:{SHARED_FOLDER}"],
            mem_limit=limit_mb * 2**20,
            memswap_limit=limit_mb * 2**20,
            read_only=True,
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            sysctls={"net.ipv4.ip_forward": "0"},
        )
        if instance == LINK:  # it joins every node's network
            for node in self._scenario.nodes.keys() - {LINK.node}:
                self._client.networks.get(f"{self._prefix}-{node}").connect(container)
        try:
            container.start()
        except docker.errors.APIError:  # with very little memory, even Docker's own first step is killed
            if not limit_mb:
                raise
            raise RunError(
                f"{instance.subject} cannot start in the {limit_mb} MB of memory of its node."
            ) from None
        container.reload()
        return container

    def _limit_mb(self, instance: Instance) -> int:
        """Return the memory limit, or 0 for none. The sensor has none: it holds whole recordings."""
        memory_mb = self._scenario.node(instance.node).memory_mb
        is_limited = self._limits_memory and instance.role in MOVABLE
        return max(memory_mb, _SMALLEST_LIMIT_MB) if memory_mb and is_limited else 0

    def _cause_of_death(self, instance: Instance, state: dict[str, Any]) -> str:
        if not state["OOMKilled"]:
            return how_it_ended(state["ExitCode"])
        limit_mb = self._limit_mb(instance)
        return f"was killed for memory: {f'the node has {limit_mb} MB' if limit_mb else 'the host ran out'}"

    def _watch(self) -> None:
        """Follow Docker's events for deaths, as polling would load the host that is being measured."""
        events = self._client.events(
            decode=True, filters={"event": "die", "label": f"{OWNER_LABEL}={self._owner}"}
        )

        def note_deaths() -> None:
            with suppress(Exception):  # closing the stream breaks it in many ways
                for event in events:
                    self._died.append(event["Actor"]["ID"])

        threading.Thread(target=note_deaths, daemon=True).start()
        self._stop_watching = events.close


def image_of(instance: Instance, scenario: Scenario) -> str:
    """Return the Dockerfile target that an instance runs."""
    if instance.role == "broker":
        return "broker"
    return "edge-arm" if scenario.arm and instance.node == EDGE and instance != LINK else "edge"


@contextmanager
def docker_containers(scenario: Scenario, on_step: OnStep, *, sensor: bool = True) -> Iterator[Containers]:
    """Run the scenario's instances as containers, after building any image that is stale."""
    with closing(docker_client.connect()) as client:
        instances = [*needed_instances(scenario, sensor=sensor), LINK]
        containers = Containers(client, scenario, instances)
        for caution in containers.cautions:
            on_step(caution)
        try:
            targets = {image_of(instance, scenario) for instance in instances}
            ensure_images(client, sorted(targets), on_step)
            with interrupts_deferred():
                _remove_owned(client, _is_orphan)
                containers.start()
            yield containers
        except docker.errors.APIError as error:
            raise RunError(f"Docker refused: {error.explanation}") from None
        except requests.RequestException:
            raise RunError("the Docker daemon stopped answering. Start it, and run this again.") from None
        finally:
            with interrupts_deferred(), suppress(OSError):  # the daemon may be what failed
                containers.remove()


def _short_name(instance: Instance) -> str:
    return instance.role if instance == LINK else f"{instance.node}-{instance.name}"


def _use(container: Container) -> ContainerUse:
    stats: Any = container.stats(stream=False, one_shot=True)
    peak = stats.get("memory_stats", {}).get("max_usage")
    if not peak:  # Docker reports none under cgroup v2, and kernels before 5.19 keep none
        code, text = container.exec_run(["cat", "/sys/fs/cgroup/memory.peak"])
        peak = None if code or not isinstance(text, bytes) else int(text)
    cpu_s = stats["cpu_stats"]["cpu_usage"]["total_usage"] / 1e9
    return ContainerUse(round(cpu_s, 3), peak, container.attrs["HostConfig"]["Memory"] or None)


def _process_key(pid: int) -> str:
    """Return "HOST PID_NAMESPACE PID START_TIME". Unlike a process id, that is never used again."""
    started_s = psutil.Process(pid).create_time() - psutil.boot_time()
    return f"{socket.gethostname()} {Path('/proc/self/ns/pid').stat().st_ino} {pid} {started_s:.1f}"


def _is_orphan(owner: str) -> bool:
    """Return whether an owner's label names a command on this host that is no longer running."""
    theirs, ours = owner.split(" ")[:4], _process_key(os.getpid()).split(" ")
    if theirs[:2] != ours[:2]:  # a process of another host or namespace cannot be looked up
        return False
    try:
        return _process_key(int(theirs[2])).split(" ") != theirs
    except psutil.NoSuchProcess:
        return True


def _remove_owned(client: docker.DockerClient, wanted: Callable[[str], bool]) -> None:
    def remove(found: Any) -> None:
        if wanted(found.attrs["Labels"][OWNER_LABEL]):
            with suppress(docker.errors.APIError):  # another command may be removing the same orphan
                found.remove(**({"force": True} if isinstance(found, Container) else {}))

    filters: Any = {"label": OWNER_LABEL}
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        list(pool.map(remove, client.containers.list(all=True, sparse=True, filters=filters)))
    for found in (*client.networks.list(filters=filters), *client.volumes.list(filters=filters)):
        remove(found)
