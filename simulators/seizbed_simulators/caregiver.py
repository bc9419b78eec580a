"""A caregiver: subscribes to the alarms, and notes when each arrives."""

import threading
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage

from seizbed import clock
from seizbed.placement import CLOUD, EDGE
from seizbed_proto import alarms, mqtt
from seizbed_proto.transport import split_address

CAREGIVER_NODES = {"bedside": EDGE, "remote": CLOUD}


class Receipt(NamedTuple):
    caregiver: str
    alarm: alarms.AlarmMessage
    received_ns: int


class Caregiver:
    def __init__(self, name: str, *, broker: str, run_id: str, topic: str = alarms.ALL_ALARMS) -> None:
        self.subscribed = threading.Event()
        self._name, self._run_id, self._topic = name, run_id, topic
        self._receipts: dict[str, Receipt] = {}
        self._technical: dict[str, alarms.TechnicalMessage] = {}
        self._client = mqtt.new_client()
        self._client.on_connect = self._subscribe  # again after each reconnect: paho does not
        self._client.on_subscribe = lambda *_: self.subscribed.set()
        self._client.on_message = self._receive
        self._client.connect_async(*split_address(broker))
        self._client.loop_start()

    @property
    def receipts(self) -> list[Receipt]:
        return list(self._receipts.values())

    @property
    def technical(self) -> list[alarms.TechnicalMessage]:
        return list(self._technical.values())

    def close(self) -> None:
        mqtt.close_client(self._client)

    def _subscribe(self, client: Client, *_: Any) -> None:
        topics = [self._topic, *[alarms.TECHNICAL] * (self._topic == alarms.ALL_ALARMS)]
        client.subscribe([(topic, alarms.QOS) for topic in topics])

    def _receive(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        received_ns = clock.now_ns()
        if message.topic == alarms.TECHNICAL:
            if (technical := alarms.decode_as(alarms.TechnicalMessage, message.payload)) and technical[
                "run"
            ] == self._run_id:
                self._technical.setdefault(technical["id"], technical)
            return
        alarm = alarms.decode(message.payload)
        if alarm and alarm["run"] == self._run_id:  # QoS 1 may repeat an alarm; the first counts
            self._receipts.setdefault(alarm["id"], Receipt(self._name, alarm, received_ns))
