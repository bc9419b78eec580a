"""The emulated link: a TCP proxy in user space, so it needs neither root nor netem."""

import asyncio
from collections import deque
from collections.abc import Container, Iterable
from contextlib import suppress

from seizbed import clock
from seizbed.topology.links import Link
from seizbed_proto.transport import LOOPBACK, join_address, split_address
from seizbed_simulators.link.model import LinkDirection, MessageGap
from seizbed_simulators.node.timer import Timer

_MAX_BYTES_IN_FLIGHT = 16 * 2**20  # for each connection and direction


class LinkProxy:
    """Relays TCP connections across one emulated link. asyncio sets TCP_NODELAY on all of its sockets."""

    def __init__(self, link: Link, *, seed: int = 0, host: str = LOOPBACK) -> None:
        self._host = host
        self.up, self.down = LinkDirection(link, up=True, seed=seed), LinkDirection(link, up=False, seed=seed)
        self._servers: list[asyncio.Server] = []
        self._connections: dict[asyncio.Task[None], int] = {}  # each with the port that it came in at
        self._connected = asyncio.Event()
        self._connected.set()
        self._silences_ns: deque[tuple[int, int]] = deque()

    async def open_route(self, target: str, *, from_edge: bool, weightless: bool = False) -> str:
        """Return an address that leads across the link to `target`. `from_edge`: the client's bytes go up."""
        directions = (self.up, self.down) if from_edge else (self.down, self.up)

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            connection = asyncio.create_task(self._relay(reader, writer, target, directions, weightless))
            self._connections[connection] = port
            connection.add_done_callback(self._connections.pop)

        server = await asyncio.start_server(accept, self._host, 0)
        self._servers.append(server)
        port = server.sockets[0].getsockname()[1]
        return join_address(self._host, port)

    def plan_silences(self, periods_ns: Iterable[tuple[int, int]]) -> None:
        """Plan outages: nothing arrives from each start to its end, and no connection is reset."""
        self._silences_ns = deque(sorted(periods_ns))

    def set_cut(self, cut: bool) -> None:
        """Begin or end an outage that has no planned end."""
        if cut:
            self._connected.clear()
        else:
            self._connected.set()

    def hang_up(self, entrances: Container[int]) -> None:
        """Close the connections that came in at these ports."""
        for connection, port in self._connections.items():
            if port in entrances:
                connection.cancel()

    async def close(self) -> None:
        """Stop listening, and close every connection."""
        for server in self._servers:
            server.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    async def wait_out_outage(self, timer: Timer) -> None:
        """Return as soon as the link is neither cut nor in a planned outage."""
        await self._connected.wait()
        while self._silences_ns and self._silences_ns[0][0] <= clock.now_ns():
            end_ns = self._silences_ns[0][1]
            if end_ns <= clock.now_ns():
                self._silences_ns.popleft()
            else:
                await timer.sleep_until(end_ns)

    async def _relay(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        target: str,
        directions: tuple[LinkDirection, LinkDirection],
        weightless: bool,
    ) -> None:
        out, back = directions
        writers = [writer]
        try:
            far_reader, far_writer = await asyncio.open_connection(*split_address(target))
            writers.append(far_writer)
            async with asyncio.TaskGroup() as tasks:
                for source, sink, direction in ((reader, far_writer, out), (far_reader, writer, back)):
                    pipe = _Pipe(direction, weightless)
                    tasks.create_task(pipe.fill(source))
                    tasks.create_task(pipe.deliver(sink, self))
        except* (OSError, RuntimeError):  # an end has gone; closing tells the other
            pass
        finally:
            for end in writers:
                end.close()


class _Pipe:
    """One direction of one connection. It holds a bounded amount, so a stalled reader stalls the writer."""

    def __init__(self, direction: LinkDirection, weightless: bool) -> None:
        self._direction, self._weightless = direction, weightless
        self._blocks: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue()  # each with when it arrives
        self._bytes = 0
        self._room = asyncio.Event()

    async def fill(self, source: asyncio.StreamReader) -> None:
        """Read blocks as fast as the link takes them, and put them on their way. An empty one is the last."""
        direction, gap = self._direction, MessageGap()
        with Timer() as timer:
            while True:
                block = b""
                with suppress(ConnectionError):
                    block = await source.read(direction.read_bytes)
                now_ns = clock.now_ns()
                gap_s = gap.gap_s(now_ns)
                arrival_ns = direction.send(len(block), now_ns, gap_s=gap_s, weightless=self._weightless)
                self._blocks.put_nowait((arrival_ns, block))
                self._bytes += len(block)
                while self._bytes > _MAX_BYTES_IN_FLIGHT:
                    self._room.clear()
                    await self._room.wait()
                if not block:
                    return
                if not self._weightless:
                    await timer.sleep_until(direction.room_at_ns())

    async def deliver(self, sink: asyncio.StreamWriter, proxy: LinkProxy) -> None:
        """Write each block when it arrives, in order: a late one holds up those behind it, as in TCP."""
        with Timer() as timer:
            while True:
                arrival_ns, block = await self._blocks.get()
                self._bytes -= len(block)
                self._room.set()
                await timer.arrive_at(arrival_ns)
                await proxy.wait_out_outage(timer)
                if not block:
                    sink.write_eof()
                    return
                sink.write(block)
                if not self._weightless:
                    self._direction.delivered_bytes += len(block)
                await sink.drain()
