"""A connection to a broker, whose events come on the event loop."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from seizbed_proto import alarms, mqtt
from seizbed_proto.transport import split_address

_log = logging.getLogger(__name__)
_MAX_UNSENT = 50_000


class BrokerClient:
    """One MQTT connection that opens again whenever it breaks.

    What is published while the broker is away is dropped, so the owner sends it again from `on_open`.
    """

    def __init__(
        self,
        broker: str,
        topics: Sequence[str],
        *,
        on_open: Callable[["BrokerClient"], None],
        on_message: Callable[["BrokerClient", MQTTMessage], None],
    ) -> None:
        self.connections = 0
        self._topics, self._on_open = topics, on_open
        self._subscribed = False
        self._on_taken: dict[int, Callable[[], None]] = {}
        soon = asyncio.get_running_loop().call_soon_threadsafe
        self._client = mqtt.new_client()
        self._client.max_queued_messages = _MAX_UNSENT
        self._client.on_connect = self._subscribe  # again after each reconnect: paho does not
        self._client.on_subscribe = lambda *_: soon(self._opened)  # type: ignore[assignment]
        self._client.on_message = lambda _client, _data, message: soon(on_message, self, message)  # type: ignore[assignment]
        self._client.on_publish = lambda _client, _data, mid, *_: soon(self._note_taken, mid)  # type: ignore[assignment]
        _log.info("waiting for the broker at %s", broker)
        self._client.connect_async(*split_address(broker))
        self._client.loop_start()

    @property
    def connected(self) -> bool:
        """Return whether it is connected and has subscribed."""
        return self._subscribed and self._client.is_connected()

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        qos: int = alarms.QOS,
        retain: bool = False,
        on_taken: Callable[[], None] | None = None,
    ) -> int:
        """Publish a payload if connected, and return its length either way.

        `on_taken` is called once the broker has it.
        """
        if self.connected:
            sent = self._client.publish(topic, payload, qos=qos, retain=retain)
            self._on_taken.pop(sent.mid, None)  # paho's numbers come round again
            if on_taken:
                self._on_taken[sent.mid] = on_taken
        return len(payload)

    async def close(self) -> None:
        """Disconnect, without holding up the event loop."""
        await asyncio.to_thread(mqtt.close_client, self._client)

    def _subscribe(self, client: Client, _data: Any, _flags: Any, reason: Any, _: Any) -> None:
        _log.info("the broker answered: %s", reason)
        self._subscribed = False
        client.subscribe([(topic, alarms.QOS) for topic in self._topics])

    def _opened(self) -> None:
        self._subscribed = True
        self.connections += 1
        self._on_open(self)

    def _note_taken(self, mid: int) -> None:
        if on_taken := self._on_taken.pop(mid, None):
            on_taken()
