"""gRPC channels and servers, set up for steady streams over slow and broken links.

They use mutual TLS if the process has adopted credentials.
"""

import ipaddress
import socket
from collections.abc import Iterable

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_health.v1._async import HealthServicer
from grpc_reflection.v1alpha import reflection

from seizbed.errors import InputError
from seizbed_proto import credentials
from seizbed_proto.credentials import AUTHORITY, SERVICE, Credentials

LOOPBACK = "127.0.0.1"
MAX_MESSAGE_BYTES = 64 * 2**20

_SHARED = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # By default a dead peer is never noticed.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),  # this is what limits the wait for a ping's answer: else a minute
    ("grpc.http2.max_pings_without_data", 0),
    # A fixed, wide flow-control window: the link sets the throughput, and no probe uses it up.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 4 * 2**20),
]
CHANNEL_OPTIONS = [
    *_SHARED,
    # By default the wait between attempts grows to two minutes.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
]
_TLS_CHANNEL_OPTIONS = [*CHANNEL_OPTIONS, ("grpc.ssl_target_name_override", SERVICE.name)]
SERVER_OPTIONS = [
    *_SHARED,
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.so_reuseport", 0),  # or a second server would share a taken port without a word
]


def stream_service_name(service: str) -> str:
    """Return the name of the gRPC service that a stage's rows are streamed to: `seizbed.v1.Features`."""
    return f"seizbed.v1.{service.capitalize()}"


def split_address(address: str) -> tuple[str, int]:
    """Return the host and port of `host:port`, or of a bare port on loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65_536):
        raise InputError(f'"{address}" is not an address. Write HOST:PORT, such as {LOOPBACK}:50051.')
    return host.strip("[]") or LOOPBACK, int(port)


def join_address(host: str, port: int) -> str:
    """Return `host:port`, with an IPv6 host in brackets."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    """Return whether a host's name or address is this machine's loopback."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_port(host: str, port: int) -> int:
    """Return the port if it is free, or a free one for port 0."""
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except OSError as error:
            raise InputError(
                f"cannot listen on {join_address(host, port)}: {error.strerror}. Choose another port."
            ) from None
        return int(probe.getsockname()[1])


def channel(address: str) -> grpc.Channel:
    """Return a blocking channel to an address."""
    target = join_address(*split_address(address))
    if own := credentials.current():
        return grpc.secure_channel(target, _as_client(own), _TLS_CHANNEL_OPTIONS)
    return grpc.insecure_channel(target, CHANNEL_OPTIONS)


def async_channel(address: str) -> grpc.aio.Channel:
    """Return an asyncio channel to an address."""
    target = join_address(*split_address(address))
    if own := credentials.current():
        return grpc.aio.secure_channel(target, _as_client(own), _TLS_CHANNEL_OPTIONS)
    return grpc.aio.insecure_channel(target, CHANNEL_OPTIONS)


def _as_client(own: Credentials) -> grpc.ChannelCredentials:
    return grpc.ssl_channel_credentials(*map(own.read, (AUTHORITY, SERVICE.key, SERVICE.certificate)))


def _as_server(own: Credentials) -> grpc.ServerCredentials:
    pair = own.read(SERVICE.key), own.read(SERVICE.certificate)
    return grpc.ssl_server_credentials([pair], own.read(AUTHORITY), require_client_auth=True)


class Server:
    """A gRPC server with health checks and reflection. Add handlers to `grpc`, then start it."""

    def __init__(self, service_names: Iterable[str]) -> None:
        self.grpc = grpc.aio.server(options=SERVER_OPTIONS)
        self._names = list(service_names)
        self._health = HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.grpc)
        standard = [health_pb2.DESCRIPTOR.services_by_name["Health"].full_name, reflection.SERVICE_NAME]
        reflection.enable_server_reflection([*self._names, *standard], self.grpc)

    async def start(self, address: str) -> str:
        """Listen, and return the address with its real port."""
        host, port = split_address(address)
        check_port(host, port)
        if own := credentials.current():
            port = self.grpc.add_secure_port(join_address(host, port), _as_server(own))
        else:
            port = self.grpc.add_insecure_port(join_address(host, port))
        await self.grpc.start()
        return join_address(host, port)

    async def set_health(self, name: str, *, serving: bool) -> None:
        """Set what a health check answers for the gRPC service of this name."""
        response = health_pb2.HealthCheckResponse
        await self._health.set(name, response.SERVING if serving else response.NOT_SERVING)

    async def stop(self) -> None:
        """Fail all health checks, and stop after a short grace for calls under way."""
        await self._health.enter_graceful_shutdown()
        await self.grpc.stop(grace=0.2)
