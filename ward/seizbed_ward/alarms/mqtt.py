"""The MQTT clients of the ward's two caregivers: the bedside, which is the page, and the remote one."""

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
_BEDSIDE_TOPICS = (alarms.ALL_ALARMS, alarms.TECHNICAL, alarms.HEARTBEAT, alarms.every(alarms.STATE))
_TOPICS = {
    BEDSIDE: _BEDSIDE_TOPICS,
    BEDSIDE_STANDBY: _BEDSIDE_TOPICS,
    REMOTE: (alarms.ALL_ALARMS, alarms.HEARTBEAT, alarms.every(alarms.CALLS)),
}
_BEATS_TIMED = 5

# Takes the client's name, the message, and when it came in ns.
OnMessage = Callable[[str, MQTTMessage, int], None]


class _BrokerClient:
    """One caregiver's connection to one broker."""

    def __init__(self, name: str, address: str, on_message: OnMessage) -> None:
        self.address = address
        self.subscribed = threading.Event()
        self.heartbeats = Heartbeats()
        self.delivery_ms = deque[float](maxlen=_BEATS_TIMED)  # how long the latest heartbeats took to come
        self._name, self._on_message = name, on_message
        self.paho = mqtt.new_client(account=mqtt.STAFF)
        self.paho.on_connect = self._subscribe  # paho does not renew subscriptions when it reconnects
        self.paho.on_subscribe = self._request_replay
        self.paho.on_message = self._receive
        self.paho.connect_async(*split_address(address))
        self.paho.loop_start()

    def _subscribe(self, client: Client, *_: Any) -> None:
        self.heartbeats.note_subscribing()
        client.subscribe([(topic, alarms.QOS) for topic in _TOPICS[self._name]])

    def _request_replay(self, client: Client, *_: Any) -> None:
        """Once subscribed, ask the alert service to send again what this client may have missed."""
        self.heartbeats.note_subscribed()
        client.publish(alarms.REPLAY_ALL, b"", qos=alarms.QOS)
        self.subscribed.set()

    def _receive(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        received_ns = clock.now_ns()
        if message.topic != alarms.HEARTBEAT:
            self._on_message(self._name, message, received_ns)
        elif beat := alarms.decode_as(alarms.HeartbeatMessage, message.payload):
            took_ns = self.heartbeats.hear(beat, received_ns)
            if self.heartbeats.until_ns > received_ns:  # do not time a heartbeat that an outage held up
                self.delivery_ms.append(took_ns / 1e6)


class CaregiverClients:
    """The caregivers' MQTT clients, by name. The bedside has a second one for the standby's broker."""

    def __init__(self, on_message: OnMessage) -> None:
        self._on_message = on_message
        self._clients: dict[str, _BrokerClient] = {}

    def connect(self, addresses: Mapping[str, str], *, timeout_s: float) -> bool:
        """Connect to these brokers and leave the others. Return whether all subscribed in time.

        A new connection is opened before the one that it replaces is closed.
        """
        old = self._clients
        new = {
            name: _BrokerClient(name, addresses[name], self._on_message)
            for name in _TOPICS
            if name in addresses and (name not in old or old[name].address != addresses[name])
        }
        in_time = all([client.subscribed.wait(timeout_s) for client in new.values()])  # noqa: C419
        for name, client in new.items():
            if name in old:  # the caregiver stays in touch until the new connection's first heartbeat is due
                client.heartbeats.until_ns = max(client.heartbeats.until_ns, old[name].heartbeats.until_ns)
        self._clients = {name: client for name, client in (old | new).items() if name in addresses}
        for client in set(old.values()) - set(self._clients.values()):
            mqtt.close_client(client.paho)
        return in_time

    def in_touch(self, name: str, now_ns: int) -> bool:
        """Say whether this client's heartbeats are coming in time."""
        client = self._clients.get(name)
        return client is not None and now_ns < client.heartbeats.until_ns

    def delivery_ms(self, name: str) -> float | None:
        """Return the median delay of this client's latest heartbeats, or None before the first."""
        times_ms = self._clients[name].delivery_ms.copy()
        return round(median(times_ms), 3) if times_ms else None

    def reset(self) -> None:
        """Forget the heartbeats' delays, as the link or the placement has changed."""
        for client in self._clients.values():
            client.delivery_ms.clear()
            client.heartbeats.note_new_link()

    def acknowledge(self, alarm: alarms.AlarmMessage, by: str, *, only: str | None = None) -> None:
        """Publish an acknowledgement on the bedside's brokers, or `only` on one of them.

        paho queues it for a broker that cannot be reached.
        """
        payload = alarms.encode(alarms.AckMessage(alarm=alarm["id"], by=by))
        for name, client in self._clients.items():
            if name != REMOTE and only in (None, name):
                client.paho.publish(alarms.topic(alarm["patient"], alarms.ACKS), payload, qos=alarms.QOS)

    def close(self) -> None:
        """Leave every broker."""
        self.connect({}, timeout_s=0)
