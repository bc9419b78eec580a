"""An MQTT client, set up for low latency."""

import socket
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


def new_client() -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    client.reconnect_delay_set(min_delay=1, max_delay=2)
    # Past paho's default of 20, a burst of alarms would wait a round trip for each 20.
    client.max_inflight_messages = 0
    client.on_socket_open = _send_at_once
    return client


def close_client(client: Client) -> None:
    client.disconnect()
    client.loop_stop()


def _send_at_once(_client: Client, _userdata: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
