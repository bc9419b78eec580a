"""Finds the containers of docker-compose.yml by name, from its `testbed` one, which has no Docker socket."""

import socket
import time
from contextlib import suppress
from pathlib import Path

from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, SERVICES
from seizbed_deploy.deployment import (
    SHARED_FOLDER,
    Deployment,
    Instance,
    RunError,
    container_addresses,
    how_it_ended,
    needed_instances,
)

SHARED = Path(SHARED_FOLDER)
_RESOLVE_S = 20


class ComposeContainers(Deployment):
    """The containers that Compose has started for a comparison: one for each role on each node."""

    stale_remedy = "Build the images again: make images, or docker compose --profile arm build"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._arm = scenario.arm
        instances = (*needed_instances(scenario), *(Instance(node, "link") for node in scenario.nodes))
        self._names = {instance: self._name(instance) for instance in instances}
        for instance in self._names:
            self.addresses[instance] = container_addresses(instance.role, self._resolve(instance))

    def check(self) -> None:
        # In each container, deploy/image/supervise writes how the process ended into the shared folder.
        for instance in self._names:
            with suppress(OSError):
                note = (SHARED / f"{self._service(instance)}.ended").read_text().strip()
                if note == "memory":
                    raise self.error(instance, "was killed for memory (see SEIZBED_EDGE_MEMORY)")
                if note.isdigit():
                    raise self.error(instance, how_it_ended(int(note)))

    def error(self, instance: Instance, what: str) -> RunError:
        return RunError(f"{instance.subject} {what}. See: docker compose logs {self._service(instance)}")

    def _name(self, instance: Instance) -> str:
        on_arm = self._arm and instance.node == EDGE and instance.role in SERVICES
        return f"{'arm' if on_arm else instance.node}-{instance.role}"

    def _service(self, instance: Instance) -> str:
        """Return the instance's service in docker-compose.yml. One link container has every node's name."""
        return "link" if instance.role == "link" else self._names[instance]

    def _resolve(self, instance: Instance) -> str:
        """Look a container's address up now, so that no lookup falls inside a run."""
        deadline = time.monotonic() + _RESOLVE_S
        while time.monotonic() < deadline:
            with suppress(OSError):
                return socket.gethostbyname(f"{self._names[instance]}.")
            time.sleep(0.5)
            self.check()
        raise self.error(instance, "is not running")


class WardContainers(ComposeContainers):
    """One container for each role serves both nodes, so that a stage keeps its state when it moves."""

    def _name(self, instance: Instance) -> str:
        return f"ward-{instance.name}"

    def _service(self, instance: Instance) -> str:
        return self._names[instance]
