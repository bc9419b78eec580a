"""A run with no end, whose placement, board, link and patients change while it goes on.

Each service is one process, which keeps its state. To move it is to give it another node's speed and
cores, and to lead its connections through the link or past it.
"""

import secrets
from collections.abc import Sequence
from typing import Any

from seizbed import clock
from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import MOST_PROCESSES, MOVABLE, SERVICES, Placement, all_placements
from seizbed_deploy.control import clocks
from seizbed_deploy.control.assignments import Probes, assignments
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.routes import STANDBY_FEED, Way, open_ways, ways_of
from seizbed_deploy.deployment import Instance, RunError, standby_role
from seizbed_deploy.runs.timed import extra_timeout_s
from seizbed_proto.transport import split_address
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_simulators.link.server import link_message
from seizbed_simulators.patients.beds import Beds, SyntheticBeds
from seizbed_simulators.patients.messages import to_messages
from seizbed_simulators.patients.ward_schedule import WardSchedule

_CONNECT_S, _STANDBY_CONNECT_S = 30, 3
_LEAD_NS = 100_000_000


def with_every_instance(scenario: Scenario) -> Scenario:
    """What a deployment must be made for, so that a ward can take any placement."""
    return scenario.model_copy(update={"failover": True, "placements": tuple(all_placements())})


