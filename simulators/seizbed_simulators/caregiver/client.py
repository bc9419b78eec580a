"""A simulated caregiver, who subscribes to the alarms and notes when each arrives."""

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
    """An alarm, and when it first reached a caregiver."""

    caregiver: str
    alarm: alarms.AlarmMessage
    received_ns: int


class Display(NamedTuple):
    """What one broker would have had a bedside display show."""

    states: list[tuple[alarms.StateMessage, int]]  # each with when it came
    silences_ns: list[tuple[int, int | None]]  # in which no state was to be trusted


@dataclass
class _Connection:
    """What has come through one broker."""

    heartbeats: Heartbeats = field(default_factory=Heartbeats)
    silences: Silences = field(default_factory=Silences)
    states: list[tuple[alarms.StateMessage, int]] = field(default_factory=list)

    def display(self, now_ns: int) -> Display:
        """Return a copy of what has come so far."""
        return Display([*self.states], self.silences.periods_ns(now_ns))


class Heard(NamedTuple):
    """What a caregiver got besides alarms, each with when it came. All times are on the run's clock."""

    technical: list[tuple[alarms.TechnicalMessage, int]]
    calls: list[tuple[alarms.CallMessage, int]]
    silences_ns: list[tuple[int, int | None]]  # from when a heartbeat was overdue until the next
    rejoined_ns: list[int]  # the first heartbeat through each connection that was made again
    repeats: int  # alarms that came again, and were dropped
    displays: Sequence[Display] = ()  # for each broker


class Caregiver:
    """An MQTT client of one or more brokers, which keeps the messages of one run.

    With several brokers, a message counts once, from whichever brings it first.
    """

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
        self._connections = {mqtt.new_client(account=mqtt.STAFF): _Connection() for _ in brokers}
        for client, broker in zip(self._connections, brokers, strict=True):
            client.on_connect = self._subscribe  # again after each reconnect: paho does not
            client.on_subscribe = self._catch_up
            client.on_message = self._receive
            client.connect_async(*split_address(broker))
            client.loop_start()

    @property
    def subscribed(self) -> bool:
        """Return whether every broker has confirmed the subscription."""
        return len(self._subscribed) == len(self._connections)

    @property
    def receipts(self) -> list[Receipt]:
        """Return the seizure alarms so far, each once."""
        with self._lock:
            return list(self._receipts.values())

    @property
    def technical(self) -> list[alarms.TechnicalMessage]:
        """Return the technical alarms so far, each once."""
        return [message for message, _ in self.heard().technical]

    def heard(self) -> Heard:
        """Return a copy of all that has come so far, besides the seizure alarms."""
        with self._lock:
            now_ns = clock.now_ns()
            return Heard(
                list(self._technical.values()),
                list(self._calls.values()),
                self._silences.periods_ns(now_ns),
                [*self._rejoined_ns],
                self._repeats,
                [connection.display(now_ns) for connection in self._connections.values()],
            )

    def close(self) -> None:
        """Disconnect, and cancel the acknowledgements that are not yet due."""
        for client in self._connections:
            mqtt.close_client(client)
        for timer in self._timers.values():
            timer.cancel()

    def _subscribe(self, client: Client, *_: Any) -> None:
        self._connections[client].heartbeats.note_subscribing()
        client.subscribe([(topic, alarms.QOS) for topic in self._topics])

    def _catch_up(self, client: Client, *_: Any) -> None:
        """Note the subscription, and ask for what was missed.

        That is needed the first time too, as the alert service may already have raised a technical alarm.
        """
        self._connections[client].heartbeats.note_subscribed()
        if client in self._subscribed:
            self._rejoining.add(client)
        if alarms.DRILLS not in self._topics:  # drills are never sent again
            client.publish(alarms.REPLAY_ALL, b"", qos=alarms.QOS)
        self._subscribed.add(client)

    def _receive(self, client: Client, _userdata: Any, message: MQTTMessage) -> None:
        received_ns = clock.now_ns()
        payload, kind = message.payload, alarms.parts_of(message.topic)[0]
        with self._lock:
            if message.topic == alarms.HEARTBEAT:
                if heartbeat := alarms.decode_as(alarms.HeartbeatMessage, payload):
                    self._hear_heartbeat(client, heartbeat, received_ns)
            elif message.topic == alarms.TECHNICAL:
                technical = alarms.decode_as(alarms.TechnicalMessage, payload)
                if technical and technical["run"] == self._run_id:
                    self._technical.setdefault(technical["id"], (alarms.on_run_clock(technical), received_ns))
            elif kind == alarms.CALLS:
                call = alarms.decode_as(alarms.CallMessage, payload)
                if call and call["run"] == self._run_id:
                    self._calls.setdefault(call["id"], (alarms.on_run_clock(call), received_ns))
            elif kind == alarms.STATE:
                state = alarms.decode_as(alarms.StateMessage, payload)
                if state and state["run"] == self._run_id:
                    self._connections[client].states.append((alarms.on_run_clock(state), received_ns))
            elif (alarm := alarms.decode(payload)) and alarm["run"] == self._run_id:
                self._hear_alarm(alarms.on_run_clock(alarm), received_ns)

    def _hear_heartbeat(self, client: Client, heartbeat: alarms.HeartbeatMessage, received_ns: int) -> None:
        connection = self._connections[client]
        connection.heartbeats.hear(heartbeat, received_ns)
        for silences in (connection.silences, self._silences):
            silences.in_touch(received_ns, connection.heartbeats.until_ns)
        if client in self._rejoining:
            self._rejoining.remove(client)
            self._rejoined_ns.append(received_ns)

    def _hear_alarm(self, alarm: alarms.AlarmMessage, received_ns: int) -> None:
        if alarm["id"] in self._receipts:
            self._repeats += 1
            if alarm["id"] in self._timers and self._timers[alarm["id"]].finished.is_set():
                self._acknowledge(alarm)  # the alert service may have been away
            return
        self._receipts[alarm["id"]] = Receipt(self._name, alarm, received_ns)
        if self._acknowledge_after_s is not None:
            self._timers[alarm["id"]] = threading.Timer(self._acknowledge_after_s, self._acknowledge, [alarm])
            self._timers[alarm["id"]].start()

    def _acknowledge(self, alarm: alarms.AlarmMessage) -> None:
        payload = alarms.encode(alarms.AckMessage(alarm=alarm["id"], by=self._name))
        for client in self._connections:
            client.publish(alarms.topic(alarm["patient"], alarms.ACKS), payload, qos=alarms.QOS)
