"""What a runner provides: an instance of each role, standing ready on the nodes that need it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from seizbed.topology.placement import EDGE, MOVABLE, SERVICES, Placement

if TYPE_CHECKING:  # every service imports this module
    from seizbed.scenario.settings import Scenario

LOG_LINES = 12  # how much of the end of a log an error quotes
ERROR_PREFIX = "Error: "  # an instance that knows why it failed starts its last log line with this
# The ports and the shared folder of an instance that has a container to itself.
GRPC_PORT, METRICS_PORT, MQTT_PORT = 50051, 9400, 1883
SHARED_FOLDER = "/run/seizbed"
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
STANDBY = 0  # the `replica` of a standby's instance. The others count from 1
_STANDBY_PREFIX = "standby-"

OnStep = Callable[[str], None]  # takes a line of news about the set-up


class RunError(RuntimeError):
    """A run could not be finished. The message says what failed, and how."""


class Instance(NamedTuple):
    """One process of a deployment, as a node sees it."""

    node: str
    role: str  # a service, "broker" or "link"
    replica: int = 1

    @property
    def subject(self) -> str:
        """Return its name for a sentence, such as "replica 2 of the features service"."""
        role = f"{self.role} service" if self.role in SERVICES else self.role
        if self.replica == STANDBY:
            return f"the standby {role}"
        return f"replica {self.replica} of the {role}" if self.replica > 1 else f"the {role}"

    @property
    def name(self) -> str:
        """Return its name among the instances of its node, such as "features-2" or "standby-alert"."""
        if self.replica == STANDBY:
            return standby_role(self.role)
        return f"{self.role}-{self.replica}" if self.replica > 1 else self.role


LINK = Instance(EDGE, "link")  # the link emulator, which has an address on every node


def standby_role(role: str) -> str:
    """Return the name of the standby's instance of a role."""
    return _STANDBY_PREFIX + role


def instance_in(placement: Placement, name: str) -> Instance:
    """Return the first instance of a role, or of a standby's role. The broker shares alert's node."""
    if name.startswith(_STANDBY_PREFIX):
        return Instance(EDGE, name.removeprefix(_STANDBY_PREFIX), STANDBY)
    if name == LINK.role:
        return LINK
    return Instance(placement.nodes["alert" if name == "broker" else name], name)


class ContainerUse(NamedTuple):
    """What one container has used since it started."""

    cpu_s: float
    peak_memory_bytes: int | None  # None if the kernel keeps none
    memory_limit_bytes: int | None  # None if none is enforced


class Deployment(ABC):
    """The instances that a runner has started or found. A placement is only a route through them."""

    broker = "mosquitto"
    start_timeout_s = 180.0
    discovers = False  # whether its services find the next one's replicas by DNS
    scratch: Path | None = None  # the folder that its services share, if it is on this file system
    # A runner that can restart instances calls this when one dies. It returns True if it will restart it.
    on_death: Callable[[Instance], bool] | None = None
    stale_remedy = "Install the same Seizbed on both."  # the advice if an instance runs other code than ours

    def __init__(self) -> None:
        # Each instance's addresses, by protocol. Instances that are one process have the same addresses.
        self.addresses: dict[Instance, dict[str, str]] = {}
        self.cautions: list[str] = []  # they tell the user what the runner cannot enforce or measure here

    @abstractmethod
    def error(self, instance: Instance, what: str) -> RunError:
        """Return the error that says `what` happened to an instance, and where to read more."""

    def check(self) -> None:  # noqa: B027
        """Raise RunError if an instance is known to have died."""

    def kill(self, instance: Instance) -> None:
        """Kill an instance at once. `check` does not report that death."""
        raise NotImplementedError

    def restart(self, instance: Instance) -> None:
        """Start a killed instance again, at the same address."""
        raise NotImplementedError

    def hang(self, instance: Instance) -> None:
        """Stop an instance where it is, with its connections open, until `resume`."""
        raise NotImplementedError

    def resume(self, instance: Instance) -> None:
        """Let an instance that hangs go on."""
        raise NotImplementedError

    def process_ids(self) -> set[int]:
        """Return the process ids of the instances that this command started itself."""
        return set()

    def container_use(self) -> dict[str, ContainerUse]:
        """Return what each container has used, if the runner has containers."""
        return {}


def needed_instances(scenario: "Scenario", *, sensor: bool = True) -> list[Instance]:
    """Return the services in any of the scenario's placements, and a broker wherever alert runs."""
    services = [
        Instance(placement.nodes[role], role, replica + 1)
        for role in (SERVICES if sensor else MOVABLE)
        for placement in scenario.placements
        for replica in range(scenario.replicas.get(role, 1))
    ]
    for placement in scenario.placements:
        services += [Instance(EDGE, role, STANDBY) for role in scenario.standby_of(placement)]
    brokers = [
        Instance(service.node, "broker", STANDBY if service.replica == STANDBY else 1)
        for service in services
        if service.role == "alert"
    ]
    return list(dict.fromkeys(services + brokers))


def container_addresses(role: str, host: str) -> dict[str, str]:
    """Return, by protocol, the addresses of a role that has a container to itself."""
    ports = {"mqtt": MQTT_PORT} if role == "broker" else {"grpc": GRPC_PORT, "metrics": METRICS_PORT}
    return {protocol: f"{host}:{port}" for protocol, port in ports.items()}


def dns_name(role: str) -> str:
    """Return the name of a role's healthy tasks in a Swarm stack. The last dot skips the search domains."""
    return f"tasks.{role}."


def how_it_ended(code: int) -> str:
    """Put an exit code in words. Python gives a signal as its negative, and a shell as 128 more."""
    return f"was killed by signal {abs(code) % 128}" if code < 0 or code > 128 else f"exited with code {code}"


def error_with_log(subject: str, what: str, log: Iterable[str]) -> RunError:
    """Return an error with the last lines of a log, or only the last if that gives the cause."""
    lines = list(log)[-LOG_LINES:] or ["(none)"]
    if lines[-1].startswith(ERROR_PREFIX) and what == how_it_ended(1):
        return RunError(f"{subject} failed: {lines[-1].removeprefix(ERROR_PREFIX)}")
    return RunError("\n  ".join([f"{subject} {what}. Its last log lines:", *lines]))
