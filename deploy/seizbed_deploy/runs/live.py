"""A run with no end, whose placement, board, link and patients change while it goes on.

Each service is one process, which keeps its state. To move it is to give it another node's speed and
cores, and to lead its connections through the link or past it.
"""

from dataclasses import replace
from typing import Any

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.links import Link
from seizbed.topology.nodes import HostNode, HostNodes, Node
from seizbed.topology.placement import EDGE, SERVICES, Placement, all_placements
from seizbed_deploy.control.assignments import WARD, RunSpec
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.pipeline import Pipeline
from seizbed_deploy.control.routes import STANDBY_FEED
from seizbed_deploy.deployment import STANDBY, Instance, RunError, standby_role
from seizbed_proto.transport import split_address
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_simulators.link.server import link_message
from seizbed_simulators.patients.beds import Beds, SyntheticBeds
from seizbed_simulators.patients.messages import to_messages
from seizbed_simulators.patients.ward_schedule import WardSchedule

_STANDBY_CONNECT_S = 3
_LEAD_S = 0.1


def with_every_instance(scenario: Scenario) -> Scenario:
    """Return the scenario that a deployment must be made for, so that a ward can take any placement."""
    return scenario.model_copy(update={"failover": True, "placements": tuple(all_placements())})


class LiveRun:
    """The run of a ward. One thread at a time may change it."""

    def __init__(
        self, control: Control, scenario: Scenario, nodes: HostNodes, *, model: bytes, beds: Beds
    ) -> None:
        """The scenario has one placement, and a number of patients."""
        self.start_ns = 0
        self.link_cut = False
        self.standby: tuple[str, ...] = ()  # the roles of the standby's services, while it runs
        self.schedule = WardSchedule(beds, count=scenario.patients or 1, chunk_s=scenario.chunk_s)
        self._control, self._model = control, model
        spec = RunSpec(WARD, scenario, nodes, scenario.placements[0], ward=messages.Ward())
        self.run_id = spec.run_id
        self.pipeline = Pipeline(
            control, spec, link_seed=scenario.seed, may_become=with_every_instance(scenario)
        )

    @property
    def scenario(self) -> Scenario:
        """Return the scenario, with the changes that have been made since the start."""
        return self.pipeline.spec.scenario

    @property
    def placement(self) -> Placement:
        """Return the current placement."""
        return self.pipeline.spec.placement

    def prepare(self) -> None:
        """Configure the services, and wait until they are connected. The standby comes with `start`."""
        self._control.load_patients(self._sensor, to_messages(self.schedule.beds.sources))
        assignments = self._full_assignments(self._spec_with(failover=False))
        self.pipeline.configure(assignments)
        self.pipeline.await_connections(assignments)

    def start(self) -> None:
        """Start the standby, if there is one, and then the signal."""
        self._start_standby()
        self.start_ns = self.pipeline.start(
            [self.pipeline.instance(role) for role in SERVICES], lead_s=_LEAD_S
        )

    def move(self, placement: Placement) -> None:
        """Change the placement. The standby starts afresh, as it may now need other services."""
        before = self.pipeline.connections()
        self._stop_standby()
        self._place(replace(self._spec_with(failover=False), placement=placement))
        self.pipeline.spec = replace(self._spec_with(placements=(placement,)), placement=placement)
        # Drop the old connections across the link. What it still holds of them has been sent over the new.
        ports = [
            split_address(before[old])[1]
            for old in before.keys() - self.pipeline.connections().keys()
            if old.client in (*SERVICES, STANDBY_FEED) and old.node != old.peer.node
        ]
        self._control.steer_link(messages.LinkChange(hang_up=ports))
        self._start_standby()

    def set_failover(self, failover: bool) -> None:
        """Start or stop the standby."""
        self._stop_standby()
        self.pipeline.spec = self._spec_with(failover=failover)
        self._start_standby()

    def set_edge(self, asked: Node, on_host: HostNode) -> None:
        """Change the edge's board. `asked` is the user's, and `on_host` is corrected for the host's speed."""
        spec = self._spec_with(edge=asked)
        self.pipeline.spec = replace(spec, nodes={**spec.nodes, EDGE: on_host})
        self._place(self.pipeline.spec)

    def set_link(self, link: Link) -> None:
        """Change the link's conditions."""
        self._control.steer_link(messages.LinkChange(link=link_message(link)))
        self.pipeline.spec = self._spec_with(link=link)

    def set_link_cut(self, cut: bool) -> None:
        """Cut the link, or restore it."""
        self._control.steer_link(messages.LinkChange(cut=cut))
        self.link_cut = cut

    def set_patients(self, count: int) -> None:
        """Admit or discharge patients.

        The services hear of new patients before the sensor sends them, and drop the backlog of any who leave.
        """
        before, services = self.schedule.count, self.pipeline.services
        if count > before:
            change = messages.Change(admitted=messages.Care(patients=self._names(before, count)))
            self._control.steer({service: change for service in services if service != self._sensor})
        cycle = self._steer_sensor(messages.Change(beds=count)).lap  # the first cycle with the new count
        self.schedule.resize(count, from_cycle=cycle)
        self.pipeline.spec = self._spec_with(patients=count)
        if count < before:
            until_ns = self.start_ns + self.schedule.cycle_begins_ns(cycle) - 1
            discharged = messages.Discharge(patients=self._names(count, before), until_ns=until_ns)
            self._control.steer(dict.fromkeys(services, messages.Change(discharged=discharged)))

    def revive(self, restarted: Instance) -> None:
        """Give a service's new process its assignment, unless it belongs to a standby that is not running."""
        assignments = self._full_assignments(self._spec_with(failover=bool(self.standby)))
        if (service := self.pipeline.instance(restarted.name)) in assignments:
            self.pipeline.revive(service, assignments[service], self.start_ns)

    def begin_seizure(self, bed: int, *, earliest_sample: int) -> int:
        """Start a synthetic patient's seizure, and return the sample at which its recording begins."""
        seizure = messages.Seizure(bed=bed, earliest_sample=earliest_sample)
        sample = self._steer_sensor(messages.Change(seizure=seizure)).sample
        self.schedule.beds.begin_seizure(bed, sample)
        return sample

    @property
    def _sensor(self) -> Instance:
        return self.pipeline.instance("sensor")

    def _steer_sensor(self, change: messages.Change) -> messages.Changed:
        return self._control.steer({self._sensor: change})[self._sensor]

    def _start_standby(self) -> None:
        assignments = self._full_assignments(self.pipeline.spec)
        standby = [service for service in assignments if service.replica == STANDBY]
        if not standby:
            return
        self.pipeline.configure({service: assignments[service] for service in standby})
        self.standby = tuple(service.role for service in standby)
        # Wait for the standby to connect, or the primary would hold its alarms for one that it cannot hear.
        if not self.link_cut:
            self.pipeline.connects(standby[-1], _STANDBY_CONNECT_S + self.pipeline.extra_timeout_s)
        self._control.start(standby, messages.StartRequest())
        self._place(self.pipeline.spec)

    def _stop_standby(self) -> None:
        if standby := [self.pipeline.instance(standby_role(role)) for role in self.standby]:
            self._place(self._spec_with(failover=False))
            self.standby = ()
            self._control.stop(standby)

    def _place(self, spec: RunSpec) -> None:
        """Give the running services the nodes and the next hops of `spec`."""
        assignments = self.pipeline.assignments(spec)
        try:
            self._control.steer(
                {service: messages.Change(place=assignments[service]) for service in assignments}
            )
        except InputError as error:  # some have moved and some have not, so every figure would be wrong
            raise RunError(f"a service could not be moved: {error}") from None

    def _full_assignments(self, spec: RunSpec) -> dict[Instance, messages.Assignment]:
        """Return assignments with the model and the current patients, for services that start afresh."""
        count = self.schedule.count
        ward = messages.Ward(beds=count, synthetic=isinstance(self.schedule.beds, SyntheticBeds))
        return self.pipeline.assignments(
            replace(spec, model=self._model, patients=self._names(0, count), ward=ward)
        )

    def _spec_with(self, **settings: Any) -> RunSpec:
        return replace(self.pipeline.spec, scenario=self.scenario.model_copy(update=settings))

    def _names(self, first: int, stop: int) -> list[str]:
        return [self.schedule.beds.name(bed) for bed in range(first, stop)]
