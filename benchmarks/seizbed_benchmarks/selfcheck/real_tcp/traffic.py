"""Sends traffic over connections, and times it at the far end."""

import asyncio
import random
import struct
import time
from contextlib import suppress
from typing import NamedTuple

from seizbed_benchmarks.selfcheck.real_tcp.cases import Messages
from seizbed_benchmarks.selfcheck.real_tcp.routes import Connection

_STAMP = struct.Struct("d")
_DRAIN_S = 5
_BLOCK = bytes(2**16)


class Latencies(NamedTuple):
    """The one-way latency of each message, and how many never arrived."""

    values_ms: list[float]  # a message that had not arrived counts with its age at the end
    undelivered: int


async def time_messages(
    connections: list[Connection], messages: Messages, *, warm_up_s: float, measured_s: float
) -> Latencies:
    """Send messages on every connection, and return the latencies of those after the warm-up."""
    skipped, counted = round(warm_up_s * messages.per_s), round(measured_s * messages.per_s)
    count = skipped + counted
    timed = await asyncio.gather(*(_stream(connection, messages, count) for connection in connections))
    return Latencies(
        [latency_ms for stream in timed for latency_ms in stream.values_ms[skipped:]],
        sum(min(stream.undelivered, counted) for stream in timed),
    )


async def bulk_mbps(connection: Connection, *, warm_up_s: float, measured_s: float) -> float:
    """Keep a connection full, and return the rate at which it delivered after the warm-up."""

    async def fill() -> None:
        while True:
            connection.at_edge.write(_BLOCK)
            await connection.at_edge.drain()
            await asyncio.sleep(0)  # drain does not yield while there is room

    counted_from_s, counted_bytes = time.monotonic() + warm_up_s, 0
    async with asyncio.TaskGroup() as tasks:
        filling = tasks.create_task(fill())
        with suppress(TimeoutError):
            async with asyncio.timeout(warm_up_s + measured_s):
                while piece := await connection.at_cloud.read(2**20):
                    if time.monotonic() >= counted_from_s:
                        counted_bytes += len(piece)
                raise ConnectionError("the bulk transfer ended early")
        filling.cancel()
    return counted_bytes * 8e-6 / measured_s


async def _stream(connection: Connection, messages: Messages, count: int) -> Latencies:
    sent_s: list[float] = []
    values_ms: list[float] = []

    async def receive() -> None:
        for _ in range(count):
            [stamp_s] = _STAMP.unpack_from(await connection.at_cloud.readexactly(messages.size_bytes))
            values_ms.append((time.monotonic() - stamp_s) * 1000)

    start_s = time.monotonic() + random.random() / messages.per_s  # out of step with other connections
    async with asyncio.TaskGroup() as tasks:
        receiving = tasks.create_task(receive())
        for number in range(count):
            await asyncio.sleep(start_s + number / messages.per_s - time.monotonic())
            sent_s.append(time.monotonic())
            # Never drained: the wait behind a full socket is part of the latency.
            connection.at_edge.write(_STAMP.pack(sent_s[-1]).ljust(messages.size_bytes, b"\0"))
        await asyncio.wait([receiving], timeout=_DRAIN_S)
        receiving.cancel()
    ages_ms = [(time.monotonic() - stamp_s) * 1000 for stamp_s in sent_s[len(values_ms) :]]
    return Latencies(values_ms + ages_ms, len(ages_ms))
