"""One run: route the pipeline for a placement, stream the patients through it, and gather the evidence."""

import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass, field
from functools import partial

from seizbed import clock
from seizbed.scenario.faults import FLAT, PROCESS_KINDS, SILENCE
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import CLOUD, EDGE, SERVICES, Placement
from seizbed_deploy.control import clocks
from seizbed_deploy.control.assignments import Probes, assignments
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.routes import (
    BEDSIDE_STANDBY,
    NEXT_ROLES,
    caregivers_of,
    drill_client,
    open_routes,
)
from seizbed_deploy.deployment import RunError, standby_role
from seizbed_deploy.runs.host_load import HostLoad
from seizbed_deploy.runs.process_faults import Death, ProcessFaults
from seizbed_proto import alarms
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_simulators.caregiver.client import ALL_TOPICS, USUAL_TOPICS, Caregiver, Heard, Receipt
from seizbed_simulators.patients.messages import to_messages
from seizbed_simulators.patients.replay import Patient
from seizbed_simulators.patients.schedule import Schedule

_CONNECT_TIMEOUT_S = 30
_LEAD_S = 0.1
DRAIN_S = 15  # how long a pipeline that is behind may go on after the last chunk was due
LONGEST_WAIT_S = 60  # for an outage that outlasts the signal
LAST_WORD_S = 3  # for alarms, when it outlasts that too
_POLL_S = 0.25
_COLLECT_S = 5
_STANDBY_ALERT = standby_role("alert")


@dataclass(frozen=True)
class Evidence:
    run_id: str
    decisions: list[Block]
    caregivers: list[str]
    receipts: list[Receipt]
    drills: list[Receipt]
    identities: dict[str, messages.Identity]  # by role: the services, then those of the standby
    services: dict[str, messages.ServiceStatus]
    link: messages.LinkStatus
    clocks: clocks.Clocks
    host_busy: float  # the share of the host's cores in use while the patients streamed
    start_ns: int = 0
    drained_ns: int = 0
    heard: dict[str, Heard] = field(default_factory=dict)  # by caregiver
    deaths: list[Death] = field(default_factory=list)
    standby: dict[str, messages.ServiceStatus] = field(default_factory=dict)  # by service
    standby_decisions: list[Block] = field(default_factory=list)
    suspension: str | None = None  # how the command or the host was suspended during the run


def run_placement(
    control: Control,
    scenario: Scenario,
    placement: Placement,
    *,
    model: bytes,
    patients: Sequence[Patient],
    on_progress: Callable[[float], None],
    link_seed: int,
    probes: Probes,
) -> Evidence:
    """The sensor must have the patients. `on_progress` gets the seconds streamed so far."""
    control.place(placement)
    addresses = open_routes(control, scenario, placement, seed=link_seed)
    run = _Run(control, scenario, placement, patients)
    identities = {role: control.identify(role) for role in run.roles}
    bounds = clocks.bound_roles(control.identify, run.roles)
    run.configure(
        assignments(
            scenario,
            placement,
            run_id=run.id,
            model=model,
            patients=[patient.name for patient in patients],
            addresses=addresses,
            identities=identities,
            offsets_ns={role: each.middle_ns for role, each in bounds.items()},
            probes=probes,
        )
    )
    with ExitStack() as stack:
        caregivers = {
            name: stack.enter_context(closing(_caregiver(name, scenario, addresses, run.id)))
            for name in caregivers_of(scenario)
        }
        drilled = [
            stack.enter_context(
                closing(
                    Caregiver(
                        name, brokers=[addresses[drill_client(name)]], run_id=run.id, topics=[alarms.DRILLS]
                    )
                )
            )
            for name in caregivers
            if probes.drill_share
        ]
        run.await_connections([*caregivers.values(), *drilled])
        load = HostLoad()
        with closing(run.process_faults):
            run.stream(on_progress)
        host_busy = load.busy_share()
        run.drain(list(caregivers.values()), drilled)
        drained_ns = clock.now_ns()
        link = control.call("link", "Status", messages.StatusRequest()) if scenario.emulated else None
        heard = {name: caregiver.heard() for name, caregiver in caregivers.items()}
        run.stop()
        receipts = [receipt for caregiver in caregivers.values() for receipt in caregiver.receipts]
        drills = [receipt for caregiver in drilled for receipt in caregiver.receipts]
    services = {name: run.process_faults.over_all_lives(name, run.status(name)) for name in SERVICES}
    return Evidence(
        run_id=run.id,
        decisions=run.collect("alert"),
        caregivers=list(caregivers),
        receipts=receipts,
        drills=drills,
        identities=identities,
        services=services,
        link=link or _payload_between_nodes(control, services),
        clocks=clocks.judge(bounds, clocks.bound_roles(control.identify, run.roles)),
        host_busy=host_busy,
        start_ns=run.start_ns,
        heard=heard,
        drained_ns=drained_ns,
        deaths=run.process_faults.deaths,
        standby={name: run.status(standby_role(name)) for name in run.standby},
        standby_decisions=run.collect(_STANDBY_ALERT) if run.standby else [],
    )


