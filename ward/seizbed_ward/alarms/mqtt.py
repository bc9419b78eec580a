"""The ward's caregivers on MQTT: the bedside, which is the page, and the remote one."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from seizbed import clock
from seizbed_deploy.control.routes import BEDSIDE_STANDBY
from seizbed_proto import alarms, mqtt
from seizbed_proto.transport import split_address
from seizbed_simulators.caregiver.heartbeats import Heartbeats

BEDSIDE, REMOTE = "bedside", "remote"
_AT_THE_BED = (alarms.ALL_ALARMS, alarms.TECHNICAL, alarms.HEARTBEAT, alarms.every(alarms.STATE))
_TOPICS = {
    BEDSIDE: _AT_THE_BED,
    BEDSIDE_STANDBY: _AT_THE_BED,
    REMOTE: (alarms.ALL_ALARMS, alarms.HEARTBEAT, alarms.every(alarms.CALLS)),
}
_BEATS_TIMED = 5

# The client, the message, and when it came.
OnMessage = Callable[[str, MQTTMessage, int], None]


class _Line:
    def __init__(self, name: str, address: str, on_message: OnMessage) -> None:
        self.address, self.subscribed = address, threading.Event()
        self.heartbeats, self.delivery_ms = Heartbeats(), deque[float](maxlen=_BEATS_TIMED)
        self._name, self._on_message = name, on_message
        self.client = mqtt.new_client(account=mqtt.STAFF)
        self.client.on_connect = self._subscribe  # again after each reconnect: paho does not
        self.client.on_subscribe = self._catch_up
        self.client.on_message = self._receive
        self.client.connect_async(*split_address(address))
        self.client.loop_start()

    def _subscribe(self, client: Client, *_: Any) -> None:
        self.heartbeats.note_subscribing()
        client.subscribe([(topic, alarms.QOS) for topic in _TOPICS[self._name]])

    def _catch_up(self, client: Client, *_: Any) -> None:
        self.heartbeats.note_subscribed()
        client.publish(alarms.REPLAY_ALL, b"", qos=alarms.QOS)
        self.subscribed.set()

    def _receive(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        received_ns = clock.now_ns()
        if message.topic != alarms.HEARTBEAT:
            self._on_message(self._name, message, received_ns)
        elif beat := alarms.decode_as(alarms.HeartbeatMessage, message.payload):
            took_ns = self.heartbeats.hear(beat, received_ns)
            if self.heartbeats.until_ns > received_ns:  # not one that an outage held up
                self.delivery_ms.append(took_ns / 1e6)


class Listening:
    def __init__(self, on_message: OnMessage) -> None:
        self._on_message = on_message
        self._lines: dict[str, _Line] = {}

    def connect(self, addresses: Mapping[str, str], *, timeout_s: float) -> bool:
        """A new way is opened before the old one is left. Gives whether the new ones were in time."""
        old = self._lines
        new = {
            name: _Line(name, addresses[name], self._on_message)
            for name in _TOPICS
            if name in addresses and (name not in old or old[name].address != addresses[name])
        }
        in_time = all([line.subscribed.wait(timeout_s) for line in new.values()])  # noqa: C419
        for name, line in new.items():
            if name in old:
                line.heartbeats.until_ns = max(line.heartbeats.until_ns, old[name].heartbeats.until_ns)
        self._lines = {name: line for name, line in (old | new).items() if name in addresses}
        for line in (line for line in old.values() if line not in self._lines.values()):
            mqtt.close_client(line.client)
        return in_time

    def in_touch(self, name: str, now_ns: int) -> bool:
        line = self._lines.get(name)
        return line is not None and now_ns < line.heartbeats.until_ns

    def delivery_ms(self, name: str) -> float | None:
        times_ms = self._lines[name].delivery_ms.copy()
        return round(median(times_ms), 3) if times_ms else None

    def start_afresh(self) -> None:
        for line in self._lines.values():
            line.delivery_ms.clear()
            line.heartbeats.note_new_link()

    def acknowledge(self, alarm: alarms.AlarmMessage, by: str, *, only: str | None = None) -> None:
        """On the bedside's brokers. paho keeps it for one that is away."""
        payload = alarms.encode(alarms.AckMessage(alarm=alarm["id"], by=by))
        for name, line in self._lines.items():
            if name != REMOTE and only in (None, name):
                line.client.publish(alarms.topic(alarm["patient"], alarms.ACKS), payload, qos=alarms.QOS)

    def close(self) -> None:
        self.connect({}, timeout_s=0)
