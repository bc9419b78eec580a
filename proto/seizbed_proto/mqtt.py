"""An MQTT client, set up for low latency, and with TLS and a password if the process has credentials."""

import logging
import socket
import ssl
import sys
from typing import Any

from paho.mqtt.client import Client, MQTTMessageInfo, PayloadType
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from seizbed_proto import credentials
from seizbed_proto.alarms import MAX_PAYLOAD_BYTES

SERVICES, STAFF = credentials.SERVICES, credentials.STAFF
MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES + 2**17  # with the longest topic

_log = logging.getLogger(__name__)


class _Client(Client):
    """paho's client, with a limit on the size of a payload."""

    def publish(self, topic: str, payload: PayloadType = None, *more: Any, **options: Any) -> MQTTMessageInfo:
        """Publish a payload, unless it is too large.

        The broker would hang up on an oversized message, and paho send it again, ahead of every alarm.
        """
        payload = payload.encode() if isinstance(payload, str) else payload
        if isinstance(payload, bytes | bytearray) and len(payload) > MAX_PAYLOAD_BYTES:
            _log.error("not sent to %s: %d bytes is over MQTT's limit here", topic, len(payload))
            refusal = MQTTMessageInfo(0)
            refusal.rc = MQTTErrorCode.MQTT_ERR_PAYLOAD_SIZE
            return refusal
        return super().publish(topic, payload, *more, **options)


class _TlsComplaints:
    """Logs why a TLS connection has failed.

    paho would try again for ever without a word. It calls this while it handles the error.
    """

    _last = ""

    def __call__(self, *_: Any) -> None:
        error = sys.exception()
        if isinstance(error, ssl.SSLError) and str(error) != self._last:
            self._last = str(error)
            _log.warning("no TLS with the broker: %s. Give both the same --certs. Trying again.", error)


def new_client(account: str = SERVICES) -> Client:
    """Return a client that is not yet connected. With credentials, it logs in to this account."""
    client = _Client(CallbackAPIVersion.VERSION2)
    client.reconnect_delay_set(min_delay=1, max_delay=2)
    # Past paho's default of 20, a burst of alarms would wait a round trip for each 20.
    client.max_inflight_messages = 0
    client.on_socket_open = _send_at_once
    if own := credentials.current():
        client.tls_set_context(own.client_context(credentials.BROKER))
        client.username_pw_set(*own.login(credentials.account_file(account)))
        client.on_connect_fail = _TlsComplaints()
    return client


def close_client(client: Client) -> None:
    """Disconnect a client, and wait for its thread to end."""
    client.disconnect()
    client.loop_stop()


def _send_at_once(_client: Client, _userdata: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