class LiveRun:
    """One thread at a time may change it. `scenario` and `schedule` say how things stand."""

    def __init__(self, control: Control, scenario: Scenario, *, model: bytes, beds: Beds) -> None:
        """The scenario has one placement, a number of patients, and nodes relative to this host."""
        self.run_id, self.start_ns = secrets.token_hex(4), 0
        self.scenario, self.link_cut = scenario, False
        self.standby: tuple[str, ...] = ()  # its services that are running
        self.schedule = WardSchedule(beds, count=scenario.patients or 1, chunk_s=scenario.chunk_s)
        self._control, self._model = control, model
        roles = [*SERVICES, *map(standby_role, MOVABLE)]
        self._identities = {role: control.identify(role) for role in roles}
        bounds = clocks.bound_roles(control.identify, roles)
        self._offsets_ns = {role: each.middle_ns for role, each in bounds.items()}
        every = with_every_instance(scenario)
        ways = dict.fromkeys(way for placement in every.placements for way in ways_of(every, placement))
        self._addresses = open_ways(control, scenario, ways, seed=scenario.seed)

    @property
    def placement(self) -> Placement:
        return self.scenario.placements[0]

    @property
    def addresses(self) -> dict[str, str]:
        """By client."""
        return self._addresses_in(self.scenario)

    def prepare(self) -> None:
        control = self._control
        control.place(self.placement)
        control.call("sensor", "Load", to_messages(self.schedule.beds.sources))
        control.call_all("Configure", self._told(_changed(self.scenario, failover=False), whole=True))
        for role in SERVICES:
            if not self._connects(role, _CONNECT_S):
                raise control.error(role, "could not reach its next hop")

    def start(self) -> None:
        self._start_standby(self.scenario)
        self.start_ns = clock.now_ns() + _LEAD_NS
        start = messages.StartRequest(start_ns=self.start_ns)
        self._control.call_all("Start", dict.fromkeys([*SERVICES, "link"], start))

    def move(self, placement: Placement) -> None:
        """The standby starts afresh, as it may now need other services."""
        before, after = self.scenario, _changed(self.scenario, placements=(placement,))
        self._stop_standby()
        self._place(_changed(after, failover=False))
        self._control.place(placement)
        self.scenario = after
        left = set(ways_of(before, before.placements[0])) - set(ways_of(after, placement))
        self._hang_up([way for way in left if way.client in (*SERVICES, STANDBY_FEED)])
        self._start_standby(after)

    def set_failover(self, failover: bool) -> None:
        self._stop_standby()
        self.scenario = _changed(self.scenario, failover=failover)
        self._start_standby(self.scenario)

    def set_edge(self, node: Node) -> None:
        self.scenario = _changed(self.scenario, edge=node)
        self._place(self.scenario)

    def set_link(self, link: Link) -> None:
        self._control.call("link", "Steer", messages.LinkChange(link=link_message(link)))
        self.scenario = _changed(self.scenario, link=link)

    def set_link_cut(self, cut: bool) -> None:
        self._control.call("link", "Steer", messages.LinkChange(cut=cut))
        self.link_cut = cut

    def set_patients(self, count: int) -> None:
        """The services hear of newcomers before their signal. The backlog of those who leave is dropped."""
        before, later_roles = self.schedule.count, [*MOVABLE, *map(standby_role, self.standby)]
        if count > before:
            admitted = messages.Care(patients=self._names(before, count))
            self._control.call_all("Steer", dict.fromkeys(later_roles, messages.Change(admitted=admitted)))
        lap = self._control.call("sensor", "Steer", messages.Change(beds=count)).lap
        self.schedule.resize(count, from_cycle=lap)
        self.scenario = _changed(self.scenario, patients=count)
        if count < before:
            until_ns = self.start_ns + self.schedule.cycle_begins_ns(lap) - 1
            discharged = messages.Discharge(patients=self._names(count, before), until_ns=until_ns)
            change = messages.Change(discharged=discharged)
            self._control.call_all("Steer", dict.fromkeys(["sensor", *later_roles], change))

    def revive(self, instance: Instance) -> None:
        """Give a service's new process its task, unless it belongs to a standby that is not running."""
        scenario = self.scenario if self.standby else _changed(self.scenario, failover=False)
        if assignment := self._told(scenario, whole=True).get(role := instance.name):
            assignment.care.resumed = True
            self._control.call(role, "Configure", assignment)
            self._control.call(role, "Start", messages.StartRequest(start_ns=self.start_ns))

    def begin_seizure(self, bed: int, *, earliest_sample: int) -> int:
        """Gives the sample at which its recording begins."""
        seizure = messages.Seizure(bed=bed, earliest_sample=earliest_sample)
        sample: int = self._control.call("sensor", "Steer", messages.Change(seizure=seizure)).sample
        self.schedule.beds.begin_seizure(bed, sample)
        return sample

    def _start_standby(self, scenario: Scenario) -> None:
        if not (standby := scenario.standby_of(self.placement)):
            return
        told = self._told(scenario, whole=True)
        roles = [standby_role(name) for name in standby]
        self._control.call_all("Configure", {role: told[role] for role in roles})
        self.standby = standby
        if not self.link_cut:  # or the primary would hold its alarms for a standby that it cannot yet hear
            self._connects(roles[-1], _STANDBY_CONNECT_S)
        self._control.call_all("Start", dict.fromkeys(roles, messages.StartRequest()))
        self._place(scenario)

    def _stop_standby(self) -> None:
        if roles := [standby_role(name) for name in self.standby]:
            self._place(_changed(self.scenario, failover=False))
            self.standby = ()
            self._control.call_all("Stop", dict.fromkeys(roles, messages.StopRequest()))

    def _place(self, scenario: Scenario) -> None:
        changes = {role: messages.Change(place=told) for role, told in self._told(scenario).items()}
        try:
            self._control.call_all("Steer", changes)
        except InputError as error:  # some have moved and some have not, so every figure would be wrong
            raise RunError(f"a service could not be moved: {error}") from None

    def _hang_up(self, ways: Sequence[Way]) -> None:
        """What a slow link still holds has been sent again by the new way."""
        ports = [split_address(self._addresses[way])[1] for way in ways if way.node != way.peer.node]
        self._control.call("link", "Steer", messages.LinkChange(hang_up=ports))

    def _told(self, scenario: Scenario, *, whole: bool = False) -> dict[str, messages.Assignment]:
        told = assignments(
            scenario,
            scenario.placements[0],
            run_id=self.run_id,
            model=self._model if whole else b"",
            patients=self._names(0, self.schedule.count * whole),
            addresses=self._addresses_in(scenario),
            identities=self._identities,
            offsets_ns=self._offsets_ns,
            probes=Probes(),
        )
        ward = messages.Ward(
            beds=self.schedule.count, synthetic=isinstance(self.schedule.beds, SyntheticBeds)
        )
        for each in told.values():
            each.ward.CopyFrom(ward)
            each.buffer_s, each.node.sharers = scenario.buffer_s, MOST_PROCESSES
        return told

    def _addresses_in(self, scenario: Scenario) -> dict[str, str]:
        return {way.client: self._addresses[way] for way in ways_of(scenario, scenario.placements[0])}

    def _names(self, first: int, stop: int) -> list[str]:
        return [self.schedule.beds.name(bed) for bed in range(first, stop)]

    def _connects(self, role: str, timeout_s: float) -> bool:
        return self._control.wait_for(
            lambda: self._control.call(role, "Status", messages.StatusRequest()).connected,
            timeout_s=timeout_s + extra_timeout_s(self.scenario),
            every_s=0.02,
        )


def _changed(scenario: Scenario, **settings: Any) -> Scenario:
    return scenario.model_copy(update=settings)
