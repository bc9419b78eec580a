"""What an emulated link really carries when several connections fill it at once."""

import asyncio
import time
from contextlib import suppress

from seizbed.topology.links import Link
from seizbed_proto.transport import LOOPBACK, join_address, split_address
from seizbed_simulators.link.proxy import LinkProxy

_PATIENCE_S = 30


async def uplink_mbps(link: Link, *, connections: int, total_bytes: int) -> float:
    """Timed at the far end, from the first byte to the last, so that the link's delay is left out."""
    arrivals: list[tuple[float, int]] = []
    finished = asyncio.Semaphore(0)

    async def receive(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while piece := await reader.read(2**20):
            arrivals.append((time.monotonic(), len(piece)))
        writer.close()
        finished.release()

    async def send(address: str) -> None:
        _, writer = await asyncio.open_connection(*split_address(address))
        writer.write(bytes(total_bytes // connections))
        writer.write_eof()
        await finished.acquire()
        writer.close()
        with suppress(ConnectionError):
            await writer.wait_closed()

    proxy = LinkProxy(link)
    async with await asyncio.start_server(receive, LOOPBACK, 0) as sink, asyncio.timeout(_PATIENCE_S):
        try:
            target = join_address(LOOPBACK, sink.sockets[0].getsockname()[1])
            address = await proxy.open_route(target, from_edge=True)
            await asyncio.gather(*(send(address) for _ in range(connections)))
        finally:
            await proxy.close()
    return sum(size for _, size in arrivals[1:]) * 8e-6 / (arrivals[-1][0] - arrivals[0][0])
