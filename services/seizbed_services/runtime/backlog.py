"""An outlet that outlasts an outage: it keeps what it cannot send, and sends live rows ahead of that.

The main lane carries every row in order, so the stages decide as if nothing had happened, only later.
Until it has caught up, a copy of the live rows goes ahead of it in the express lane.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from seizbed import clock
from seizbed_proto.alarms import BUFFER_FULL, RECORDING_ENDS
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.outlet import Effort, NextHop
from seizbed_services.runtime.parcels import Load
from seizbed_services.runtime.wire import Pieces, serialised

_log = logging.getLogger(__name__)
MAX_BYTES = 256 * 2**20
_STALL_NS = 10**9  # without a receipt for this long, the next hop counts as away
_BEHIND_NS = 10**9
_CAUGHT_UP_NS = 250_000_000
_SPEED = 4  # times real time, at most
_QUEUEING_NS = 200_000_000  # what the backlog may add to the way of live rows
_SLACK_NS = 5 * 10**9
_OWN_EXPRESS_NS = 1_500_000_000  # after the last express rows from an earlier service
_PACE_S = 0.01
_FLUSH_S = 30
_SWITCH_S = 2  # for the last receipts from a hop that is being left


class _Message(NamedTuple):
    load: Load
    pieces: Pieces
    effort: Effort = Effort(0, 0)
    made_ns: int = 0

    @property
    def size(self) -> int:
        return sum(map(len, self.pieces))


class _Prepared(NamedTuple):
    main: _Message | None
    express: _Message | None
    lapses: list[Lapse]


class _Flight(NamedTuple):
    sent_ns: int
    kept: _Message | None  # to send again if the stream breaks


class Backlog:
    def __init__(self, hop: NextHop, *, limit_s: float, meters: Meters) -> None:
        """The hop must ask for receipts."""
        self._hop, self._limit_ns, self._meters = hop, round(limit_s * 1e9), meters
        self._main: deque[_Message] = deque()
        self._express: deque[_Message] = deque()
        self._lapses: dict[tuple[str, str], dict[str, int]] = {}  # they never wait their turn
        self._flights: deque[_Flight] = deque()
        self._bytes = self._receipts = 0
        self._receipt_ns = self._passed_express_ns = self._next_ns = 0
        self._quickest_ns = _STALL_NS
        self._catching_up = self._is_switching = False
        self._wake = asyncio.Event()
        hop.on_receipt, hop.on_stream = self._note_receipt, self._note_stream
        self._writer = asyncio.create_task(self._write())

    @property
    def connected(self) -> bool:
        return self._hop.connected

    @property
    def address(self) -> str:
        return self._hop.address

    def waited_s(self) -> float:
        with suppress(IndexError):  # it is asked from another thread
            return (clock.now_ns() - self._main[0].made_ns) / 1e9
        return 0

    def prepare(self, load: Load) -> _Prepared:
        in_turn = Load(
            [parcel for parcel in load.parcels if not parcel.express],
            [lapse for lapse in load.lapses if lapse.cause in RECORDING_ENDS],
            load.last,
        )
        if express := [parcel for parcel in load.parcels if parcel.express]:
            self._passed_express_ns = clock.now_ns()
        elif self._catching_up and clock.now_ns() - self._passed_express_ns > _OWN_EXPRESS_NS:
            express = [parcel._replace(express=True) for parcel in in_turn.parcels]
        main, ahead = (
            _Message(each, serialised(each)) if any(each) else None for each in (in_turn, Load(express, []))
        )
        return _Prepared(main, ahead, [lapse for lapse in load.lapses if lapse.cause not in RECORDING_ENDS])

    async def send(self, prepared: _Prepared, effort: Effort) -> int:
        """Never waits."""
        now_ns, sent_bytes = clock.now_ns(), 0
        if self._writer.done():
            self._writer.result()
        for lapse in prepared.lapses:
            self._tell(lapse.cause, lapse.service, lapse.patients, lapse.end_samples)
        if prepared.express and self._flows(now_ns):
            self._express.append(prepared.express._replace(effort=effort, made_ns=now_ns))
            sent_bytes += prepared.express.size
        if prepared.main:
            self._main.append(prepared.main._replace(effort=effort, made_ns=now_ns))
            self._bytes += prepared.main.size
            sent_bytes += prepared.main.size
            self._expire(now_ns)
        self._wake.set()
        return sent_bytes

    async def switch(self, hop: NextHop) -> None:
        """To another way to the same service, which is open. No row is lost, or overtakes another."""
        self._is_switching = True
        with suppress(TimeoutError):
            async with asyncio.timeout(_SWITCH_S):
                while self._flights:
                    await asyncio.sleep(_PACE_S / 10)
        self._writer.cancel()  # it may be held up in a write
        old, self._hop, stopped = self._hop, hop, self._writer
        old.on_receipt, old.on_stream = lambda _: None, lambda: None
        hop.on_receipt, hop.on_stream = self._note_receipt, self._note_stream
        self._is_switching, self._quickest_ns = False, _STALL_NS
        self._note_stream()
        self._writer = asyncio.create_task(self._write())
        await asyncio.gather(stopped, old.close(flush=False), return_exceptions=True)

    async def close(self, *, flush: bool) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FLUSH_S):
                while flush and (self._main or self._flights):
                    await asyncio.sleep(_PACE_S)
        self._writer.cancel()
        await asyncio.gather(self._writer, return_exceptions=True)
        await self._hop.close(flush=flush)

    async def _write(self) -> None:
        while True:
            self._wake.clear()
            if flight := self._next(clock.now_ns()):
                message, kept = flight
                self._flights.append(_Flight(clock.now_ns(), message if kept else None))
                if not await self._hop.offer(message.pieces, message.effort):
                    await asyncio.sleep(_PACE_S)
            elif self._catching_up:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PACE_S):
                        await self._wake.wait()
            else:
                await self._wake.wait()

    def _next(self, now_ns: int) -> tuple[_Message, bool] | None:
        """What to send now, and whether to keep it until its receipt."""
        if self._is_switching:
            return None
        waited_ns = now_ns - self._main[0].made_ns if self._main else 0
        flows = self._flows(now_ns)
        self._catching_up = flows and waited_ns > (_CAUGHT_UP_NS if self._catching_up else _BEHIND_NS)
        if not flows:
            self._express.clear()
            return None
        if self._lapses:
            lapses = [
                Lapse(cause=cause, service=service, patients=ends, end_samples=ends.values())
                for (cause, service), ends in self._lapses.items()
            ]
            self._lapses.clear()
            return _Message(Load([], lapses), serialised(Load([], lapses))), False
        if self._express:
            return self._express.popleft(), False
        if not self._main or (self._catching_up and not self._has_room(now_ns)):
            return None
        message = self._take()
        if self._main:
            step_ns = (self._main[0].made_ns - message.made_ns) // _SPEED
            self._next_ns = max(self._next_ns, now_ns - round(2 * _PACE_S * 1e9)) + step_ns
        return message, True

    def _flows(self, now_ns: int) -> bool:
        waiting_since_ns = max(self._flights[0].sent_ns, self._receipt_ns) if self._flights else now_ns
        return self._hop.connected and now_ns - waiting_since_ns < _STALL_NS

    def _has_room(self, now_ns: int) -> bool:
        queues = self._flights and now_ns - self._flights[0].sent_ns > self._quickest_ns + _QUEUEING_NS
        return now_ns >= self._next_ns and not queues

    def _take(self) -> _Message:
        self._bytes -= self._main[0].size
        return self._main.popleft()

    def _expire(self, now_ns: int) -> None:
        """A backlog that still grows when the way is open would have gaps for ever, and is given up."""
        oldest_ns = now_ns - self._limit_ns
        if self._catching_up:
            oldest_ns = now_ns if self._main[0].made_ns < oldest_ns - _SLACK_NS else 0
        while len(self._main) > 1 and (self._main[0].made_ns < oldest_ns or self._bytes > MAX_BYTES):
            if not self._meters.status.rows_dropped:
                _log.warning("the buffer is full: dropping the oldest signal")
            load = self._take().load
            for patients, end_samples, _ in (parcel.rows for parcel in load.parcels):
                self._meters.count_dropped(len(patients))
                self._tell(BUFFER_FULL, self._meters.registry.service, patients, end_samples)
            for lapse in load.lapses:
                self._tell(lapse.cause, lapse.service, lapse.patients, lapse.end_samples)

    def _tell(self, cause: str, service: str, patients: Sequence[str], ends: Sequence[int]) -> None:
        self._lapses.setdefault((cause, service), {}).update(zip(patients, ends, strict=True))

    def _note_receipt(self, received: int) -> None:
        self._receipt_ns = clock.now_ns()
        while self._receipts < received and self._flights:
            self._receipts += 1
            self._quickest_ns = min(self._quickest_ns, self._receipt_ns - self._flights.popleft().sent_ns)
        self._wake.set()

    def _note_stream(self) -> None:
        """What the last stream did not confirm goes again. The next service rejects any that it had."""
        unconfirmed = [flight.kept for flight in self._flights if flight.kept]
        self._main.extendleft(reversed(unconfirmed))
        self._bytes += sum(message.size for message in unconfirmed)
        self._flights.clear()
        self._receipts, self._catching_up = 0, False
        self._expire(clock.now_ns())  # or their age would have the whole backlog given up
        self._wake.set()