def extra_timeout_s(scenario: Scenario) -> float:
    """Ten round trips: how much longer than usual a run waits for anything."""
    return sum(max(step.rtt_ms for step in link.steps) for link in scenario.links.values()) / 100


def outage_wait_s(scenario: Scenario, stream_s: float) -> float:
    """How long a run waits for a link that is out when the signal ends. It does not if that is too long."""
    left_s = [fault.start_s + fault.duration_s - stream_s for fault in scenario.link_faults]
    return max((each for each in left_s if 0 < each <= LONGEST_WAIT_S), default=0)


def backlog_wait_s(scenario: Scenario, stream_s: float) -> float:
    """How long a run waits for its faults' backlog. A link that only just fits sends it in real time."""
    holding_s = [
        fault.duration_s
        for fault in scenario.all_faults
        if fault.kind not in (SILENCE, FLAT) and fault.start_s + fault.duration_s <= stream_s + LONGEST_WAIT_S
    ]
    return min(sum(holding_s), scenario.buffer_s)


class _Run:
    def __init__(
        self, control: Control, scenario: Scenario, placement: Placement, patients: Sequence[Patient]
    ) -> None:
        self.id, self.start_ns = secrets.token_hex(4), 0
        self.standby = scenario.standby_of(placement)
        self.roles = [*SERVICES, *map(standby_role, self.standby)]
        self.process_faults = ProcessFaults(control, before=self._save, revive=self._revive)
        self._control, self._scenario, self._patients = control, scenario, patients
        self._schedule = Schedule(patients, chunk_s=scenario.chunk_s)
        self._alerts = ["alert", *[_STANDBY_ALERT] * bool(self.standby)]
        self._decisions: dict[str, list[Block]] = {role: [] for role in self._alerts}
        self._patience_s = max(extra_timeout_s(scenario), 10 * control.round_trip_s)  # emulated, or real
        self._running = list(self.roles)

    def configure(self, told: dict[str, messages.Assignment]) -> None:
        self._told = told
        self._control.call_all("Configure", told)

    def status(self, role: str) -> messages.ServiceStatus:
        status: messages.ServiceStatus = self._control.call(role, "Status", messages.StatusRequest())
        return status

    def collect(self, role: str) -> list[Block]:
        """All of its decisions so far."""
        for batch in self._control.stream(role, "Collect", messages.CollectRequest()):
            self._decisions[role] += batch.blocks
        return self._decisions[role]

    def await_connections(self, caregivers: list[Caregiver]) -> None:
        control, timeout_s = self._control, _CONNECT_TIMEOUT_S + self._patience_s
        for role in self.roles:
            if not control.wait_for(partial(self._is_connected, role), timeout_s=timeout_s):
                raise control.error(role, f"could not reach its next hop within {timeout_s:g} s")
        if not control.wait_for(lambda: all(each.subscribed for each in caregivers), timeout_s=timeout_s):
            raise control.error("broker", f"did not accept the caregivers within {timeout_s:g} s")

    def stream(self, on_progress: Callable[[float], None]) -> None:
        """Let the schedule run. Little else is done here meanwhile, as the caregivers share this process."""
        control, stream_s = self._control, self._schedule.duration_s
        start = messages.StartRequest(lead_ns=round((_LEAD_S + control.round_trip_s) * 1e9))
        control.call_all("Start", dict.fromkeys(self.roles[1:], start))
        self.start_ns = start.start_ns = clock.now_ns() + start.lead_ns
        control.call_all("Start", dict.fromkeys(["sensor", *["link"] * self._scenario.emulated], start))
        self.process_faults.begin(self._scenario.all_faults, self.start_ns)
        collect_at_s = _COLLECT_S
        with self._retraining():
            while (elapsed_s := (clock.now_ns() - self.start_ns) / 1e9) < stream_s:
                control.deployment.check()
                on_progress(max(elapsed_s, 0))
                if elapsed_s > collect_at_s:
                    self._check_alive()
                    collect_at_s += _COLLECT_S
                time.sleep(min(_POLL_S, stream_s - elapsed_s + 0.02))
        on_progress(stream_s)
        while not control.wait_for(self.process_faults.are_over, timeout_s=_COLLECT_S):
            pass

    def drain(self, caregivers: list[Caregiver], drilled: list[Caregiver]) -> None:
        """Wait for the last decision, and then for the caregivers to have every alarm."""
        control, scenario, stream_s = self._control, self._scenario, self._schedule.duration_s
        finished = control.wait_for(
            lambda: all(self.status(role).finished for role in self._alerts),
            timeout_s=DRAIN_S
            + self._patience_s
            + outage_wait_s(scenario, stream_s)
            + backlog_wait_s(scenario, stream_s),
        )
        self._check_alive()
        if not finished:  # or more alarms would keep coming
            self.stop(keep=self._alerts)
        drilled = [] if self.process_faults.deaths else drilled  # drills are not sent again

        def delivered() -> bool:
            sent = [self.status(role) for role in self._alerts]
            heard = [len(each.receipts) >= max(side.alarms for side in sent) for each in caregivers]
            heard += [len(each.receipts) >= sent[0].drills for each in drilled]
            return all(heard) and not any(side.alarms_held for side in sent)

        usual_s = (
            LAST_WORD_S
            if scenario.link_faults and not finished
            else DRAIN_S + outage_wait_s(scenario, stream_s)
        )
        control.wait_for(delivered, timeout_s=usual_s + self._patience_s)

    def stop(self, *, keep: Sequence[str] = ()) -> None:
        stopping = [role for role in self._running if role not in keep]
        self._control.call_all("Stop", dict.fromkeys(stopping, messages.StopRequest()))
        self._running = list(keep)

    def _retraining(self) -> AbstractContextManager[object]:
        scenario = self._scenario
        if not scenario.retraining or not scenario.record:
            return nullcontext()
        from seizbed_deploy.runs.retrainer import retraining

        origins_ns = {name: self.start_ns + at_ns for name, at_ns in self._schedule.origins_ns().items()}
        marks = {
            patient.name: [
                (
                    origins_ns[patient.name] + round(start_s * 1e9),
                    origins_ns[patient.name] + round(end_s * 1e9),
                )
                for start_s, end_s in patient.seizures
            ]
            for patient in self._patients
            if all(part.recording.seizures is not None for part in patient.parts)
        }
        name = EDGE if scenario.retraining.schedule == "recent" else CLOUD
        scratch = self._control.deployment.scratch
        return retraining(
            scenario.retraining,
            scenario.record / self.id,
            start_ns=self.start_ns,
            marks=marks,
            slowdown=max(scenario.node(name).slowdown, 1),
            cores=scenario.node(name).cores,
            bookings_file=scratch and scratch / f"{self.id}-{name}.cores",
        )

    def _check_alive(self) -> None:
        """Not every runner hears of a death. The broker shares alert's node, so no link can part the two."""
        self.process_faults.are_over()
        with self.process_faults.lock:
            up = [role for role in self.roles if role not in self.process_faults.down]
            statuses = {role: self.status(role) for role in up}
            for role in up:
                self._save(role)
        if self._scenario.emulated:
            self._control.call("link", "Status", messages.StatusRequest())
        if any(status.run_id != self.id for status in statuses.values()):
            raise RunError(
                "a service was restarted, or another command has taken it over. Run one at a time."
            )
        if any(fault.kind in PROCESS_KINDS for fault in self._scenario.all_faults):
            return  # its runner does hear of deaths
        if not statuses["alert"].connected and not self._control.wait_for(
            partial(self._is_connected, "alert"), timeout_s=3
        ):
            raise self._control.error("broker", "has stopped answering")

    def _is_connected(self, role: str) -> bool:
        return self.status(role).connected

    def _save(self, role: str) -> None:
        if role in self._alerts:
            self.collect(role)

    def _revive(self, role: str) -> None:
        elapsed_s = (clock.now_ns() - self.start_ns) / 1e9
        if role == "sensor":
            self._control.call(role, "Load", to_messages(self._patients))
        self._told[role].care.resumed = True
        self._told[role].care.patients[:] = [
            each.name for each in self._patients if each.parts[-1].stop / each.sampling_rate > elapsed_s
        ]
        self._control.call(role, "Configure", self._told[role])
        self._control.call(role, "Start", messages.StartRequest(start_ns=self.start_ns, resume=True))


