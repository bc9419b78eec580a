"""The orchestrator: it routes, configures, starts, watches and stops the services of one run.

A timed run, a ward and a load test are each a loop over one `Pipeline`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from seizbed import clock
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import MOVABLE, SERVICES, Placement
from seizbed_deploy.control import clocks, routes
from seizbed_deploy.control.assignments import RunSpec, ServiceFacts, assignments
from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import LINK, Instance, RunError, instance_in, standby_role
from seizbed_proto.v1 import control_pb2 as messages

DRAIN_S = 15  # how long a pipeline that is behind may go on after the last chunk was due
_CONNECT_S = 30
Statuses = dict[Instance, messages.ServiceStatus]


def extra_timeout_s(scenario: Scenario) -> float:
    """Return how much longer than usual a run waits for anything: ten round trips over its links."""
    # Dividing by 100 multiplies by ten, and turns milliseconds into seconds.
    return sum(max(step.rtt_ms for step in link.steps) for link in scenario.links.values()) / 100


class Pipeline:
    """The services of one run, with their replicas and standby. A ward replaces `spec` as it changes."""

    def __init__(
        self,
        control: Control,
        spec: RunSpec,
        *,
        link_seed: int,
        skips_link: bool = False,
        may_become: Scenario | None = None,
    ) -> None:
        """Open the run's routes and read its services' clocks.

        `skips_link` leaves out the link emulator. The run can later move to any placement of `may_become`.
        """
        self.control, self.spec = control, spec
        self.has_link = spec.scenario.emulated and not skips_link
        scenario = may_become or spec.scenario
        placements = may_become.placements if may_become else [spec.placement]
        deployed = control.deployment.addresses
        wanted = [
            route for placement in placements for route in routes.connections(scenario, placement, deployed)
        ]
        self._addresses = routes.direct_addresses(control, wanted)
        if self.has_link:
            self._addresses |= routes.open_entrances(control, scenario, self._addresses, seed=link_seed)
        # Wherever a ward puts a service, it stays the same process.
        self._by_name = {
            service.name: service
            for placement in placements
            for service in self._services(scenario, placement)
        }
        self.identities = {name: control.identify(service) for name, service in self._by_name.items()}
        self._clock_bounds = self._bound_clocks()

    @property
    def services(self) -> list[Instance]:
        """Return the run's services in the pipeline's order, and then the standby's."""
        return self._services(self.spec.scenario, self.spec.placement)

    @property
    def extra_timeout_s(self) -> float:
        """Return how much longer than usual this run waits, for its emulated links or its real ones."""
        return max(extra_timeout_s(self.spec.scenario), 10 * self.control.round_trip_s)

    def instance(self, name: str) -> Instance:
        """Return the instance of a role, or of a standby's role, in the current placement."""
        return instance_in(self.spec.placement, name)

    def replicas(self, name: str) -> list[Instance]:
        """Return every replica of a role."""
        return routes.replicas_of(self.instance(name), self.control.deployment.addresses)

    def connections(self, spec: RunSpec | None = None) -> dict[routes.Connection, str]:
        """Return the address to use for each connection of the run, or of the run as `spec` would have it."""
        spec = spec or self.spec
        wanted = routes.connections(spec.scenario, spec.placement, self.control.deployment.addresses)
        return {connection: self._addresses[connection] for connection in wanted}

    def hops(self, spec: RunSpec | None = None) -> dict[str, dict[int, str]]:
        """Return, for each client, the address of each replica that it sends to."""
        hops: dict[str, dict[int, str]] = {}
        for connection, address in self.connections(spec).items():
            hops.setdefault(connection.client, {})[connection.peer.replica] = address
        return hops

    def addresses(self) -> dict[str, str]:
        """Return the address that each client connects to. That is enough for a peer without replicas."""
        return {connection.client: address for connection, address in self.connections().items()}

    def assignments(self, spec: RunSpec | None = None) -> dict[Instance, messages.Assignment]:
        """Return each service's assignment, for the run as it is or as `spec` would have it."""
        spec = spec or self.spec
        facts = {
            service: ServiceFacts(self.identities[service.name], self._clock_bounds[service.name].middle_ns)
            for service in self._services(spec.scenario, spec.placement)
        }
        return assignments(spec, facts, None if self.control.deployment.discovers else self.hops(spec))

    def configure(self, wanted: Mapping[Instance, messages.Assignment]) -> None:
        """Configure services from the last stage to the first, so that none connects to an earlier run."""
        for role in reversed(SERVICES):
            self.control.configure({service: wanted[service] for service in wanted if service.role == role})

    def connects(self, service: Instance, timeout_s: float) -> bool:
        """Return whether a service reaches its next hop in this time."""
        return self.control.wait_for(
            lambda: self.control.status(service).connected, timeout_s=timeout_s, every_s=0.02
        )

    def await_connections(self, services: Iterable[Instance]) -> None:
        """Wait until each service has reached its next hop. Raise RunError if one does not."""
        timeout_s = _CONNECT_S + self.extra_timeout_s
        for service in services:
            if not self.connects(service, timeout_s):
                raise self.error(service, f"could not reach its next hop within {timeout_s:g} s")

    def await_caregivers(self, are_subscribed: Callable[[], bool]) -> None:
        """Wait until the broker has accepted the caregivers. Raise RunError if it does not."""
        timeout_s = _CONNECT_S + self.extra_timeout_s
        if not self.control.wait_for(are_subscribed, timeout_s=timeout_s, every_s=0.02):
            raise self.error(self.instance("broker"), f"did not accept the caregivers within {timeout_s:g} s")

    def start(self, services: Sequence[Instance], *, lead_s: float) -> int:
        """Start these services and the link a little from now, and return that moment in nanoseconds."""
        lead_ns = round((lead_s + self.control.round_trip_s) * 1e9)
        # The sensor and the link follow a schedule from `start_ns`. That moment is chosen once the other
        # services have started, so that the sensor is not late however long they take.
        on_schedule = [service for service in services if service.role == "sensor"]
        others = [service for service in services if service.role != "sensor"]
        self.control.start(others, messages.StartRequest(lead_ns=lead_ns))
        start_ns = clock.now_ns() + lead_ns
        if self.has_link:
            on_schedule.append(LINK)
        self.control.start(on_schedule, messages.StartRequest(start_ns=start_ns))
        return start_ns

    def revive(self, service: Instance, assignment: messages.Assignment, start_ns: int) -> None:
        """Give the new process of a service that has died its part in the run that began at `start_ns`."""
        assignment.care.resumed = True
        self.control.configure({service: assignment})
        self.control.start([service], messages.StartRequest(start_ns=start_ns, resume=True))

    def statuses(self, services: Iterable[Instance]) -> Statuses:
        """Return the services' statuses. Raise RunError if one is no longer part of this run."""
        statuses = self.control.statuses(services)
        if any(status.run_id != self.spec.run_id for status in statuses.values()):
            raise RunError(
                "a service was restarted, or another command has taken it over. Run one at a time."
            )
        return statuses

    def link_status(self) -> messages.LinkStatus:
        """Return the link emulator's status, which is empty if the run has none."""
        return self.control.link_status() if self.has_link else messages.LinkStatus()

    def judge_clocks(self) -> clocks.Clocks:
        """Read the clocks again, and say how far the run's times may be out."""
        ends = [alert.name for alert in self.replicas("alert")]
        return clocks.judge(self._clock_bounds, self._bound_clocks(), start=self.services[0].name, ends=ends)

    def error(self, instance: Instance, what: str) -> RunError:
        """Return the error that says `what` happened to an instance."""
        return self.control.deployment.error(instance, what)

    def _services(self, scenario: Scenario, placement: Placement) -> list[Instance]:
        names = [*(SERVICES if self.spec.kind.has_sensor else MOVABLE)]
        names += map(standby_role, scenario.standby_of(placement))
        deployed = self.control.deployment.addresses
        return [
            service
            for name in names
            for service in routes.replicas_of(instance_in(placement, name), deployed)
        ]

    def _bound_clocks(self) -> dict[str, clocks.Bounds]:
        identify = self.control.identify
        return clocks.pool(
            {name: clocks.bound_clock(partial(identify, service)) for name, service in self._by_name.items()}
        )
