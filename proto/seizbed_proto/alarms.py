"""Alarms on MQTT: their topic and payload, and a client set up for low latency."""

import hashlib
import json
import socket
from typing import Any, TypedDict, TypeVar, get_origin
from urllib.parse import quote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

FORMAT = 1
QOS = 1
ALL_ALARMS = "seizbed/alarms/+"
DRILLS = "seizbed/drills"  # windows sent as if they were alarms, only to be timed
TECHNICAL = "seizbed/technical"
OVERLOAD, REPLICA_CHANGE, NO_MODEL = "overload", "replica-change", "no-model"  # why patients go unmonitored


class AlarmMessage(TypedDict):
    format: int
    id: str
    run: str
    patient: str
    window: int
    signal_s: float  # where the window that fired ends, in the patient's stream
    due_ns: int  # when its last sample was due at the sensor
    raised_ns: int


class TechnicalMessage(TypedDict):
    format: int
    id: str
    run: str
    state: str  # raised or cleared
    cause: str
    service: str
    patients: list[str]
    raised_ns: int


_Message = TypeVar("_Message", AlarmMessage, TechnicalMessage)


def alarm_id(patient: str, due_ns: int) -> str:
    """The same for the same window of the same stream, whichever process raises it."""
    return hashlib.sha256(f"{due_ns} {patient}".encode()).hexdigest()[:16]


def topic(patient: str) -> str:
    """The name is percent-encoded, so that it is one topic level and never a wildcard."""
    return f"seizbed/alarms/{quote(patient, safe='')}"


def encode(alarm: AlarmMessage | TechnicalMessage) -> bytes:
    return json.dumps(alarm, separators=(",", ":")).encode()


def decode(payload: bytes | bytearray) -> AlarmMessage | None:
    """None for a payload that is not an alarm."""
    return _decode(payload, AlarmMessage)


def decode_technical(payload: bytes | bytearray) -> TechnicalMessage | None:
    return _decode(payload, TechnicalMessage)


def _decode(payload: bytes | bytearray, shape: type[_Message]) -> _Message | None:
    try:
        alarm: _Message = json.loads(payload)
        kinds: dict[str, Any] = {key: get_origin(kind) or kind for key, kind in shape.__annotations__.items()}
        fits = all(isinstance(dict(alarm)[key], kind) for key, kind in kinds.items())
    except (ValueError, KeyError, TypeError):
        return None
    return alarm if fits else None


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
