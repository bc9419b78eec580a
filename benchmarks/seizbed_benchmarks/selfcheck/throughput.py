"""What an emulated link really carries when several connections fill it at once."""

import asyncio
import time

from seizbed.topology.links import Link
from seizbed_benchmarks.selfcheck.real_tcp.routes import Connection, through_proxy

_TIMEOUT_S = 30


async def uplink_mbps(link: Link, *, connections: int, total_bytes: int) -> float:
    """Fill an emulated uplink, and return the rate at which it delivered.

    It is timed at the far end, from the first byte to the last, so that the link's delay is left out.
    """
    arrivals: list[tuple[float, int]] = []

    async def carry(connection: Connection) -> None:
        connection.at_edge.write(bytes(total_bytes // connections))
        connection.at_edge.write_eof()
        while piece := await connection.at_cloud.read(2**20):
            arrivals.append((time.monotonic(), len(piece)))

    async with asyncio.timeout(_TIMEOUT_S), through_proxy(link, connections=connections, seed=0) as opened:
        await asyncio.gather(*map(carry, opened))
    return sum(size for _, size in arrivals[1:]) * 8e-6 / (arrivals[-1][0] - arrivals[0][0])
