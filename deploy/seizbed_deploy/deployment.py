"""What a runner provides: an instance of each role, standing ready on the nodes that need it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from seizbed.topology.placement import EDGE, MOVABLE, SERVICES

if TYPE_CHECKING:  # every service imports this module
    from seizbed.scenario.settings import Scenario

LOG_LINES = 12
ERROR_PREFIX = "Error: "  # of the last line in the log of an instance that knows why it failed
# In a container of its own.
GRPC_PORT, METRICS_PORT, MQTT_PORT = 50051, 9400, 1883
SHARED_FOLDER = "/run/seizbed"
STANDBY = 0  # in place of a replica's number
_STANDBY_PREFIX = "standby-"


class RunError(RuntimeError):
    """A run could not be finished. The message says what failed, and how."""


class Instance(NamedTuple):
    node: str
    role: str  # a service, "broker" or "link"
    replica: int = 1

    @property
    def subject(self) -> str:
        role = (
            f"the {'standby ' * (self.replica == STANDBY)}{self.role}{' service' * (self.role in SERVICES)}"
        )
        return f"replica {self.replica} of {role}" if self.replica > 1 else role

    @property
    def name(self) -> str:
        """Among those of its node."""
        if self.replica == STANDBY:
            return standby_role(self.role)
        return f"{self.role}-{self.replica}" if self.replica > 1 else self.role


def standby_role(role: str) -> str:
    return _STANDBY_PREFIX + role


def standby_instance(role: str) -> Instance | None:
    """None for a role that is not the standby's."""
    return (
        Instance(EDGE, role.removeprefix(_STANDBY_PREFIX), STANDBY)
        if role.startswith(_STANDBY_PREFIX)
        else None
    )


class ContainerUse(NamedTuple):
    cpu_s: float
    peak_memory_bytes: int | None  # None if the kernel keeps none
    memory_limit_bytes: int | None  # None if none is enforced


class Deployment(ABC):
    """It stays up for all of a scenario's runs: a placement is only a route through it."""

    broker = "mosquitto"
    start_timeout_s = 180.0
    discovers = False  # whether its services find the next one's replicas by DNS
    scratch: Path | None = None  # the folder that its services share, if it is on this file system
    # It hears of an instance that has died, and says whether it will be started again. Only some runners ask.
    on_death: Callable[[Instance], bool] | None = None
    stale_remedy = "Install the same Seizbed on both."

    def __init__(self) -> None:
        self.addresses: dict[Instance, dict[str, str]] = {}  # by protocol. Instances may be one process
        self.cautions: list[str] = []  # about what it cannot enforce or measure here

    @abstractmethod
    def error(self, instance: Instance, what: str) -> RunError: ...

    def check(self) -> None:  # noqa: B027
        """Raise RunError if an instance is known to have died."""

    def kill(self, instance: Instance) -> None:
        """Outright. `check` then lets it lie until `restart`."""
        raise NotImplementedError

    def restart(self, instance: Instance) -> None:
        """At the same address."""
        raise NotImplementedError

    def hang(self, instance: Instance) -> None:
        """Stop it where it is, with its connections open, until `resume`."""
        raise NotImplementedError

    def resume(self, instance: Instance) -> None:
        raise NotImplementedError

    def process_ids(self) -> set[int]:
        """Of the instances that are this command's children."""
        return set()

    def container_use(self) -> dict[str, ContainerUse]:
        return {}


def needed_instances(scenario: "Scenario", *, sensor: bool = True) -> list[Instance]:
    """The services in any of its placements, and a broker wherever alert runs."""
    services = [
        Instance(each.nodes[role], role, replica + 1)
        for role in (SERVICES if sensor else MOVABLE)
        for each in scenario.placements
        for replica in range(scenario.replicas.get(role, 1))
    ]
    services += [
        Instance(EDGE, role, STANDBY) for each in scenario.placements for role in scenario.standby_of(each)
    ]
    brokers = [
        Instance(each.node, "broker", min(each.replica, 1)) for each in services if each.role == "alert"
    ]
    return list(dict.fromkeys(services + brokers))


def container_addresses(role: str, host: str) -> dict[str, str]:
    ports = {"mqtt": MQTT_PORT} if role == "broker" else {"grpc": GRPC_PORT, "metrics": METRICS_PORT}
    return {protocol: f"{host}:{port}" for protocol, port in ports.items()}


def how_it_ended(code: int) -> str:
    """Python gives a signal as its negative, and a shell as 128 more."""
    return f"was killed by signal {abs(code) % 128}" if code < 0 or code > 128 else f"exited with code {code}"


def error_with_log(subject: str, what: str, log: Iterable[str]) -> RunError:
    lines = list(log)[-LOG_LINES:] or ["(none)"]
    if lines[-1].startswith(ERROR_PREFIX) and what == how_it_ended(1):
        return RunError(f"{subject} failed: {lines[-1].removeprefix(ERROR_PREFIX)}")
    return RunError("\n  ".join([f"{subject} {what}. Its last log lines:", *lines]))
