"""Stores each alarm, sends it, and sends it again whenever somebody may have missed it."""

import asyncio
import logging
import math
import secrets
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from paho.mqtt.client import MQTTMessage

from seizbed import clock
from seizbed.record.alarm_store import StoredAlarm
from seizbed.scenario.caregivers import Caregivers
from seizbed_proto import alarms
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_services.alert.alarm_log import AlarmLog
from seizbed_services.alert.broker_client import BrokerClient
from seizbed_services.alert.dedup import Seizures
from seizbed_services.alert.escalation import Escalation
from seizbed_services.alert.monitoring import Monitoring
from seizbed_services.alert.patient_state import PatientStates
from seizbed_services.alert.technical import TechnicalChange
from seizbed_services.runtime.metrics import Meters

if TYPE_CHECKING:
    from seizbed_services.outputs.alarm_outputs import AlarmOutputs

_log = logging.getLogger(__name__)
TICK_S = 0.19  # not a round number, so that it does not keep falling on the moment when a chunk arrives
_BEAT_NS = _SAVE_NS = 900_000_000
# An adopted alarm's calls wait this long, plus a round trip, for a missed acknowledgement to come again.
_GRACE_NS = 3 * 10**9
_NOTABLE_OVERDUE_MS = 250
_TECHNICAL_KEPT = 200
_MAX_NAME = 200
_EVERYBODY = ""  # REPLAY_ALL's topic names no patient, so the empty name asks for everybody's alarms
_MESSAGE_KEYS = [key for key in alarms.AlarmMessage.__annotations__ if key not in ("format", "clock_step_ns")]


def message_of(alarm: StoredAlarm, step_ns: int = 0) -> alarms.AlarmMessage:
    """Return an alarm as it is published, with the time of day `step_ns` ahead of the run's clock."""
    message: Any = {"format": alarms.FORMAT} | {key: getattr(alarm, key) for key in _MESSAGE_KEYS}
    return alarms.in_time_of_day(message, step_ns)  # type: ignore[no-any-return]


def stored_of(message: alarms.AlarmMessage) -> StoredAlarm:
    """Return a published alarm as the store holds it."""
    values: dict[str, Any] = dict(message)
    return StoredAlarm(**{key: values[key] for key in _MESSAGE_KEYS}, last_ns=message["due_ns"])


