"""The floor under the pipeline's latency: a process for each stage, which only passes bytes on over gRPC."""

import asyncio
import multiprocessing
import struct
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import grpc
import uvloop

from seizbed import clock
from seizbed.topology.stages import STAGES
from seizbed_proto.transport import CHANNEL_OPTIONS, LOOPBACK, SERVER_OPTIONS
from seizbed_simulators.node.timer import Timer

HOPS = len(STAGES) - 1
_WARM_UP = 20  # messages
_TIMEOUT_S = 60
_STAMP = struct.Struct("<q")


def bare_latencies_ms(*, seconds: float, messages_per_s: float, message_bytes: int) -> list[float]:
    """Send messages open loop through the bare hops, and return each one's latency.

    The hops use the same event loop and gRPC settings as the services.
    """
    count = round(seconds * messages_per_s) + _WARM_UP
    context = multiprocessing.get_context("spawn")
    processes, pipes = [], []
    try:
        next_port = 0
        for position in reversed(range(HOPS + 1)):
            ours, theirs = context.Pipe()
            load = (count, messages_per_s, message_bytes) if position == 0 else None
            process = context.Process(target=_process, args=(theirs, next_port, count, load), daemon=True)
            process.start()
            processes.append(process)
            pipes.append(ours)
            next_port = _receive(ours, _TIMEOUT_S)
        return list(_receive(pipes[0], seconds + _TIMEOUT_S))[_WARM_UP:]
    finally:
        for process in processes:
            process.kill()
            process.join()


def _receive(pipe: Connection, timeout_s: float) -> Any:
    if not pipe.poll(timeout_s):
        raise TimeoutError("a bare hop does not answer")
    return pipe.recv()


def _process(pipe: Connection, next_port: int, count: int, load: tuple[int, float, int] | None) -> None:
    with suppress(KeyboardInterrupt):
        uvloop.run(_hop(pipe, next_port, count, load))


async def _hop(pipe: Connection, next_port: int, count: int, load: tuple[int, float, int] | None) -> None:
    """Relay messages to `next_port`. The first hop sends the `load`; the last, with port 0, times it."""
    clock.adopt_offset(0)
    latencies_ms = []
    if next_port:
        channel = grpc.aio.insecure_channel(f"{LOOPBACK}:{next_port}", CHANNEL_OPTIONS)
        onward: Any = channel.stream_stream("/bare/Stream")(wait_for_ready=True)

    async def relay(_requests: Any, context: Any) -> None:
        while (message := await context.read()) is not grpc.aio.EOF:
            if next_port:
                await onward.write(message)
                continue
            latencies_ms.append((time.monotonic_ns() - _STAMP.unpack_from(message)[0]) / 1e6)
            if len(latencies_ms) == count:
                pipe.send(latencies_ms)

    methods: Any = {"Stream": grpc.stream_stream_rpc_method_handler(relay)}
    server = grpc.aio.server(
        handlers=[grpc.method_handlers_generic_handler("bare", methods)], options=SERVER_OPTIONS
    )
    port = server.add_insecure_port(f"{LOOPBACK}:0")
    await server.start()
    pipe.send(port)
    if load:
        await _send(onward, *load)
    await asyncio.to_thread(pipe.poll, None)  # until the parent has gone


async def _send(call: Any, count: int, messages_per_s: float, message_bytes: int) -> None:
    start_ns = clock.now_ns()
    with Timer() as timer:
        for index in range(count):
            due_ns = start_ns + round(index * 1e9 / messages_per_s)
            await timer.arrive_at(due_ns)
            await call.write(_STAMP.pack(due_ns).ljust(message_bytes))
