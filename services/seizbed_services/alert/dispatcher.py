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
TICK_S = 0.19  # in step with no sensor's schedule
_BEAT_NS = _SAVE_NS = 900_000_000
_GRACE_NS = 3 * 10**9  # and a round trip, for acknowledgements that this process missed to come again
_NOTABLE_OVERDUE_MS = 250
_TECHNICAL_KEPT = 200
_MAX_NAME = 200
_MESSAGE_KEYS = [key for key in alarms.AlarmMessage.__annotations__ if key not in ("format", "clock_step_ns")]


def message_of(alarm: StoredAlarm, step_ns: int = 0) -> alarms.AlarmMessage:
    message: Any = {"format": alarms.FORMAT} | {key: getattr(alarm, key) for key in _MESSAGE_KEYS}
    return alarms.in_time_of_day(message, step_ns)  # type: ignore[no-any-return]


def stored_of(message: alarms.AlarmMessage) -> StoredAlarm:
    values: dict[str, Any] = dict(message)
    return StoredAlarm(**{key: values[key] for key in _MESSAGE_KEYS}, last_ns=message["due_ns"])


class Dispatcher:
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
        """With no `caregivers` there are only alarms: no calls, no state and no heartbeat."""
        self.alarm_log, self.seizures, self.monitoring = alarm_log, seizures, monitoring
        self._run_id, self._meters, self._outputs = assignment.run_id, meters, outputs
        self.has_peer = assignment.has_standby or assignment.is_standby
        self._escalation = Escalation(caregivers) if caregivers else None
        self._patient_states = PatientStates(self._run_id, monitoring, seizures.is_on) if caregivers else None
        self._technical: deque[alarms.TechnicalMessage] = deque(maxlen=_TECHNICAL_KEPT)
        self._replays: dict[
            BrokerClient, set[str]
        ] = {}  # whose alarms were asked for. Empty text: everybody's
        self.replayed_ns: dict[BrokerClient, int] = {}  # when everybody's alarms were last sent again
        self._beaten_ns = self._saved_ns = 0
        self._releasing = asyncio.Lock()
        # A service that nobody has told its patients learns them from what its last life left on the broker.
        learns = caregivers and not assignment.care.patients
        self.broker = self.connect(assignment.next_hop, *[alarms.every(alarms.STATE)] * bool(learns))
        self.brokers = [self.broker]
        if assignment.care.resumed:
            self.announce(monitoring.restart(assignment.care.patients[:]), clock.now_ns())
        for alarm in list(alarm_log.alarms.values()):
            self.adopt(alarm, seen_ns=alarm.last_ns)

    @property
    def connected(self) -> bool:
        return all(broker.connected for broker in self.brokers)

    @property
    def held(self) -> int:
        return self.seizures.held + self._releasing.locked()

    @property
    def round_trip_ns(self) -> int:
        """How much longer than on one node an answer from a caregiver or the other side may take."""
        return 2 * self.monitoring.path_delay_ns

    def connect(self, address: str, *more_topics: str) -> BrokerClient:
        return BrokerClient(address, [*self.topics, *more_topics], on_open=self.opened, on_message=self.hear)

    def hold_ns(self, now_ns: int) -> int:
        return 0

    def note_progress(self, decided_ns: int, now_ns: int) -> None:
        """The windows that were due until `decided_ns` are decided."""

    async def release(self, now_ns: int) -> int:
        """Store and send the alarms that are new. Gives the bytes sent."""
        if not (new := list(self.seizures.new_alarms(now_ns, hold_ns=self.hold_ns(now_ns)))):
            return 0
        for alarm in new:
            self.alarm_log.note(alarm)
        async with self._releasing:  # no replay may send them before they are stored
            await self.alarm_log.save()
        sent_bytes = sum(self.send(alarm, self.brokers) for alarm in new)
        for alarm in new:
            _log.info("alarm %s: %r at %.1f s", alarm.id, alarm.patient, alarm.signal_s)
            self._take_up(alarm, from_ns=now_ns)
        self._show(now_ns, urgent_only=True)
        self._call(now_ns)
        return sent_bytes

    def adopt(self, alarm: StoredAlarm, *, seen_ns: int) -> None:
        self.seizures.adopt(alarm, seen_ns)
        self._take_up(alarm, from_ns=clock.now_ns() + _GRACE_NS + self.round_trip_ns)

    def send(self, alarm: StoredAlarm, brokers: Iterable[BrokerClient]) -> int:
        payload = alarms.encode(message_of(alarm, self.alarm_log.step_ns(alarm)))
        for broker in brokers:
            taken = partial(self._note_delivered, alarm) if broker is self.brokers[-1] else None
            broker.publish(alarms.topic(alarm.patient), payload, on_taken=taken)
        return len(payload)

    def announce(self, changes: Iterable[TechnicalChange], now_ns: int) -> int:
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
        changes = self.monitoring.troubles.set(cause, service, until_ns=math.inf if failing else 0)
        self.announce(changes, clock.now_ns())

    async def tick(self, now_ns: int) -> None:
        self.seizures.round_trip_ns = self.round_trip_ns
        for alarm in self.seizures.follow(now_ns):
            self.note_change(alarm)
        await self.release(now_ns)
        self.set_trouble(alarms.DISK, "alert", self.alarm_log.failing)
        self.announce(self.monitoring.check(now_ns), now_ns)
        self._call(now_ns)
        async with self._releasing:
            self._replay()
        self._show(now_ns)
        if self._patient_states and now_ns - self._beaten_ns > _BEAT_NS:
            self._beat(now_ns)
        if now_ns - self._saved_ns > _SAVE_NS:
            self._saved_ns = now_ns
            self.alarm_log.forget_old(now_ns)
            if self._escalation:
                self._escalation.forget(self.alarm_log.alarms.__contains__)
            await self.alarm_log.save()

    def note_change(self, alarm: StoredAlarm) -> None:
        self.alarm_log.note(alarm)
        if self._patient_states and self._escalation:
            self._patient_states.note(alarm)
            self._escalation.watch(alarm, from_ns=0)

    def opened(self, broker: BrokerClient) -> None:
        """The broker may have lost all that it held."""
        self._meters.of(self._meters.registry.reconnects).inc(broker.connections > 1)
        self._beaten_ns = 0
        if self.alarm_log.alarms or self._technical:
            self._replays[broker] = {""}
        if self._patient_states and broker is self.broker:
            self._patient_states.show_again()

    def hear(self, broker: BrokerClient, message: MQTTMessage) -> None:
        kind, patient = alarms.parts_of(message.topic)
        if kind == alarms.REPLAY:
            self._replays.setdefault(broker, set()).add(patient)
        elif kind == alarms.ACKS:
            self._hear_ack(patient, alarms.decode_as(alarms.AckMessage, message.payload))
        elif kind == alarms.STATE and message.retain:
            state = alarms.decode_as(alarms.StateMessage, message.payload)
            if state and alarms.is_name(patient) and state["cause"] != alarms.ENDED:
                self.monitoring.expect([patient], clock.now_ns())

    def acknowledged(self, alarm: StoredAlarm) -> None:
        self.note_change(alarm)
        self._show(clock.now_ns(), urgent_only=True)

    def send_again(self, alarm: StoredAlarm, broker: BrokerClient) -> None:
        self.send(alarm, [broker])
        for call in self._escalation.made(alarm) if self._escalation else ():
            broker.publish(alarms.topic(alarm.patient, alarms.CALLS), alarms.encode(call))

    def makes_calls(self) -> bool:
        return True

    async def close(self) -> None:
        now_ns = clock.now_ns()
        for alarm in self.seizures.follow(now_ns):
            self.alarm_log.note(alarm)
        self._show(now_ns)
        await asyncio.gather(*(broker.close() for broker in self.brokers))
        await self.alarm_log.close()

    def _beat(self, now_ns: int) -> None:
        """If this is the last heartbeat, the time that a patient has already waited must count too."""
        self._beaten_ns = now_ns
        beat = alarms.HeartbeatMessage(format=alarms.FORMAT, run=self._run_id, side=self.side, sent_ns=now_ns)
        if (overdue_ms := self.monitoring.overdue_ns(now_ns) // 10**6) >= _NOTABLE_OVERDUE_MS:
            beat["overdue_ms"] = overdue_ms
        self.broker.publish(
            alarms.HEARTBEAT, alarms.encode(alarms.in_time_of_day(beat, clock.step_ns())), qos=0
        )

    def _take_up(self, alarm: StoredAlarm, *, from_ns: int) -> None:
        if self._outputs:
            self._outputs.alarm(message_of(alarm, self.alarm_log.step_ns(alarm)))
        if alarm.run == self._run_id:
            self._meters.status.alarms += 1
            self._meters.of(self._meters.registry.alarms).inc()
        if self._patient_states and self._escalation:
            self._patient_states.note(alarm)
            self._escalation.watch(alarm, from_ns=from_ns)

    def _hear_ack(self, patient: str, ack: alarms.AckMessage | None) -> None:
        """A caregiver's rights are to a topic, so it must be that of the alarm's own patient."""
        alarm = self.alarm_log.alarms.get(ack["alarm"]) if ack else None
        if not ack or not ack["by"].isprintable() or not 0 < len(ack["by"]) <= _MAX_NAME:
            self._meters.count_rejected("malformed")
        elif alarm and alarm.patient == patient and not alarm.acknowledged_ns:
            alarm.acknowledged_by, alarm.acknowledged_ns = ack["by"], clock.wall_ns()
            self.acknowledged(alarm)

    def _note_delivered(self, alarm: StoredAlarm) -> None:
        if not alarm.delivered:
            alarm.delivered = True
            self.alarm_log.note(alarm)

    def _call(self, now_ns: int) -> None:
        if not self._escalation or not self.makes_calls():
            return
        for call in self._escalation.due(now_ns, self.seizures.is_on):
            for broker in self.brokers:
                broker.publish(alarms.topic(call["patient"], alarms.CALLS), alarms.encode(call))
            if self._outputs:
                self._outputs.call(call)

    def _show(self, now_ns: int, *, urgent_only: bool = False) -> None:
        for state in (
            self._patient_states.changes(now_ns, urgent_only=urgent_only) if self._patient_states else ()
        ):
            payload = alarms.encode(alarms.in_time_of_day(state, clock.step_ns()))
            self.broker.publish(alarms.topic(state["patient"], alarms.STATE), payload, retain=True)

    def _replay(self) -> None:
        replays, self._replays = self._replays, {}
        if replays:  # whoever has just come back hears at once that all is well
            self._beaten_ns = 0
        for broker, patients in replays.items():
            if "" in patients:
                self.replayed_ns[broker] = clock.now_ns()
            for alarm in self.alarm_log.alarms.values():
                if "" in patients or alarm.patient in patients:
                    self.send_again(alarm, broker)
            for message in self._technical if "" in patients and broker is self.broker else ():
                broker.publish(alarms.TECHNICAL, alarms.encode(message))
