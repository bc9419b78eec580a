"""The two ways across a link. Each hands out TCP connections from the edge to the cloud."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from seizbed.topology.links import Link
from seizbed_benchmarks.selfcheck.real_tcp.host import HostError
from seizbed_benchmarks.selfcheck.real_tcp.namespaces import CLOUD, EDGE, namespace, socket_in
from seizbed_benchmarks.selfcheck.real_tcp.wirefilter import joined
from seizbed_proto.transport import LOOPBACK, join_address, split_address
from seizbed_simulators.link.proxy import LinkProxy

_CONNECT_S = 20


class Connection(NamedTuple):
    """The sending and the receiving end of one TCP connection."""

    at_edge: asyncio.StreamWriter
    at_cloud: asyncio.StreamReader


@asynccontextmanager
async def through_proxy(link: Link, *, connections: int, seed: int) -> AsyncIterator[list[Connection]]:
    """Yield connections that cross the link as our proxy emulates it."""
    proxy = LinkProxy(link, seed=seed)
    try:
        with socket.create_server((LOOPBACK, 0)) as listener:
            address = await proxy.open_route(join_address(*listener.getsockname()), from_edge=True)
            async with _connected(listener, split_address(address), socket.socket, connections) as made:
                yield made
    finally:
        await proxy.close()


@asynccontextmanager
async def through_wirefilter(
    link: Link, *, connections: int, congestion_control: str
) -> AsyncIterator[list[Connection]]:
    """Yield connections whose packets cross the link through wirefilter, between two namespaces."""
    with (
        namespace(EDGE, CLOUD) as edge,
        namespace(CLOUD, EDGE) as cloud,
        joined(edge, cloud, link),
        socket_in(cloud) as listener,
    ):

        def edge_socket() -> socket.socket:
            end = socket_in(edge)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion_control.encode())
            return end

        listener.bind((CLOUD.ip, 0))
        listener.listen()
        async with _connected(listener, listener.getsockname(), edge_socket, connections) as made:
            yield made


@asynccontextmanager
async def _connected(
    listener: socket.socket, address: tuple[str, int], new_socket: Callable[[], socket.socket], count: int
) -> AsyncIterator[list[Connection]]:
    loop = asyncio.get_running_loop()
    listener.setblocking(False)
    connections, writers = [], []
    try:
        for _ in range(count):  # one at a time, so that the ends pair up
            with new_socket() as near:
                near.setblocking(False)
                near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                try:
                    async with asyncio.timeout(_CONNECT_S):
                        await loop.sock_connect(near, address)
                        far, _ = await loop.sock_accept(listener)
                except TimeoutError:
                    raise HostError(f"no connection across the link within {_CONNECT_S} s.") from None
                _, at_edge = await asyncio.open_connection(sock=near.dup())
            writers.append(at_edge)
            at_cloud, back = await asyncio.open_connection(sock=far)
            writers.append(back)
            connections.append(Connection(at_edge, at_cloud))
        yield connections
    finally:
        for writer in writers:
            writer.transport.abort()
