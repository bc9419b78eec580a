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
    """asyncio sets TCP_NODELAY on all of its sockets."""

    def __init__(self, link: Link, *, seed: int = 0, host: str = LOOPBACK) -> None:
        self._host = host
        self.up, self.down = LinkDirection(link, up=True, seed=seed), LinkDirection(link, up=False, seed=seed)
        self._servers: list[asyncio.Server] = []
        self._connections: dict[asyncio.Task[None], int] = {}  # each with its entrance
        self._whole = asyncio.Event()
        self._whole.set()
        self._silences_ns: deque[tuple[int, int]] = deque()

    async def open_route(self, target: str, *, from_edge: bool, weightless: bool = False) -> str:
        """Return an address that leads across the link to `target`. `from_edge`: the client's bytes go up."""
        wires = (self.up, self.down) if from_edge else (self.down, self.up)

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            connection = asyncio.create_task(self._join(reader, writer, target, wires, weightless))
            self._connections[connection] = port
            connection.add_done_callback(self._connections.pop)

        server = await asyncio.start_server(accept, self._host, 0)
        self._servers.append(server)
        port = server.sockets[0].getsockname()[1]
        return join_address(self._host, port)

    def fall_silent(self, seconds: float) -> None:
        """An outage: nothing arrives for this long, and no connection is reset."""
        self.plan_silences([(clock.now_ns(), clock.now_ns() + round(seconds * 1e9))])

    def plan_silences(self, periods_ns: Iterable[tuple[int, int]]) -> None:
        self._silences_ns = deque(sorted(periods_ns))

    def set_cut(self, cut: bool) -> None:
        """An outage that lasts until it is ended."""
        (self._whole.clear if cut else self._whole.set)()

    def hang_up(self, entrances: Container[int]) -> None:
        for connection, port in self._connections.items():
            if port in entrances:
                connection.cancel()

    async def close(self) -> None:
        for server in self._servers:
            server.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def _silent_until_ns(self) -> int:
        """0 if it is not silent now."""
        while self._silences_ns and self._silences_ns[0][1] <= clock.now_ns():
            self._silences_ns.popleft()
        return (
            self._silences_ns[0][1] if self._silences_ns and self._silences_ns[0][0] <= clock.now_ns() else 0
        )

    async def _join(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        target: str,
        wires: tuple[LinkDirection, LinkDirection],
        weightless: bool,
    ) -> None:
        (out, back), writers = wires, [writer]
        try:
            far_reader, far_writer = await asyncio.open_connection(*split_address(target))
            writers.append(far_writer)
            async with asyncio.TaskGroup() as tasks:
                for source, sink, wire in ((reader, far_writer, out), (far_reader, writer, back)):
                    flight = _Flight(weightless)
                    tasks.create_task(self._take(source, wire, flight))
                    tasks.create_task(self._deliver(sink, wire, flight))
        except* (OSError, RuntimeError):  # an end has gone; closing tells the other
            pass
        finally:
            for end in writers:
                end.close()

    async def _take(self, source: asyncio.StreamReader, wire: LinkDirection, flight: "_Flight") -> None:
        pace = MessageGap()
        with Timer() as timer:
            while True:
                piece = b""
                with suppress(ConnectionError):
                    piece = await source.read(wire.read_bytes)
                now_ns = clock.now_ns()
                arrival_ns = wire.send(
                    len(piece), now_ns, gap_s=pace.gap_s(now_ns), weightless=flight.weightless
                )
                await flight.put(arrival_ns, piece)
                if not piece:
                    return
                if not flight.weightless:
                    await timer.sleep_until(wire.room_at_ns())

    async def _deliver(self, sink: asyncio.StreamWriter, wire: LinkDirection, flight: "_Flight") -> None:
        """In order: a piece that is late holds up those behind it, as in TCP."""
        with Timer() as timer:
            while True:
                arrival_ns, piece = await flight.get()
                await timer.arrive_at(arrival_ns)
                await self._whole.wait()
                while until_ns := self._silent_until_ns():
                    await timer.sleep_until(until_ns)
                if not piece:
                    sink.write_eof()
                    return
                sink.write(piece)
                wire.delivered_bytes += 0 if flight.weightless else len(piece)
                await sink.drain()


class _Flight:
    """The pieces of one connection that are on their way. Bounded, so a stalled reader stalls the writer."""

    def __init__(self, weightless: bool) -> None:
        self.weightless = weightless
        self._pieces: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue()
        self._bytes = 0
        self._room = asyncio.Event()

    async def put(self, arrival_ns: int, piece: bytes) -> None:
        self._pieces.put_nowait((arrival_ns, piece))
        self._bytes += len(piece)
        while self._bytes > _MAX_BYTES_IN_FLIGHT:
            self._room.clear()
            await self._room.wait()

    async def get(self) -> tuple[int, bytes]:
        arrival_ns, piece = await self._pieces.get()
        self._bytes -= len(piece)
        self._room.set()
        return arrival_ns, piece
