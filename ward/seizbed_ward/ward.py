"""A running ward: all that the API can see and do."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from seizbed import clock
from seizbed.detector.model_file import model_to_bytes
from seizbed.topology.placement import MOVABLE, Placement
from seizbed_benchmarks.results import formatting
from seizbed_deploy.control.client import Control
from seizbed_deploy.control.routes import path_delay_s
from seizbed_deploy.deployment import RunError
from seizbed_deploy.runs.live import LiveRun
from seizbed_deploy.runs.supervisor import Supervisor
from seizbed_simulators.patients.beds import SEIZURE, SEIZURE_RECORDING_S, SyntheticBeds
from seizbed_ward import requests, responses
from seizbed_ward.alarms.bedside import Bedside
from seizbed_ward.alarms.mqtt import BEDSIDE, REMOTE
from seizbed_ward.decisions import SCORES_KEPT_S, Decisions
from seizbed_ward.eeg import excerpts
from seizbed_ward.errors import NotFoundError, NotNowError
from seizbed_ward.events import EventStream
from seizbed_ward.plan import WardPlan
from seizbed_ward.state import StateCollector

_CONNECT_S = 10
_SETTLE_S = 4  # a new patient has no seizure for a window and this long, so that their background is learnt
_FRESH_S = 4  # a score is stale once it is older than this plus a window's hop plus the links' delay


class Ward:
    """A running ward, as the API sees and changes it. Its `bedside` has the alarms. Beds count from 1 here.

    `refresh` must be called about twice a second. Any thread may call the rest.
    """

    def __init__(
        self,
        plan: WardPlan,
        control: Control,
        events: EventStream,
        *,
        reviews: Path,
        prometheus: Callable[[], str | None],
    ) -> None:
        """Set up the run. Without a record in the scenario, reviews go to a folder under `reviews`."""
        self._plan, self._control, self._events, self._prometheus = plan, control, events, prometheus
        self._run = live_run = LiveRun(
            control, plan.scenario, plan.nodes, model=model_to_bytes(plan.model), beds=plan.beds
        )
        self.record = (plan.scenario.record or reviews) / live_run.run_id
        self._decisions = Decisions(live_run.schedule, plan.model.frontend.windowing)
        self.bedside = Bedside(live_run.run_id, live_run.schedule, self._decisions, self._publish_alarms)
        self._seizures: dict[int, int] = {}  # by bed: the first sample of its latest requested seizure
        self._supervisor: Supervisor | None = None
        self._published: tuple[object, ...] = ()  # what the last `patients` event was made from
        self._failure: RunError | None = None
        self._change_lock, self._collect_lock = threading.Lock(), threading.Lock()

    def start(self) -> None:
        """Configure the services, connect the caregivers, and start the signal."""
        live_run = self._run
        clients = self.bedside.clients
        live_run.prepare()
        if not self._connect_caregivers():
            broker = live_run.pipeline.instance("broker")
            raise live_run.pipeline.error(broker, "did not accept the caregivers")
        live_run.pipeline.await_caregivers(
            lambda: all(clients.in_touch(name, clock.now_ns()) for name in (BEDSIDE, REMOTE))
        )
        live_run.start()
        self._supervisor = supervisor = Supervisor(self._control, live_run.revive)
        self._collector = StateCollector(
            self._plan, self._control, live_run, supervisor, self._decisions, self.bedside, self._prometheus
        )
        self.refresh()
        self._publish_alarms()

    def close(self) -> None:
        """Stop restarting dead services, and disconnect the caregivers."""
        if self._supervisor:
            self._supervisor.close()
        self.bedside.clients.close()

    def refresh(self) -> None:
        """Collect the state and publish it. Raise the RunError of a change that failed half way."""
        if self._failure:
            raise self._failure
        with self._collect_lock:
            self.state = state = self._collector.collect()
            self.history = history = self._collector.history()
            self._events.publish(
                starting=None, ward=lambda: state, history=lambda: history, scores=self.scores
            )
            patient_states = self.bedside.version, state.setup.patients, self._seizing()
            if patient_states != self._published:
                self._published = patient_states
                self._events.publish(patients=self.patients)

    def change(self, changes: requests.Changes) -> responses.WardState:
        """Make all of the changes or none, and return the new state.

        The link is restored first, and cut last.
        """
        with self._changing_run() as live_run:
            placement = changes.new_placement(live_run.placement)
            only_the_link = changes.model_fields_set <= {"link", "link_cut"}
            self._require_answers(only="link" if only_the_link else None)
            if live_run.link_cut and changes.link_cut is not False:
                remedy = "Restore the link first."
                if placement != live_run.placement:
                    raise NotNowError(f"a stage's state cannot cross a link that is cut. {remedy}")
                if changes.failover is False and live_run.standby:
                    raise NotNowError(f"the standby may hold alarms that the cloud has not had. {remedy}")
            state = self.state  # taken before the change, as a move over a slow link takes seconds
            earlier = state.standby_latency if state.in_charge == "standby" else state.latency
            if done := list(self._apply(changes, placement)):
                with self._collect_lock:
                    self._collector.mark(", ".join(done), earlier.p50_ms)
            self.refresh()
        return self.state

    def begin_seizure(self, bed: int) -> responses.Onset:
        """Start a seizure in a synthetic patient, and return when it will begin."""
        model, rate = self._plan.model, self._plan.beds.sampling_rate
        with self._changing_run() as live_run:
            index = self._index(bed)
            name = self._plan.beds.name(index)
            now = live_run.schedule.sample_at(index, self._elapsed_ns())
            if not isinstance(self._plan.beds, SyntheticBeds):
                raise NotNowError(f"{name} is a recording, and has no seizures but its own.")
            # A seizure's alarm is over once its signal has left the window, and the quiet time has passed.
            spacing_s = SEIZURE_RECORDING_S + model.frontend.window_s + model.description.alarm.quiet_s
            left_s = (self._seizures[index] - now) / rate + spacing_s if index in self._seizures else 0
            if left_s > 0:
                raise NotNowError(
                    f"another seizure of {name} would be part of the last one's alarm. "
                    f"Wait {left_s + 0.5:.0f} s, or choose another patient."
                )
            self._require_answers(only="sensor")
            admitted = live_run.schedule.stays(index)[-1].start
            settled = admitted + round((model.frontend.window_s + _SETTLE_S) * rate)
            self._seizures[index] = sample = live_run.begin_seizure(index, earliest_sample=settled)
            self.refresh()
        in_s = round((sample - now) / rate + SEIZURE.start_s, 2)
        return responses.Onset(bed=bed, onset_s=sample / rate + SEIZURE.start_s, in_s=in_s)

    def patients(self) -> responses.Patients:
        """Return each patient's state."""
        return responses.Patients(patients=self.bedside.patients(self._seizing()))

    def scores(self) -> responses.Scores:
        """Return each bed's latest score, if it is fresh."""
        frontend, schedule = self._plan.model.frontend, self._run.schedule
        nodes = list(self._run.placement.nodes.values())
        elapsed_ns = self._elapsed_ns()
        fresh_s = _FRESH_S + path_delay_s(self._run.scenario, nodes, at_s=max(elapsed_ns / 1e9, 0))
        oldest = schedule.sample_at(0, elapsed_ns - round(fresh_s * 1e9)) - frontend.windowing.hop_samples
        return responses.Scores(scores=self._decisions.latest_scores(schedule.count, oldest))

    def signal(self, bed: int, seconds: float, since_s: float) -> responses.Signal:
        """Return a bed's last `seconds` of EEG from `since_s` on, with its scores, onsets and alarms."""
        index, schedule, frontend = self._index(bed), self._run.schedule, self._plan.model.frontend
        beds, rate = schedule.beds, schedule.beds.sampling_rate
        now = max(schedule.sample_at(index, self._elapsed_ns()), 0)
        first = max(now - round(seconds * rate), round(since_s * rate))  # of the EEG
        earliest = now - round(SCORES_KEPT_S * rate)  # of the scores, onsets and alarms
        stretches = [stretch for _, stretch in schedule.sent(index, earliest, now)]
        marks = {mark for stretch in stretches for mark in beds.seizures(index, stretch) or ()}
        return responses.Signal(
            bed=bed,
            name=beds.name(index),
            sampling_rate=rate,
            now_s=now / rate,
            model_channels=list(frontend.channels),
            excerpts=list(excerpts(schedule, index, first, now)),
            hop_s=frontend.windowing.hop_samples / rate,
            scores=[(end / rate, round(score, 4)) for end, score in self._decisions.scores(index, earliest)],
            onsets_s=sorted(mark.start_s for mark in marks if earliest <= mark.start_s * rate <= now),
            alarms_s=[at_s for at_s in self.bedside.alarms_s(index) if at_s * rate >= earliest],
        )

    @contextmanager
    def _changing_run(self) -> Iterator[LiveRun]:
        """Give the run to one thread to change. A RunError in the change ends the ward."""
        with self._change_lock:
            try:
                yield self._run
            except RunError as error:  # a change that is half made would make every figure wrong
                self._failure = error
                raise

    def _require_answers(self, *, only: str | None) -> None:
        """Refuse a change while a process is hung, as it would be only half made."""
        with self._collect_lock:
            silent = self._collector.not_answering(only=only)
        if silent:
            raise NotNowError(f"{silent[0]} does not answer. Try again when it does.")

    def _apply(self, changes: requests.Changes, placement: Placement) -> Iterator[str]:
        """Make the changes, and yield a few words for each that changed anything."""
        live_run = self._run
        if live_run.link_cut and changes.link_cut is False:
            live_run.set_link_cut(False)
            yield "link restored"
        link = changes.link.settings() if changes.link else live_run.scenario.link
        if link != live_run.scenario.link:
            live_run.set_link(link)
            yield f"link: {link.preset or f'{link.rtt_ms:g} ms'}"
        edge = changes.edge.settings() if changes.edge else live_run.scenario.edge
        if edge != live_run.scenario.edge:
            live_run.set_edge(edge, self._plan.speed.emulating(edge))
            yield f"board: {edge.preset or f'{edge.slowdown:g}x'}"
        before = live_run.placement
        if placement != before:
            self._with_new_standby(lambda: live_run.move(placement))
            yield _describe_move(before, placement)
        if changes.failover not in (None, live_run.scenario.failover):
            self._with_new_standby(lambda: live_run.set_failover(bool(changes.failover)))
            yield "failover on" if changes.failover else "failover off"
        count = live_run.schedule.count
        if changes.patients and changes.patients != count:
            live_run.set_patients(changes.patients)
            with self._collect_lock:
                self._decisions.discharge(range(changes.patients, count))
            self.bedside.discharge({self._plan.beds.name(bed) for bed in range(changes.patients, count)})
            yield formatting.counted(changes.patients, "patient")
        if changes.link_cut and not live_run.link_cut:
            live_run.set_link_cut(True)
            yield "link cut"

    def _with_new_standby(self, change: Callable[[], None]) -> None:
        """Make a change that replaces the standby, and reconnect the caregivers.

        A standby first hands over its alarms and its last decisions, which a new one would not have.
        """
        if self._run.standby:
            self._control.wait_for(self.bedside.is_handed_over, timeout_s=self._timeout_s())
        self.refresh()
        change()
        self.bedside.forget_standby()
        self._connect_caregivers()

    def _connect_caregivers(self) -> bool:
        return self.bedside.clients.connect(self._run.pipeline.addresses(), timeout_s=self._timeout_s())

    def _timeout_s(self) -> float:
        return _CONNECT_S + self._run.pipeline.extra_timeout_s

    def _publish_alarms(self) -> None:
        self._events.publish(alarms=self.bedside.list_alarms, patients=self.patients)

    def _seizing(self) -> set[int]:
        """Return the beds, from 0, whose requested seizure has not yet ended."""
        schedule, elapsed_ns = self._run.schedule, self._elapsed_ns()
        length = SEIZURE.end_s * self._plan.beds.sampling_rate
        started = self._seizures.copy()
        return {bed for bed, first in started.items() if schedule.sample_at(bed, elapsed_ns) < first + length}

    def _elapsed_ns(self) -> int:
        return clock.now_ns() - self._run.start_ns

    def _index(self, bed: int) -> int:
        """Turn a bed's number, from 1, into its index. Raise NotFoundError if the bed is empty."""
        count = self._run.schedule.count
        if not 1 <= bed <= count:
            patients = formatting.counted(count, "patient")
            raise NotFoundError(f"bed {bed} is not taken. The ward has {patients}.")
        return bed - 1


def _describe_move(before: Placement, after: Placement) -> str:
    moved = [service for service in MOVABLE if before.nodes[service] != after.nodes[service]]
    return f"{moved[0]} to {after.nodes[moved[0]]}" if len(moved) == 1 else formatting.short_name(after.name)
