"""A timed run: it streams the patients' signal once through a placement, and gathers the evidence."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from seizbed import clock
from seizbed.scenario.faults import FLAT, PROCESS_KINDS, SILENCE
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import SERVICES, Crossing
from seizbed_deploy.control import clocks
from seizbed_deploy.control.assignments import RunSpec
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.pipeline import DRAIN_S, Pipeline
from seizbed_deploy.control.routes import BEDSIDE_STANDBY, caregivers_of, drill_client, link_payload
from seizbed_deploy.deployment import STANDBY, Instance, standby_role
from seizbed_deploy.runs.host_load import HostLoad
from seizbed_deploy.runs.process_faults import Death, ProcessFaults
from seizbed_deploy.runs.retrainer import retraining_beside
from seizbed_deploy.runs.suspension import watching_for_suspension
from seizbed_proto import alarms
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_simulators.caregiver.client import ALL_TOPICS, USUAL_TOPICS, Caregiver, Heard, Receipt
from seizbed_simulators.patients.messages import to_messages
from seizbed_simulators.patients.replay import Patient
from seizbed_simulators.patients.schedule import Schedule

_LEAD_S = 0.1
LONGEST_WAIT_S = 60  # a run waits for an outage only if it ends within this long of the signal's end
LAST_ALARMS_S = 3  # how long a run with an outage waits for alarms, once it has given up on its decisions
_POLL_S = 0.25
_COLLECT_S = 5
_BROKER_BACK_S = 3  # the broker counts as gone if the alert service cannot reach it for this long


@dataclass(frozen=True)
class Evidence:
    """Everything that a timed run observed."""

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
    spec: RunSpec,
    patients: Sequence[Patient],
    *,
    link_seed: int,
    on_progress: Callable[[float], None],
) -> Evidence:
    """Make one run. The sensor must have the patients. `on_progress` gets the seconds streamed so far."""
    with watching_for_suspension() as watch:
        pipeline = Pipeline(control, spec, link_seed=link_seed)
        run = _TimedRun(pipeline, patients)
        pipeline.configure(pipeline.assignments())
        with ExitStack() as stack:
            caregivers = {
                name: stack.enter_context(closing(_caregiver(name, pipeline)))
                for name in caregivers_of(spec.scenario)
            }
            drilled = []
            if spec.probes.drill_share:
                drilled = [
                    stack.enter_context(closing(_drill_listener(name, pipeline))) for name in caregivers
                ]
            pipeline.await_connections(pipeline.services)
            pipeline.await_caregivers(
                lambda: all(client.subscribed for client in [*caregivers.values(), *drilled])
            )
            host_load = HostLoad()
            with closing(run.process_faults):
                run.stream(on_progress)
            host_busy = host_load.busy_share()
            run.drain(list(caregivers.values()), drilled)
            drained_ns, link = clock.now_ns(), pipeline.link_status()
            heard = {name: caregiver.heard() for name, caregiver in caregivers.items()}
            run.stop()
            receipts = [receipt for caregiver in caregivers.values() for receipt in caregiver.receipts]
            drills = [receipt for listener in drilled for receipt in listener.receipts]
        statuses = control.statuses(pipeline.services)
        services = {
            role: run.process_faults.over_all_lives(role, statuses[pipeline.instance(role)])
            for role in SERVICES
        }
        standby = {service.role: statuses[service] for service in statuses if service.replica == STANDBY}
        return Evidence(
            run_id=spec.run_id,
            decisions=run.collect(pipeline.instance("alert")),
            caregivers=list(caregivers),
            receipts=receipts,
            drills=drills,
            identities=pipeline.identities,
            services=services,
            link=link if pipeline.has_link else _payload_as_link_status(spec, services),
            clocks=pipeline.judge_clocks(),
            host_busy=host_busy,
            start_ns=run.start_ns,
            heard=heard,
            drained_ns=drained_ns,
            deaths=run.process_faults.deaths,
            standby=standby,
            standby_decisions=run.collect(pipeline.instance(standby_role("alert"))) if standby else [],
            suspension=watch.finding(),
        )


def outage_wait_s(scenario: Scenario, stream_s: float) -> float:
    """Return how long a run waits after its signal for an outage to end, or 0 if that is too long."""
    remainders_s = [fault.start_s + fault.duration_s - stream_s for fault in scenario.link_faults]
    return max((left_s for left_s in remainders_s if 0 < left_s <= LONGEST_WAIT_S), default=0)


def backlog_wait_s(scenario: Scenario, stream_s: float) -> float:
    """Return how long a run waits for its faults' backlog, which a narrow link sends only in real time."""
    holding_s = [
        fault.duration_s
        for fault in scenario.all_faults
        if fault.kind not in (SILENCE, FLAT) and fault.start_s + fault.duration_s <= stream_s + LONGEST_WAIT_S
    ]
    return min(sum(holding_s), scenario.buffer_s)


