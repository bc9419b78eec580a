"""Asks the services how they are, and turns the answers into the ward's state."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from seizbed_ward.status_calls import SILENT_S, Polling

_MARKS_KEPT = 200
_ROLES = (*SERVICES, *map(standby_role, MOVABLE), "link")


class _Answer(NamedTuple):
    status: messages.ServiceStatus | messages.LinkStatus
    decisions: list[Block]  # an alert service's, since it was last asked


class Watch:
    """For one thread at a time."""

    def __init__(
        self,
        plan: WardPlan,
        control: Control,
        steering: LiveRun,
        supervisor: Supervisor,
        decisions: Decisions,
        bedside: Bedside,
        prometheus: Callable[[], str | None],
    ) -> None:
        self._plan, self._control, self._steering = plan, control, steering
        self._decisions, self._bedside, self._prometheus = decisions, bedside, prometheus
        self._primary, self._standby = RecentWindows(steering.start_ns), RecentWindows(steering.start_ns)
        self._supervisor, self._polling = supervisor, Polling(self._ask)
        self._statuses = {name: messages.ServiceStatus() for name in SERVICES}  # the latest of each
        self._link = messages.LinkStatus()
        self._uncounted: dict[str, list[Block]] = {}  # decisions, by role
        self._counts = RecentCounts()
        self._marks: deque[responses.Mark] = deque(maxlen=_MARKS_KEPT)
        self._earlier_p50_ms: float | None = None

    def mark(self, text: str, earlier_p50_ms: float | None) -> None:
        """The figures start afresh, so that none mixes two set-ups."""
        now_ns = clock.now_ns()
        self._marks.append(responses.Mark(at_s=self._seconds(now_ns), text=text))
        self._earlier_p50_ms = earlier_p50_ms
        for recent in (self._primary, self._standby):
            recent.start_afresh(now_ns)
        self._counts.start_afresh()
        self._bedside.listening.start_afresh()

    def history(self) -> responses.History:
        now_s = self._seconds(clock.now_ns())
        return responses.History(
            now_s=now_s,
            primary=[each for each in self._primary.points if each.at_s > now_s - HISTORY_S],
            standby=[each for each in self._standby.points if each.at_s > now_s - HISTORY_S],
            changes=[each for each in self._marks if each.at_s > now_s - HISTORY_S],
        )

    def look(self) -> responses.WardState:
        steering, plan, statuses = self._steering, self._plan, self._statuses
        self._poll(self._running())
        self._counts.add(statuses, self._link, clock.now_ns())
        own = self._decisions.add(self._uncounted.pop("alert", []), is_standby=False)
        second = self._decisions.add(self._uncounted.pop(standby_role("alert"), []), is_standby=True)
        now_ns = clock.now_ns()
        self._bedside.check(now_ns)
        self._primary.add(own, now_ns)
        self._standby.add(second, now_ns, plot=self._bedside.in_charge == "standby")
        latency = self._primary.latency()
        return responses.WardState(
            run=steering.run_id,
            now_s=self._seconds(now_ns),
            name=plan.scenario.name,
            detector=plan.model.description.detector,
            synthetic=isinstance(plan.beds, SyntheticBeds),
            setup=self._setup(),
            cloud=responses.Setting(
                preset=plan.scenario.cloud.name, text=formatting.describe_node(plan.nodes[CLOUD])
            ),
            standby=list(steering.standby),
            in_charge=self._bedside.in_charge,
            latency=latency,
            standby_latency=self._standby.latency(),
            earlier_p50_ms=self._earlier_p50_ms,
            stages=list(self._stages(statuses)),
            caregivers=list(self._caregivers(now_ns)),
            uplink_bits_per_s=self._counts.bits_per_s("up"),
            downlink_bits_per_s=self._counts.bits_per_s("down"),
            totals=responses.Totals(
                windows_decided=self._primary.decided,
                windows_lost=self._decisions.lost,
                latency_sum_s=self._primary.latency_sum_s,
                alarms=statuses["alert"].alarms,
                rows_dropped=sum(status.rows_dropped for status in statuses.values()),
            ),
            warnings=list(self._warnings(latency)),
            cautions=plan.speed.cautions([steering.scenario.edge, plan.scenario.cloud]),
            prometheus=self._prometheus(),
        )

    def not_answering(self, *, only: str | None = None) -> list[str]:
        """Ask now: `only` one role, or all. Gives the processes that are hung or dead, in words."""
        roles = [only] if only else _ROLES
        self._poll(roles, patiently=True)
        silent = [
            self._steering.pipeline.instance(role) for role in roles if self._polling.unanswered_s(role) > 0
        ]
        return [instance.subject for instance in silent + ([] if only else self._supervisor.restarting)]

    def _running(self) -> list[str]:
        return [*SERVICES, *map(standby_role, self._steering.standby), "link"]

    def _poll(self, roles: Sequence[str], *, patiently: bool = False) -> None:
        for instance in self._supervisor.check():
            self._polling.forget(instance.name)
            self._marks.append(
                responses.Mark(at_s=self._seconds(clock.now_ns()), text=f"{instance.name} restarted")
            )
            self._counts.start_afresh()
        restarting = {instance.name for instance in self._supervisor.restarting}
        hung = {role for role in roles if self._polling.unanswered_s(role) >= SILENT_S}
        asked = [role for role in roles if role not in restarting]
        for role, (status, decisions) in self._polling.poll(asked, patiently=patiently).items():
            if role in hung:  # its pause was not the host's doing
                self._counts.start_afresh()
            self._uncounted.setdefault(role, []).extend(decisions)
            if isinstance(status, messages.LinkStatus):
                self._link = status
            elif role in SERVICES:
                if status.run_id != self._steering.run_id:
                    raise RunError(f"{role} was restarted, or another command has taken it over.")
                self._statuses[role] = status

    def _ask(self, role: str) -> _Answer:
        instance = self._steering.pipeline.instance(role)
        if instance == LINK:
            return _Answer(self._control.link_status(), [])
        status = self._control.status(instance)
        return _Answer(status, self._control.collect(instance) if instance.role == "alert" else [])

    def _seconds(self, time_ns: int) -> float:
        return round((time_ns - self._steering.start_ns) / 1e9, 3)

    def _setup(self) -> responses.Setup:
        steering, scenario = self._steering, self._steering.scenario
        edge = steering.pipeline.spec.nodes[EDGE]
        return responses.Setup(
            placement=steering.placement.nodes,
            placement_name=steering.placement.name,
            link=responses.Setting(preset=scenario.link.preset, text=formatting.describe_link(scenario.link)),
            edge=responses.Setting(preset=edge.preset, text=formatting.describe_node(edge)),
            link_cut=steering.link_cut,
            failover=scenario.failover,
            patients=steering.schedule.count,
        )

    def _stages(self, statuses: Mapping[str, messages.ServiceStatus]) -> Iterator[responses.Stage]:
        restarting = {instance.name for instance in self._supervisor.restarting}
        for name, node in self._steering.placement.nodes.items():
            yield responses.Stage(
                name=name,
                node=node,
                network_ms=self._primary.mean_ms(f"{name}.network"),
                queue_ms=self._primary.mean_ms(f"{name}.queue"),
                compute_ms=self._primary.mean_ms(f"{name}.compute"),
                queue_messages=statuses[name].queue_messages,
                backlog_s=round(statuses[name].backlog_s, 3),
                sent_bits_per_s=self._counts.bits_per_s(name),
                answers=self._polling.unanswered_s(name) < SILENT_S and name not in restarting,
            )

    def _caregivers(self, now_ns: int) -> Iterator[responses.Caregiver]:
        listening = self._bedside.listening
        for name, node in CAREGIVER_NODES.items():
            in_touch = listening.in_touch(name, now_ns)
            delivery_ms = listening.delivery_ms(name) if in_touch else None
            yield responses.Caregiver(name=name, node=node, in_touch=in_touch, delivery_ms=delivery_ms)

    def _warnings(self, latency: responses.LiveLatency) -> Iterator[str]:
        for instance in self._supervisor.restarting:
            yield f"{instance.subject.capitalize()} has died, and is being started again."
        for role in self._running():
            if (silent_s := self._polling.unanswered_s(role)) >= SILENT_S:
                subject = self._steering.pipeline.instance(role).subject.capitalize()
                yield f"{subject} has not answered for {silent_s:.0f} s, and counts as dead until it does."
        if causes := self._bedside.causes():
            yield f"Not monitored: {formatting.counted(causes.total(), 'patient')} ({', '.join(causes)})."
        if (behind_s := self._statuses["alert"].behind_s) and latency.windows and not self._steering.link_cut:
            yield (
                f"The pipeline is {behind_s:.1f} s behind the signal: "
                "it is working off a backlog, or cannot keep up."
            )
        if troubles := self._counts.host_troubles(self._primary, latency.mean_ms):
            yield (
                f"The host is shaping these figures: {'; '.join(troubles)}. "
                "Close other programs, or take fewer patients."
            )
