"""A caregiver: subscribes to the alarms, and notes when each arrives."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage

from seizbed import clock
from seizbed.topology.placement import CLOUD, EDGE
from seizbed_proto import alarms, mqtt
from seizbed_proto.transport import split_address
from seizbed_simulators.caregiver.heartbeats import Heartbeats, Silences

CAREGIVER_NODES = {"bedside": EDGE, "remote": CLOUD}
USUAL_TOPICS = (alarms.ALL_ALARMS, alarms.TECHNICAL)
ALL_TOPICS = (*USUAL_TOPICS, alarms.every(alarms.CALLS), alarms.HEARTBEAT)


class Receipt(NamedTuple):
    caregiver: str
    alarm: alarms.AlarmMessage
    received_ns: int


class Display(NamedTuple):
    """What one broker would have had a bedside display show."""

    states: list[tuple[alarms.StateMessage, int]]  # each with when it came
    silences_ns: list[tuple[int, int | None]]  # in which no state was to be trusted


@dataclass
class _Connection:
    heartbeats: Heartbeats = field(default_factory=Heartbeats)
    silences: Silences = field(default_factory=Silences)
    states: list[tuple[alarms.StateMessage, int]] = field(default_factory=list)


class Heard(NamedTuple):
    """What a caregiver got besides alarms, each with when it came. All times are on the run's clock."""

    technical: list[tuple[alarms.TechnicalMessage, int]]
    calls: list[tuple[alarms.CallMessage, int]]
    silences_ns: list[tuple[int, int | None]]  # from when a heartbeat was overdue until the next
    rejoined_ns: list[int]  # the first heartbeat through each connection that was made again
    repeats: int  # alarms that came again, and were dropped
    displays: Sequence[Display] = ()  # for each broker


class Caregiver:
    """With several brokers, a message counts once, from whichever brings it first."""

    def __init__(
        self,
        name: str,
        *,
        brokers: Sequence[str],
        run_id: str,
        topics: Sequence[str] = USUAL_TOPICS,
        acknowledge_after_s: float | None = None,
    ) -> None:
        self._name, self._run_id, self._topics = name, run_id, topics
        self._acknowledge_after_s = acknowledge_after_s
        self._receipts: dict[str, Receipt] = {}
        self._technical: dict[str, tuple[alarms.TechnicalMessage, int]] = {}
        self._calls: dict[str, tuple[alarms.CallMessage, int]] = {}
        self._silences = Silences()  # of all its brokers at once
        self._rejoining: set[Client] = set()
        self._rejoined_ns: list[int] = []
        self._repeats = 0
        self._timers: dict[str, threading.Timer] = {}
        self._subscribed: set[Client] = set()
        self._lock = threading.Lock()
        self._clients = [mqtt.new_client(account=mqtt.STAFF) for _ in brokers]
        self._connections = {client: _Connection() for client in self._clients}
        for client, broker in zip(self._clients, brokers, strict=True):
            client.on_connect = self._subscribe  # again after each reconnect: paho does not
            client.on_subscribe = self._catch_up
            client.on_message = self._receive
            client.connect_async(*split_address(broker))
            client.loop_start()

    @property
    def subscribed(self) -> bool:
        return len(self._subscribed) == len(self._clients)

    @property
    def receipts(self) -> list[Receipt]:
        with self._lock:
            return list(self._receipts.values())

    @property
    def technical(self) -> list[alarms.TechnicalMessage]:
        return [message for message, _ in self.heard().technical]

    def heard(self) -> Heard:
        with self._lock:
            now_ns = clock.now_ns()
            return Heard(
                list(self._technical.values()),
                list(self._calls.values()),
                self._silences.periods_ns(now_ns),
                [*self._rejoined_ns],
                self._repeats,
                [
                    Display([*each.states], each.silences.periods_ns(now_ns))
                    for each in self._connections.values()
                ],
            )

    def close(self) -> None:
        for client in self._clients:
            mqtt.close_client(client)
        for timer in self._timers.values():
            timer.cancel()

    def _subscribe(self, client: Client, *_: Any) -> None:
        self._connections[client].heartbeats.note_subscribing()
        client.subscribe([(topic, alarms.QOS) for topic in self._topics])

    def _catch_up(self, client: Client, *_: Any) -> None:
        self._connections[client].heartbeats.note_subscribed()
        if client in self._subscribed:
            self._rejoining.add(client)
            client.publish(alarms.REPLAY_ALL, b"", qos=alarms.QOS)
        self._subscribed.add(client)

    def _receive(self, client: Client, _userdata: Any, message: MQTTMessage) -> None:
        received_ns, payload, kind = clock.now_ns(), message.payload, alarms.parts_of(message.topic)[0]
        with self._lock:
            if message.topic == alarms.HEARTBEAT:
                if beat := alarms.decode_as(alarms.HeartbeatMessage, payload):
                    self._hear_heartbeat(client, beat, received_ns)
            elif message.topic == alarms.TECHNICAL:
                technical = alarms.decode_as(alarms.TechnicalMessage, payload)
                if technical and technical["run"] == self._run_id:
                    self._technical.setdefault(technical["id"], (alarms.on_run_clock(technical), received_ns))
            elif kind == alarms.CALLS:
                if (call := alarms.decode_as(alarms.CallMessage, payload)) and call["run"] == self._run_id:
                    self._calls.setdefault(call["id"], (alarms.on_run_clock(call), received_ns))
            elif kind == alarms.STATE:
                if (state := alarms.decode_as(alarms.StateMessage, payload)) and state["run"] == self._run_id:
                    self._connections[client].states.append((alarms.on_run_clock(state), received_ns))
            elif (alarm := alarms.decode(payload)) and alarm["run"] == self._run_id:
                self._hear_alarm(alarms.on_run_clock(alarm), received_ns)

    def _hear_heartbeat(self, client: Client, beat: alarms.HeartbeatMessage, received_ns: int) -> None:
        connection = self._connections[client]
        connection.heartbeats.hear(beat, received_ns)
        for silences in (connection.silences, self._silences):
            silences.in_touch(received_ns, connection.heartbeats.until_ns)
        if client in self._rejoining:
            self._rejoining.remove(client)
            self._rejoined_ns.append(received_ns)

    def _hear_alarm(self, alarm: alarms.AlarmMessage, received_ns: int) -> None:
        if alarm["id"] in self._receipts:
            self._repeats += 1
            if (timer := self._timers.get(alarm["id"])) and timer.finished.is_set():
                self._acknowledge(alarm)  # the alert service may have been away
            return
        self._receipts[alarm["id"]] = Receipt(self._name, alarm, received_ns)
        if self._acknowledge_after_s is not None:
            self._timers[alarm["id"]] = threading.Timer(self._acknowledge_after_s, self._acknowledge, [alarm])
            self._timers[alarm["id"]].start()

    def _acknowledge(self, alarm: alarms.AlarmMessage) -> None:
        payload = alarms.encode(alarms.AckMessage(alarm=alarm["id"], by=self._name))
        for client in self._clients:
            client.publish(alarms.topic(alarm["patient"], alarms.ACKS), payload, qos=alarms.QOS)
