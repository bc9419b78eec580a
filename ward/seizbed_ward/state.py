"""Polls the services, and turns their answers into the ward's state."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from seizbed import clock
from seizbed.topology.placement import CLOUD, EDGE, MOVABLE, SERVICES
from seizbed_benchmarks.results import formatting
from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import LINK, RunError, standby_role
from seizbed_deploy.runs.live import LiveRun
from seizbed_deploy.runs.supervisor import Supervisor
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.patients.beds import SyntheticBeds
from seizbed_ward import responses
from seizbed_ward.alarms.bedside import Bedside
from seizbed_ward.decisions import Decisions
from seizbed_ward.live_stats import HISTORY_S, RecentCounts, RecentWindows
from seizbed_ward.plan import WardPlan
from seizbed_ward.role_poller import SILENT_S, RolePoller

_MARKS_KEPT = 200
_ROLES = (*SERVICES, *map(standby_role, MOVABLE), LINK.role)


class _Answer(NamedTuple):
    """What one process answered to a poll."""

    status: messages.ServiceStatus | messages.LinkStatus
    decisions: list[Block]  # an alert service's, since it was last asked


class StateCollector:
    """Collects the ward's state and its latency history. One thread at a time may use it."""

    def __init__(
        self,
        plan: WardPlan,
        control: Control,
        live_run: LiveRun,
        supervisor: Supervisor,
        decisions: Decisions,
        bedside: Bedside,
        prometheus: Callable[[], str | None],
    ) -> None:
        self._plan, self._control, self._run = plan, control, live_run
        self._decisions, self._bedside, self._prometheus = decisions, bedside, prometheus
        self._primary, self._standby = RecentWindows(live_run.start_ns), RecentWindows(live_run.start_ns)
        self._supervisor = supervisor
        self._poller = RolePoller(self._ask)
        self._statuses = {name: messages.ServiceStatus() for name in SERVICES}  # the latest of each
        self._link = messages.LinkStatus()
        self._uncounted: dict[str, list[Block]] = {}  # by role: decisions that `collect` has yet to take in
        self._counts = RecentCounts()
        self._marks: deque[responses.Mark] = deque(maxlen=_MARKS_KEPT)
        self._earlier_p50_ms: float | None = None

    def mark(self, text: str, earlier_p50_ms: float | None) -> None:
        """Mark a change on the chart, and reset the figures so that none mixes two set-ups.

        `earlier_p50_ms` is the median latency before the change, which the state keeps for comparison.
        """
        now_ns = clock.now_ns()
        self._marks.append(responses.Mark(at_s=self._seconds(now_ns), text=text))
        self._earlier_p50_ms = earlier_p50_ms
        for recent in (self._primary, self._standby):
            recent.reset(now_ns)
        self._counts.reset()
        self._bedside.clients.reset()

    def history(self) -> responses.History:
        """Return the last five minutes of latency, and the changes made in them."""
        now_s = self._seconds(clock.now_ns())
        return responses.History(
            now_s=now_s,
            primary=[point for point in self._primary.points if point.at_s > now_s - HISTORY_S],
            standby=[point for point in self._standby.points if point.at_s > now_s - HISTORY_S],
            changes=[mark for mark in self._marks if mark.at_s > now_s - HISTORY_S],
        )

    def collect(self) -> responses.WardState:
        """Poll every running process, take in the new decisions, and return the state."""
        self._poll(self._running_roles())
        self._counts.add(self._statuses, self._link, clock.now_ns())
        of_primary = self._decisions.add(self._uncounted.pop("alert", []), is_standby=False)
        of_standby = self._decisions.add(self._uncounted.pop(standby_role("alert"), []), is_standby=True)
        now_ns = clock.now_ns()
        self._bedside.check(now_ns)
        self._primary.add(of_primary, now_ns)
        self._standby.add(of_standby, now_ns, plot=self._bedside.in_charge == "standby")
        latency = self._primary.latency()
        return responses.WardState(
            run=self._run.run_id,
            now_s=self._seconds(now_ns),
            name=self._plan.scenario.name,
            detector=self._plan.model.description.detector,
            synthetic=isinstance(self._plan.beds, SyntheticBeds),
            setup=self._setup(),
            cloud=responses.Setting(
                preset=self._plan.scenario.cloud.name, text=formatting.describe_node(self._plan.nodes[CLOUD])
            ),
            standby=list(self._run.standby),
            in_charge=self._bedside.in_charge,
            latency=latency,
            standby_latency=self._standby.latency(),
            earlier_p50_ms=self._earlier_p50_ms,
            stages=list(self._stages()),
            caregivers=list(self._caregivers(now_ns)),
            uplink_bits_per_s=self._counts.bits_per_s("up"),
            downlink_bits_per_s=self._counts.bits_per_s("down"),
            totals=responses.Totals(
                windows_decided=self._primary.decided,
                windows_lost=self._decisions.lost,
                latency_sum_s=self._primary.latency_sum_s,
                alarms=self._statuses["alert"].alarms,
                rows_dropped=sum(status.rows_dropped for status in self._statuses.values()),
            ),
            warnings=list(self._warnings(latency)),
            cautions=self._plan.speed.cautions([self._run.scenario.edge, self._plan.scenario.cloud]),
            prometheus=self._prometheus(),
        )

    def not_answering(self, *, only: str | None = None) -> list[str]:
        """Poll all roles now, or `only` one, and name the processes that are hung or dead."""
        roles = [only] if only else _ROLES
        self._poll(roles, until_hung=True)
        silent = [self._run.pipeline.instance(role) for role in roles if self._poller.unanswered_s(role) > 0]
        if not only:
            silent += self._supervisor.restarting
        return [instance.subject for instance in silent]

    def _running_roles(self) -> list[str]:
        return [*SERVICES, *map(standby_role, self._run.standby), LINK.role]

    def _poll(self, roles: Sequence[str], *, until_hung: bool = False) -> None:
        """Mark any restarts on the chart, then ask these roles, and keep their statuses and decisions."""
        for instance in self._supervisor.check():
            self._poller.forget(instance.name)
            now_s = self._seconds(clock.now_ns())
            self._marks.append(responses.Mark(at_s=now_s, text=f"{instance.name} restarted"))
            self._counts.reset()
        restarting = {instance.name for instance in self._supervisor.restarting}
        hung = {role for role in roles if self._poller.unanswered_s(role) >= SILENT_S}
        asked = [role for role in roles if role not in restarting]
        for role, (status, decisions) in self._poller.poll(asked, until_hung=until_hung).items():
            if role in hung:  # it answers again, and its pause must not be taken for a busy host
                self._counts.reset()
            self._uncounted.setdefault(role, []).extend(decisions)
            if isinstance(status, messages.LinkStatus):
                self._link = status
            elif role in SERVICES:
                if status.run_id != self._run.run_id:
                    raise RunError(f"{role} was restarted, or another command has taken it over.")
                self._statuses[role] = status

    def _ask(self, role: str) -> _Answer:
        instance = self._run.pipeline.instance(role)
        if instance == LINK:
            return _Answer(self._control.link_status(), [])
        status = self._control.status(instance)
        return _Answer(status, self._control.collect(instance) if instance.role == "alert" else [])

    def _seconds(self, time_ns: int) -> float:
        return round((time_ns - self._run.start_ns) / 1e9, 3)

    def _setup(self) -> responses.Setup:
        scenario = self._run.scenario
        edge = self._run.pipeline.spec.nodes[EDGE]
        return responses.Setup(
            placement=self._run.placement.nodes,
            placement_name=self._run.placement.name,
            link=responses.Setting(preset=scenario.link.preset, text=formatting.describe_link(scenario.link)),
            edge=responses.Setting(preset=edge.preset, text=formatting.describe_node(edge)),
            link_cut=self._run.link_cut,
            failover=scenario.failover,
            patients=self._run.schedule.count,
        )

    def _stages(self) -> Iterator[responses.Stage]:
        restarting = {instance.name for instance in self._supervisor.restarting}
        for name, node in self._run.placement.nodes.items():
            yield responses.Stage(
                name=name,
                node=node,
                network_ms=self._primary.mean_ms(f"{name}.network"),
                queue_ms=self._primary.mean_ms(f"{name}.queue"),
                compute_ms=self._primary.mean_ms(f"{name}.compute"),
                queue_messages=self._statuses[name].queue_messages,
                backlog_s=round(self._statuses[name].backlog_s, 3),
                sent_bits_per_s=self._counts.bits_per_s(name),
                answers=self._poller.unanswered_s(name) < SILENT_S and name not in restarting,
            )

    def _caregivers(self, now_ns: int) -> Iterator[responses.Caregiver]:
        clients = self._bedside.clients
        for name, node in CAREGIVER_NODES.items():
            in_touch = clients.in_touch(name, now_ns)
            delivery_ms = clients.delivery_ms(name) if in_touch else None
            yield responses.Caregiver(name=name, node=node, in_touch=in_touch, delivery_ms=delivery_ms)

    def _warnings(self, latency: responses.LiveLatency) -> Iterator[str]:
        for instance in self._supervisor.restarting:
            yield f"{instance.subject.capitalize()} has died, and is being started again."
        for role in self._running_roles():
            if (silent_s := self._poller.unanswered_s(role)) >= SILENT_S:
                subject = self._run.pipeline.instance(role).subject.capitalize()
                yield f"{subject} has not answered for {silent_s:.0f} s, and counts as dead until it does."
        if causes := self._bedside.unmonitored_causes():
            yield f"Not monitored: {formatting.counted(causes.total(), 'patient')} ({', '.join(causes)})."
        behind_s = self._statuses["alert"].behind_s
        if behind_s and latency.windows and not self._run.link_cut:
            yield (
                f"The pipeline is {behind_s:.1f} s behind the signal: "
                "it is working off a backlog, or cannot keep up."
            )
        if troubles := self._counts.host_troubles(self._primary, latency.mean_ms):
            yield (
                f"The host is shaping these figures: {'; '.join(troubles)}. "
                "Close other programs, or take fewer patients."
            )