def _caregiver(name: str, scenario: Scenario, addresses: dict[str, str], run_id: str) -> Caregiver:
    at_the_bed = name == "bedside"
    clients = [name, *[BEDSIDE_STANDBY] * (at_the_bed and BEDSIDE_STANDBY in addresses)]
    topics: Sequence[str] = ALL_TOPICS if scenario.tests_resilience or scenario.caregivers else USUAL_TOPICS
    if at_the_bed and scenario.tests_resilience:
        topics = [*topics, alarms.every(alarms.STATE)]
    return Caregiver(
        name,
        brokers=[addresses[client] for client in clients],
        run_id=run_id,
        topics=topics,
        acknowledge_after_s=scenario.caregivers.acknowledge_after_s
        if scenario.caregivers and at_the_bed
        else None,
    )


def _payload_between_nodes(
    control: Control, services: dict[str, messages.ServiceStatus]
) -> messages.LinkStatus:
    """With no emulator to count the bytes, those that the services sent to the other node."""
    sent = dict.fromkeys((EDGE, CLOUD), 0)
    for name, following in NEXT_ROLES.items():
        if (node := control.instance(name).node) != control.instance(following).node:
            sent[node] += services[name].sent_bytes
    return messages.LinkStatus(uplink_bytes=sent[EDGE], downlink_bytes=sent[CLOUD])