class Dispatcher:
    """The alert service's side of MQTT when there is no failover. `failover.py` has the two sides of one."""

    side = alarms.PRIMARY
    topics: tuple[str, ...] = (alarms.every(alarms.ACKS), alarms.every(alarms.REPLAY), alarms.REPLAY_ALL)

    def __init__(
        self,
        assignment: Assignment,
        meters: Meters,
        *,
        alarm_log: AlarmLog,
        seizures: Seizures,
        monitoring: Monitoring,
        caregivers: Caregivers | None,
        outputs: "AlarmOutputs | None" = None,
    ) -> None:
        """Connect to the broker. With no `caregivers` it sends only alarms: no calls, state or heartbeat."""
        self.alarm_log, self.seizures, self.monitoring = alarm_log, seizures, monitoring
        self._run_id, self._meters, self._outputs = assignment.run_id, meters, outputs
        self.has_peer = assignment.has_standby or assignment.is_standby
        self._escalation = Escalation(caregivers) if caregivers else None
        self._patient_states = PatientStates(self._run_id, monitoring, seizures.is_on) if caregivers else None
        self._technical: deque[alarms.TechnicalMessage] = deque(maxlen=_TECHNICAL_KEPT)
        # The patients whose alarms each broker has asked for again.
        self._replays: dict[BrokerClient, set[str]] = {}
        self.replayed_ns: dict[BrokerClient, int] = {}  # when everybody's alarms were last sent again
        self._heartbeat_ns = self._saved_ns = 0
        self._releasing = asyncio.Lock()
        # With no patients in its assignment, it learns them from the states left before a restart.
        learns = caregivers and not assignment.care.patients
        more_topics = [alarms.every(alarms.STATE)] if learns else []
        self.broker = self.connect(assignment.next_hop, *more_topics)
        self.brokers = [self.broker]  # a standby appends the primary's, so the last is always the primary's
        if assignment.care.resumed:
            self.announce(monitoring.restart(assignment.care.patients[:]), clock.now_ns())
        for alarm in list(alarm_log.alarms.values()):
            self.adopt(alarm, seen_ns=alarm.last_ns)

    @property
    def connected(self) -> bool:
        """Return whether every broker is connected."""
        return all(broker.connected for broker in self.brokers)

    @property
    def held(self) -> int:
        """Return how many alarms are not yet sent. All that are being stored right now count as one."""
        return self.seizures.held + (1 if self._releasing.locked() else 0)

    @property
    def round_trip_ns(self) -> int:
        """Return how much longer than on one node an answer from a caregiver or the other side may take."""
        return 2 * self.monitoring.path_delay_ns

    def connect(self, address: str, *more_topics: str) -> BrokerClient:
        """Return a client of the broker at this address, subscribed to `topics` and these."""
        return BrokerClient(
            address, [*self.topics, *more_topics], on_open=self.on_connected, on_message=self.on_message
        )

    def hold_ns(self, now_ns: int) -> int:
        """Return how long a new alarm must wait, in case the other side has sent it."""
        return 0

    def note_progress(self, decided_ns: int, now_ns: int) -> None:
        """Note that the windows that were due until `decided_ns` are decided."""

    async def release(self, now_ns: int) -> int:
        """Store and send the alarms that are new, and return the bytes sent."""
        new = list(self.seizures.new_alarms(now_ns, hold_ns=self.hold_ns(now_ns)))
        if not new:
            return 0
        for alarm in new:
            self.alarm_log.note(alarm)
        async with self._releasing:  # no replay may send them before they are stored
            await self.alarm_log.save()
        sent_bytes = sum(self.send(alarm, self.brokers) for alarm in new)
        for alarm in new:
            _log.info("alarm %s: %r at %.1f s", alarm.id, alarm.patient, alarm.signal_s)
            self._register(alarm, from_ns=now_ns)
        self._publish_states(now_ns, urgent_only=True)
        self._make_calls(now_ns)
        return sent_bytes

    def adopt(self, alarm: StoredAlarm, *, seen_ns: int) -> None:
        """Take on an alarm that the other side sent, or that was sent before a restart."""
        self.seizures.adopt(alarm, seen_ns)
        self._register(alarm, from_ns=clock.now_ns() + _GRACE_NS + self.round_trip_ns)

    def send(self, alarm: StoredAlarm, brokers: Iterable[BrokerClient]) -> int:
        """Publish an alarm on these brokers, and return the bytes of its payload."""
        payload = alarms.encode(message_of(alarm, self.alarm_log.step_ns(alarm)))
        for broker in brokers:
            taken = partial(self._note_delivered, alarm) if broker is self.brokers[-1] else None
            broker.publish(alarms.topic(alarm.patient), payload, on_taken=taken)
        return len(payload)

    def announce(self, changes: Iterable[TechnicalChange], now_ns: int) -> int:
        """Publish technical alarms that are raised or cleared, and return the bytes sent."""
        sent_bytes = 0
        for change in changes:
            message = alarms.TechnicalMessage(
                format=alarms.FORMAT,
                id=secrets.token_hex(8),
                run=self._run_id,
                state=change.state,
                cause=change.cause,
                service=change.service,
                patients=change.patients,
                raised_ns=now_ns,
                side=self.side,
            )
            message = alarms.in_time_of_day(message, clock.step_ns())
            self._technical.append(message)
            sent_bytes += self.broker.publish(alarms.TECHNICAL, alarms.encode(message))
            self._meters.status.technical_alarms += 1
            if self._outputs:
                self._outputs.technical(message)
            _log.warning("technical alarm %s: %r at %r, %d patients", *change[:3], len(change.patients))
        return sent_bytes

    def set_trouble(self, cause: str, service: str, failing: bool) -> None:
        """Raise a service's technical alarm, or have the next tick clear it."""
        changes = self.monitoring.troubles.set(cause, service, until_ns=math.inf if failing else 0)
        self.announce(changes, clock.now_ns())

    async def tick(self, now_ns: int) -> None:
        """Do all that goes by the clock: held alarms, deadlines, calls, replays, states and the heartbeat."""
        self.seizures.round_trip_ns = self.round_trip_ns
        for alarm in self.seizures.follow(now_ns):
            self.note_change(alarm)
        await self.release(now_ns)
        self.set_trouble(alarms.DISK, "alert", self.alarm_log.failing)
        self.announce(self.monitoring.check(now_ns), now_ns)
        self._make_calls(now_ns)
        async with self._releasing:
            self._replay()
        self._publish_states(now_ns)
        if self._patient_states and now_ns - self._heartbeat_ns > _BEAT_NS:
            self._send_heartbeat(now_ns)
        if now_ns - self._saved_ns > _SAVE_NS:
            self._saved_ns = now_ns
            self.alarm_log.forget_old(now_ns)
            if self._escalation:
                self._escalation.forget(self.alarm_log.alarms.__contains__)
            await self.alarm_log.save()

    def note_change(self, alarm: StoredAlarm) -> None:
        """Store and show an alarm that has grown, ended or been acknowledged."""
        self.alarm_log.note(alarm)
        self._show_and_call(alarm, from_ns=0)

    def on_connected(self, broker: BrokerClient) -> None:
        """Send everything again to a broker that has just connected, as it may have lost what it held."""
        if broker.connections > 1:
            self._meters.of(self._meters.registry.reconnects).inc()
        self._heartbeat_ns = 0
        if self.alarm_log.alarms or self._technical:
            self._replays[broker] = {_EVERYBODY}
        if self._patient_states and broker is self.broker:
            self._patient_states.show_again()

    def on_message(self, broker: BrokerClient, message: MQTTMessage) -> None:
        """Act on a request for a replay, an acknowledgement, or a state from before a restart."""
        kind, patient = alarms.parts_of(message.topic)
        if kind == alarms.REPLAY:
            self._replays.setdefault(broker, set()).add(patient)
        elif kind == alarms.ACKS:
            self._on_ack(patient, alarms.decode_as(alarms.AckMessage, message.payload))
        elif kind == alarms.STATE and message.retain:
            state = alarms.decode_as(alarms.StateMessage, message.payload)
            if state and alarms.is_name(patient) and state["cause"] != alarms.ENDED:
                self.monitoring.expect([patient], clock.now_ns())

    def on_acknowledged(self, alarm: StoredAlarm) -> None:
        """Store an alarm's acknowledgement, and show it at once."""
        self.note_change(alarm)
        self._publish_states(clock.now_ns(), urgent_only=True)

    def send_again(self, alarm: StoredAlarm, broker: BrokerClient) -> None:
        """Publish an alarm and its calls again on one broker."""
        self.send(alarm, [broker])
        if self._escalation:
            for call in self._escalation.made(alarm):
                broker.publish(alarms.topic(alarm.patient, alarms.CALLS), alarms.encode(call))

    def makes_calls(self) -> bool:
        """Return whether this side calls the caregivers now."""
        return True

    async def close(self) -> None:
        """Show and store the alarms as they stand, and disconnect."""
        now_ns = clock.now_ns()
        for alarm in self.seizures.follow(now_ns):
            self.alarm_log.note(alarm)
        self._publish_states(now_ns)
        await asyncio.gather(*(broker.close() for broker in self.brokers))
        await self.alarm_log.close()

    def _send_heartbeat(self, now_ns: int) -> None:
        """Publish a heartbeat, with how long a decision has been overdue.

        Caregivers take that off the time for which they trust the heartbeat, in case no other follows.
        """
        self._heartbeat_ns = now_ns
        beat = alarms.HeartbeatMessage(format=alarms.FORMAT, run=self._run_id, side=self.side, sent_ns=now_ns)
        overdue_ms = self.monitoring.overdue_ns(now_ns) // 10**6
        if overdue_ms >= _NOTABLE_OVERDUE_MS:
            beat["overdue_ms"] = overdue_ms
        payload = alarms.encode(alarms.in_time_of_day(beat, clock.step_ns()))
        self.broker.publish(alarms.HEARTBEAT, payload, qos=0)

    def _register(self, alarm: StoredAlarm, *, from_ns: int) -> None:
        """Count an alarm, and hand it to the outputs, the states and, from `from_ns` on, the calls."""
        if self._outputs:
            self._outputs.alarm(message_of(alarm, self.alarm_log.step_ns(alarm)))
        if alarm.run == self._run_id:
            self._meters.status.alarms += 1
            self._meters.of(self._meters.registry.alarms).inc()
        self._show_and_call(alarm, from_ns=from_ns)

    def _show_and_call(self, alarm: StoredAlarm, *, from_ns: int) -> None:
        if self._patient_states and self._escalation:
            self._patient_states.note(alarm)
            self._escalation.watch(alarm, from_ns=from_ns)

    def _on_ack(self, patient: str, ack: alarms.AckMessage | None) -> None:
        """Take an acknowledgement that came on this patient's topic.

        A caregiver's rights are to a topic, so it must be that of the alarm's own patient.
        """
        alarm = self.alarm_log.alarms.get(ack["alarm"]) if ack else None
        if not ack or not ack["by"].isprintable() or not 0 < len(ack["by"]) <= _MAX_NAME:
            self._meters.count_rejected("malformed")
        elif alarm and alarm.patient == patient and not alarm.acknowledged_ns:
            alarm.acknowledged_by, alarm.acknowledged_ns = ack["by"], clock.wall_ns()
            self.on_acknowledged(alarm)

    def _note_delivered(self, alarm: StoredAlarm) -> None:
        if not alarm.delivered:
            alarm.delivered = True
            self.alarm_log.note(alarm)

    def _make_calls(self, now_ns: int) -> None:
        if not self._escalation or not self.makes_calls():
            return
        for call in self._escalation.due(now_ns, self.seizures.is_on):
            for broker in self.brokers:
                broker.publish(alarms.topic(call["patient"], alarms.CALLS), alarms.encode(call))
            if self._outputs:
                self._outputs.call(call)

    def _publish_states(self, now_ns: int, *, urgent_only: bool = False) -> None:
        if not self._patient_states:
            return
        for state in self._patient_states.changes(now_ns, urgent_only=urgent_only):
            payload = alarms.encode(alarms.in_time_of_day(state, clock.step_ns()))
            self.broker.publish(alarms.topic(state["patient"], alarms.STATE), payload, retain=True)

    def _replay(self) -> None:
        """Send again the alarms that were asked for, each on the broker that the request came by."""
        replays, self._replays = self._replays, {}
        if replays:  # whoever has just come back hears at once that all is well
            self._heartbeat_ns = 0
        for broker, patients in replays.items():
            if _EVERYBODY in patients:
                self.replayed_ns[broker] = clock.now_ns()
            for alarm in self.alarm_log.alarms.values():
                if _EVERYBODY in patients or alarm.patient in patients:
                    self.send_again(alarm, broker)
            if _EVERYBODY in patients and broker is self.broker:
                for message in self._technical:
                    broker.publish(alarms.TECHNICAL, alarms.encode(message))