class _TimedRun:
    """The steps of a timed run, from its start until its services have stopped."""

    def __init__(self, pipeline: Pipeline, patients: Sequence[Patient]) -> None:
        self.start_ns = 0
        self.process_faults = ProcessFaults(pipeline, before=self.collect, revive=self._revive)
        self._pipeline, self._control = pipeline, pipeline.control
        self._scenario, self._patients = pipeline.spec.scenario, patients
        self._schedule = Schedule(patients, chunk_s=self._scenario.chunk_s)
        self._running = pipeline.services
        self._alerts = [service for service in self._running if service.role == "alert"]
        self._decisions: dict[Instance, list[Block]] = {alert: [] for alert in self._alerts}

    def collect(self, service: Instance) -> list[Block]:
        """Fetch an alert service's new decisions, and return all so far. Other services have none."""
        if service not in self._alerts:
            return []
        self._decisions[service] += self._control.collect(service)
        return self._decisions[service]

    def stream(self, on_progress: Callable[[float], None]) -> None:
        """Let the schedule run. Little else is done here meanwhile, as the caregivers share this process."""
        stream_s = self._schedule.duration_s
        self.start_ns = self._pipeline.start(self._running, lead_s=_LEAD_S)
        self.process_faults.begin(self._scenario.all_faults, self.start_ns)
        collect_at_s = _COLLECT_S
        with retraining_beside(self._pipeline, self._patients, self.start_ns):
            while (elapsed_s := (clock.now_ns() - self.start_ns) / 1e9) < stream_s:
                self._control.deployment.check()
                on_progress(max(elapsed_s, 0))
                if elapsed_s > collect_at_s:
                    self._check_alive()
                    collect_at_s += _COLLECT_S
                time.sleep(min(_POLL_S, stream_s - elapsed_s + 0.02))
        on_progress(stream_s)
        while not self._control.wait_for(self.process_faults.are_over, timeout_s=_COLLECT_S):
            pass

    def drain(self, caregivers: list[Caregiver], drilled: list[Caregiver]) -> None:
        """Wait for the last decision, and then for the caregivers to have every alarm."""
        control, scenario, stream_s = self._control, self._scenario, self._schedule.duration_s
        usual_s = DRAIN_S + outage_wait_s(scenario, stream_s)
        finished = control.wait_for(
            lambda: all(control.status(alert).finished for alert in self._alerts),
            timeout_s=usual_s + self._pipeline.extra_timeout_s + backlog_wait_s(scenario, stream_s),
        )
        self._check_alive()
        if not finished:  # stop the earlier stages, or more alarms would keep coming
            self.stop(keep=self._alerts)
        drilled = [] if self.process_faults.deaths else drilled  # drills are not sent again

        def delivered() -> bool:
            sides = [control.status(alert) for alert in self._alerts]  # the primary's, then any standby's
            return (
                all(len(caregiver.receipts) >= max(side.alarms for side in sides) for caregiver in caregivers)
                and all(len(listener.receipts) >= sides[0].drills for listener in drilled)
                and not any(side.alarms_held for side in sides)
            )

        wait_s = LAST_ALARMS_S if scenario.link_faults and not finished else usual_s
        control.wait_for(delivered, timeout_s=wait_s + self._pipeline.extra_timeout_s)

    def stop(self, *, keep: Sequence[Instance] = ()) -> None:
        """Stop the services that are still running, except those to `keep`."""
        self._control.stop(service for service in self._running if service not in keep)
        self._running = list(keep)

    def _check_alive(self) -> None:
        """Raise RunError if a service or the broker has gone, as not every runner hears of a death."""
        pipeline = self._pipeline
        self.process_faults.are_over()  # called only to raise the error of a fault that failed
        with self.process_faults.lock:
            for service in pipeline.services:
                if service not in self.process_faults.down:
                    pipeline.statuses([service])  # in turn, as all at once would compete with the windows
                    self.collect(service)
        pipeline.link_status()
        if any(fault.kind in PROCESS_KINDS for fault in self._scenario.all_faults):
            return  # a runner that can inject these faults notices a dead broker by itself
        # The broker shares alert's node, so no link can part the two.
        if not pipeline.connects(pipeline.instance("alert"), _BROKER_BACK_S):
            raise pipeline.error(pipeline.instance("broker"), "has stopped answering")

    def _revive(self, service: Instance) -> None:
        """Give a killed service's new process its assignment, with the patients who are still streaming."""
        elapsed_s = (clock.now_ns() - self.start_ns) / 1e9
        if service.role == "sensor":
            self._control.load_patients(service, to_messages(self._patients))
        assignment = self._pipeline.assignments()[service]
        assignment.care.patients[:] = [
            patient.name
            for patient in self._patients
            if patient.parts[-1].stop / patient.sampling_rate > elapsed_s
        ]
        self._pipeline.revive(service, assignment, self.start_ns)


def _caregiver(name: str, pipeline: Pipeline) -> Caregiver:
    scenario, addresses = pipeline.spec.scenario, pipeline.addresses()
    brokers = [addresses[name]]
    topics = [*(ALL_TOPICS if scenario.tests_resilience or scenario.caregivers else USUAL_TOPICS)]
    acknowledge_after_s = None
    if name == "bedside":
        if BEDSIDE_STANDBY in addresses:
            brokers.append(addresses[BEDSIDE_STANDBY])
        if scenario.tests_resilience:
            topics.append(alarms.every(alarms.STATE))
        if scenario.caregivers:
            acknowledge_after_s = scenario.caregivers.acknowledge_after_s
    return Caregiver(
        name,
        brokers=brokers,
        run_id=pipeline.spec.run_id,
        topics=topics,
        acknowledge_after_s=acknowledge_after_s,
    )


def _drill_listener(name: str, pipeline: Pipeline) -> Caregiver:
    broker = pipeline.addresses()[drill_client(name)]
    return Caregiver(name, brokers=[broker], run_id=pipeline.spec.run_id, topics=[alarms.DRILLS])


def _payload_as_link_status(
    spec: RunSpec, services: dict[str, messages.ServiceStatus]
) -> messages.LinkStatus:
    sent_bytes = {role: status.sent_bytes for role, status in services.items()}
    payload = link_payload(spec.scenario, spec.placement, sent_bytes)
    up, down = payload[Crossing("link", up=True)], payload[Crossing("link", up=False)]
    return messages.LinkStatus(
        uplink_bytes=up,
        downlink_bytes=down,
        uplink_bytes_by_link={"link": up},
        downlink_bytes_by_link={"link": down},
    )
