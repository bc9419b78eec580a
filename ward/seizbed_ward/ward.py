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
from seizbed_ward.alarms.bedside import Alarm, Bedside
from seizbed_ward.alarms.mqtt import BEDSIDE, REMOTE
from seizbed_ward.alarms.seizure import store_review
from seizbed_ward.decisions import Decisions
from seizbed_ward.eeg import signal_of
from seizbed_ward.errors import NotFoundError, NotNowError
from seizbed_ward.events import Feed
from seizbed_ward.plan import WardPlan
from seizbed_ward.poller import Watch

ALARMS_SHOWN = 50
_CONNECT_S = 10
_SETTLE_S = 4  # of calm beyond a window, for a detector to learn a new patient's background
_FRESH_S = 4  # a score's age, beyond a hop and what the links add


class Ward:
    """`refresh` must be called about twice a second. Any thread may call the rest."""

    def __init__(
        self,
        plan: WardPlan,
        control: Control,
        feed: Feed,
        *,
        reviews: Path,
        prometheus: Callable[[], str | None],
    ) -> None:
        """Without a record in the scenario, reviews go to a folder under `reviews`."""
        self._plan, self._control, self._feed, self._prometheus = plan, control, feed, prometheus
        self._steering = steering = LiveRun(
            control, plan.scenario, plan.nodes, model=model_to_bytes(plan.model), beds=plan.beds
        )
        self.record = (plan.scenario.record or reviews) / steering.run_id
        self._decisions = Decisions(steering.schedule, plan.model.frontend.windowing)
        self._bedside = Bedside(steering.run_id, steering.schedule, self._decisions, self._publish_alarms)
        self._seizures: dict[int, int] = {}  # by bed: where the last that was asked for begins
        self._supervisor: Supervisor | None = None
        self._shown: tuple[object, ...] = ()
        self._failure: RunError | None = None
        self._changing, self._looking = threading.Lock(), threading.Lock()

    def start(self) -> None:
        steering, listening = self._steering, self._bedside.listening
        steering.prepare()
        is_connected = self._listen()
        steering.pipeline.await_caregivers(
            lambda: (
                is_connected and all(listening.in_touch(name, clock.now_ns()) for name in (BEDSIDE, REMOTE))
            )
        )
        steering.start()
        self._supervisor = Supervisor(self._control, steering.revive)
        self._watch = Watch(
            self._plan,
            self._control,
            steering,
            self._supervisor,
            self._decisions,
            self._bedside,
            self._prometheus,
        )
        self.refresh()
        self._publish_alarms()

    def close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
        self._bedside.listening.close()

    def refresh(self) -> None:
        if self._failure:
            raise self._failure
        with self._looking:
            self.state = state = self._watch.look()
            self.history = history = self._watch.history()
            self._feed.publish(starting=None, ward=lambda: state, history=lambda: history, scores=self.scores)
            shown = self._bedside.version, state.setup.patients, self._seizing()
            if shown != self._shown:
                self._shown = shown
                self._feed.publish(patients=self.patients)

    def change(self, changes: requests.Changes) -> responses.WardState:
        """All of it, or nothing. The link is mended first, and cut last."""
        with self._steered() as steering:
            placement = changes.placed(steering.placement)
            only_the_link = changes.model_fields_set <= {"link", "link_cut"}
            self._require_answers(only="link" if only_the_link else None)
            if steering.link_cut and changes.link_cut is not False:
                if placement != steering.placement:
                    raise NotNowError(
                        "a stage's state cannot cross a link that is cut. Restore the link first."
                    )
                if changes.failover is False and steering.standby:
                    raise NotNowError(
                        "the standby may hold alarms that the cloud has not had. Restore the link first."
                    )
            state = self.state  # from before, as a move over a slow link takes seconds
            earlier = state.standby_latency if state.in_charge == "standby" else state.latency
            if done := list(self._make(changes, placement)):
                with self._looking:
                    self._watch.mark(", ".join(done), earlier.p50_ms)
            self.refresh()
        return self.state

    def begin_seizure(self, bed: int) -> responses.Onset:
        model, rate = self._plan.model, self._plan.beds.sampling_rate
        with self._steered() as steering:
            index = self._index(bed)
            name, now = self._plan.beds.name(index), steering.schedule.sample_at(index, self._elapsed_ns())
            if not isinstance(self._plan.beds, SyntheticBeds):
                raise NotNowError(f"{name} is a recording, and has no seizures but its own.")
            apart_s = SEIZURE_RECORDING_S + model.frontend.window_s + model.description.alarm.quiet_s
            if index in self._seizures and (left_s := (self._seizures[index] - now) / rate + apart_s) > 0:
                raise NotNowError(
                    f"another seizure of {name} would be part of the last one's alarm. "
                    f"Wait {left_s + 0.5:.0f} s, or choose another patient."
                )
            self._require_answers(only="sensor")
            settled = steering.schedule.stays(index)[-1].start + round(
                (model.frontend.window_s + _SETTLE_S) * rate
            )
            self._seizures[index] = sample = steering.begin_seizure(index, earliest_sample=settled)
            self.refresh()
        return responses.Onset(
            bed=bed,
            onset_s=sample / rate + SEIZURE.start_s,
            in_s=round((sample - now) / rate + SEIZURE.start_s, 2),
        )

    def patients(self) -> responses.Patients:
        return responses.Patients(patients=self._bedside.patients(self._seizing()))

    def scores(self) -> responses.Scores:
        frontend, schedule = self._plan.model.frontend, self._steering.schedule
        nodes, elapsed_ns = list(self._steering.placement.nodes.values()), self._elapsed_ns()
        fresh_s = _FRESH_S + path_delay_s(self._steering.scenario, nodes, at_s=max(elapsed_ns / 1e9, 0))
        oldest = schedule.sample_at(0, elapsed_ns - round(fresh_s * 1e9)) - frontend.windowing.hop_samples
        return responses.Scores(scores=self._decisions.latest_scores(schedule.count, oldest))

    def signal(self, bed: int, seconds: float, since_s: float) -> responses.Signal:
        index = self._index(bed)
        return signal_of(
            index,
            self._steering.schedule,
            self._decisions,
            self._plan.model,
            elapsed_ns=self._elapsed_ns(),
            seconds=seconds,
            since_s=since_s,
            alarms_s=self._bedside.alarms_s(index),
        )

    def alarms(self, limit: int = ALARMS_SHOWN) -> responses.Alarms:
        return self._bedside.listed(limit)

    def acknowledge(self, alarm_id: str, by: str) -> Alarm:
        return self._bedside.acknowledge(alarm_id, by)

    def review(self, alarm_id: str, review: requests.Review) -> responses.SeizureAlarm:
        heard = self._bedside.seizure_alarm(alarm_id)
        store_review(self.record, heard.message, review.review)
        heard.view.review = review.review
        self._publish_alarms()
        return heard.view

    @contextmanager
    def _steered(self) -> Iterator[LiveRun]:
        with self._changing:
            try:
                yield self._steering
            except RunError as error:  # a change that is half made would make every figure wrong
                self._failure = error
                raise

    def _require_answers(self, *, only: str | None) -> None:
        """A change that a hung process took no part in would be half made."""
        with self._looking:
            silent = self._watch.not_answering(only=only)
        if silent:
            raise NotNowError(f"{silent[0]} does not answer. Try again when it does.")

    def _make(self, changes: requests.Changes, placement: Placement) -> Iterator[str]:
        """Gives a few words for each change that it has made."""
        steering = self._steering
        if steering.link_cut and changes.link_cut is False:
            steering.set_link_cut(False)
            yield "link restored"
        if changes.link and (link := changes.link.settings()) != steering.scenario.link:
            steering.set_link(link)
            yield f"link: {link.preset or f'{link.rtt_ms:g} ms'}"
        if changes.edge and (edge := changes.edge.settings()) != steering.scenario.edge:
            steering.set_edge(edge, self._plan.speed.emulating(edge))
            yield f"board: {edge.preset or f'{edge.slowdown:g}x'}"
        if placement != (before := steering.placement):
            self._rearrange(lambda: steering.move(placement))
            yield _describe_move(before, placement)
        if (failover := changes.failover) is not None and failover != steering.scenario.failover:
            self._rearrange(lambda: steering.set_failover(bool(failover)))
            yield f"failover {'on' if failover else 'off'}"
        if changes.patients and changes.patients != (count := steering.schedule.count):
            steering.set_patients(changes.patients)
            with self._looking:
                self._decisions.discharge(range(changes.patients, count))
            self._bedside.discharge({self._plan.beds.name(bed) for bed in range(changes.patients, count)})
            yield formatting.counted(changes.patients, "patient")
        if changes.link_cut and not steering.link_cut:
            steering.set_link_cut(True)
            yield "link cut"

    def _rearrange(self, change: Callable[[], None]) -> None:
        """A standby first hands over its alarms and its last decisions, which a new one would not have."""
        if self._steering.standby:
            self._control.wait_for(self._bedside.is_handed_over, timeout_s=self._patience_s())
        self.refresh()
        change()
        self._bedside.forget_standby()
        self._listen()

    def _listen(self) -> bool:
        return self._bedside.listening.connect(
            self._steering.pipeline.addresses(), timeout_s=self._patience_s()
        )

    def _patience_s(self) -> float:
        return _CONNECT_S + self._steering.pipeline.extra_timeout_s

    def _publish_alarms(self) -> None:
        self._feed.publish(alarms=self.alarms, patients=self.patients)

    def _seizing(self) -> set[int]:
        schedule, elapsed_ns = self._steering.schedule, self._elapsed_ns()
        length = SEIZURE.end_s * self._plan.beds.sampling_rate
        return {
            bed
            for bed, first in self._seizures.copy().items()
            if schedule.sample_at(bed, elapsed_ns) < first + length
        }

    def _elapsed_ns(self) -> int:
        return clock.now_ns() - self._steering.start_ns

    def _index(self, bed: int) -> int:
        count = self._steering.schedule.count
        if not 1 <= bed <= count:
            raise NotFoundError(
                f"bed {bed} is not taken. The ward has {formatting.counted(count, 'patient')}."
            )
        return bed - 1


def _describe_move(before: Placement, after: Placement) -> str:
    moved = [service for service in MOVABLE if before.nodes[service] != after.nodes[service]]
    return f"{moved[0]} to {after.nodes[moved[0]]}" if len(moved) == 1 else formatting.short_name(after.name)
