"""An outlet that outlasts an outage: it keeps what it cannot send, and sends live rows ahead of that.

The main lane carries every row in order, so the stages decide as if nothing had happened, only later.
Until it has caught up, a copy of the live rows goes ahead of it in the express lane, if the link has the room
for both. Every wait follows the round trip that the receipts show.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from seizbed import clock
from seizbed_proto.alarms import BUFFER_FULL, RECORDING_ENDS
from seizbed_proto.blocks import Payload, count_rows
from seizbed_proto.packing import Pieces
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.in_flight import InFlight
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.outlet import ComputeTime, NextHop

_log = logging.getLogger(__name__)
MAX_BYTES = 256 * 2**20
_BEHIND_NS = 10**9
_CAUGHT_UP_NS = 250_000_000
_SPEED = 4  # times real time, at most
# In seconds a second, by which the backlog must shrink to keep the express lane open, and to open it.
_LEAST_GAIN, _AMPLE_GAIN = 0.05, 1.2
_OWN_EXPRESS_NS = 1_500_000_000  # after the last express rows from an earlier service
_PACE_S = 0.01
# Each of these is longer by `_ROUND_TRIPS` round trips.
_TRIAL_NS = 3 * 10**9  # over which the backlog must shrink
_SLACK_NS = 5 * 10**9  # by which it may outgrow its limit while it is being sent
_FLUSH_NS = 30 * 10**9
_SWITCH_NS = 2 * 10**9  # for the last receipts from a hop that is being left
_ROUND_TRIPS = 3


class _Message(NamedTuple):
    payload: Payload
    pieces: Pieces
    compute_time: ComputeTime = ComputeTime(0, 0)
    made_ns: int = 0

    @property
    def size(self) -> int:
        return sum(map(len, self.pieces))


class _Prepared(NamedTuple):
    main: _Message | None
    express: _Message | None
    lapses: list[Lapse]


class _Trial(NamedTuple):
    """How far behind the backlog was at one moment, to see later whether it has gained."""

    at_ns: int
    waited_ns: int


class Backlog:
    def __init__(self, hop: NextHop, *, limit_s: float, meters: Meters) -> None:
        """The hop must ask for receipts."""
        self._hop, self._limit_ns, self._meters = hop, round(limit_s * 1e9), meters
        self._main: deque[_Message] = deque()
        self._express: deque[_Message] = deque()
        self._lapses: dict[tuple[str, str], dict[str, int]] = {}  # they never wait their turn
        self._in_flight = InFlight[_Message](hop.round_trip)
        self._bytes = self._passed_express_ns = self._next_ns = 0
        self._catching_up = self._fits_express = self._is_switching = False
        self._trial = _Trial(0, 0)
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

    def prepare(self, payload: Payload) -> _Prepared:
        in_turn = Payload(
            [block for block in payload.blocks if not block.express],
            [lapse for lapse in payload.lapses if lapse.cause in RECORDING_ENDS],
            payload.last,
        )
        if express := [block for block in payload.blocks if block.express]:
            self._passed_express_ns = clock.now_ns()
        elif self._needs_own_express():
            express = [block._replace(express=True) for block in in_turn.blocks]
        main, ahead = (
            _Message(each, self._hop.prepare(each)) if any(each) else None
            for each in (in_turn, Payload(express, []))
        )
        return _Prepared(
            main, ahead, [lapse for lapse in payload.lapses if lapse.cause not in RECORDING_ENDS]
        )

    async def send(self, prepared: _Prepared, compute_time: ComputeTime) -> int:
        """Never waits."""
        now_ns, sent_bytes = clock.now_ns(), 0
        if self._writer.done():
            self._writer.result()
        for lapse in prepared.lapses:
            self._tell(lapse.cause, lapse.service, lapse.patients, lapse.end_samples)
        self._judge(now_ns)
        if prepared.express and (self._fits_express or not self._catching_up) and self._may_send(now_ns):
            self._express.append(prepared.express._replace(compute_time=compute_time, made_ns=now_ns))
            sent_bytes += prepared.express.size
        if prepared.main:
            self._main.append(prepared.main._replace(compute_time=compute_time, made_ns=now_ns))
            self._bytes += prepared.main.size
            sent_bytes += prepared.main.size
            self._in_flight.note_live(prepared.main.size, now_ns)
            self._expire(now_ns)
        self._wake.set()
        return sent_bytes

    def drop(self, discharged: Discharged) -> None:
        """Drop the waiting rows of patients who have left, so that nobody waits behind them."""
        self._express.clear()
        waiting, self._main = self._main, deque()
        for message in waiting:
            payload = message.payload
            blocks = [left for block in payload.blocks if (left := discharged.remove_from(block))]
            if dropped := count_rows(payload.blocks) - count_rows(blocks):
                self._meters.count_dropped(dropped)
                payload = payload._replace(blocks=blocks)
                message = message._replace(payload=payload, pieces=self._hop.prepare(payload))
            if any(payload):
                self._main.append(message)
        self._bytes = sum(message.size for message in self._main)

    async def switch(self, hop: NextHop) -> None:
        """To another way to the same service, which is open. No row is lost, or overtakes another."""
        self._is_switching = True
        with suppress(TimeoutError):
            async with asyncio.timeout(self._allow_ns(_SWITCH_NS) / 1e9):
                while self._in_flight:
                    await asyncio.sleep(_PACE_S / 10)
        self._writer.cancel()  # it may be held up in a write
        old, self._hop, stopped = self._hop, hop, self._writer
        old.on_receipt, old.on_stream = lambda _: None, lambda: None
        hop.on_receipt, hop.on_stream = self._note_receipt, self._note_stream
        self._is_switching, self._in_flight.round_trip = False, hop.round_trip
        self._note_stream()
        self._writer = asyncio.create_task(self._write())
        await asyncio.gather(stopped, old.close(flush=False), return_exceptions=True)

    async def close(self, *, flush: bool) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._allow_ns(_FLUSH_NS) / 1e9):
                while flush and (self._main or self._in_flight):
                    await asyncio.sleep(_PACE_S)
        self._writer.cancel()
        await asyncio.gather(self._writer, return_exceptions=True)
        await self._hop.close(flush=flush)

    async def _write(self) -> None:
        while True:
            self._wake.clear()
            if flight := self._next(clock.now_ns()):
                message, kept = flight
                self._in_flight.add(message.size, message if kept else None, clock.now_ns())
                if not await self._hop.offer(message.pieces, message.compute_time):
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
        self._judge(now_ns)
        if not self._may_send(now_ns):
            self._express.clear()
            return None
        if self._lapses:
            lapses = [
                Lapse(cause=cause, service=service, patients=ends, end_samples=ends.values())
                for (cause, service), ends in self._lapses.items()
            ]
            self._lapses.clear()
            return _Message(Payload([], lapses), self._hop.prepare(Payload([], lapses))), False
        if self._express:
            return self._express.popleft(), False
        if not self._main or (self._catching_up and not self._has_room(now_ns)):
            return None
        message = self._take()
        if self._main:
            step_ns = (self._main[0].made_ns - message.made_ns) // _SPEED
            self._next_ns = max(self._next_ns, now_ns - round(2 * _PACE_S * 1e9)) + step_ns
        return message, True

    def _judge(self, now_ns: int) -> None:
        """Work out whether it is catching up, and whether the link has room for the express lane too.

        After an outage it is taken to have, until it shows otherwise. A backlog with no outage shows so.
        """
        waited_ns = now_ns - self._main[0].made_ns if self._main else 0
        is_congested = self._in_flight.is_congested(now_ns)
        if not self._hop.connected or self._in_flight.is_silent(now_ns):
            self._catching_up, self._fits_express = False, True
        elif not self._catching_up:
            self._catching_up = waited_ns > _BEHIND_NS and not is_congested
            self._fits_express &= is_congested or waited_ns > _CAUGHT_UP_NS
            self._trial = _Trial(now_ns, waited_ns)
        elif waited_ns <= _CAUGHT_UP_NS:
            self._catching_up = self._fits_express = False
        elif is_congested:
            self._fits_express = False
        elif (elapsed_ns := now_ns - self._trial.at_ns) > self._allow_ns(_TRIAL_NS):
            gain = (self._trial.waited_ns - waited_ns) / elapsed_ns
            self._fits_express = gain > (_LEAST_GAIN if self._fits_express else _AMPLE_GAIN)
            self._trial = _Trial(now_ns, waited_ns)

    def _needs_own_express(self) -> bool:
        none_passes = clock.now_ns() - self._passed_express_ns > _OWN_EXPRESS_NS
        return self._catching_up and self._fits_express and none_passes

    def _may_send(self, now_ns: int) -> bool:
        """What a link cannot carry waits here, where the limit holds and urgent news can pass it."""
        return self._hop.connected and (self._catching_up or not self._in_flight.is_congested(now_ns))

    def _has_room(self, now_ns: int) -> bool:
        return now_ns >= self._next_ns and self._in_flight.has_room(now_ns)

    def _allow_ns(self, wait_ns: int) -> int:
        return wait_ns + _ROUND_TRIPS * self._hop.round_trip.latest_ns

    def _take(self) -> _Message:
        self._bytes -= self._main[0].size
        return self._main.popleft()

    def _expire(self, now_ns: int) -> None:
        """A backlog that still grows when the way is open would have gaps for ever, and is given up."""
        oldest_ns = now_ns - self._limit_ns
        if self._catching_up:
            oldest_ns = now_ns if self._main[0].made_ns < oldest_ns - self._allow_ns(_SLACK_NS) else 0
        while len(self._main) > 1 and (self._main[0].made_ns < oldest_ns or self._bytes > MAX_BYTES):
            if not self._meters.status.rows_dropped:
                _log.warning("the buffer is full: dropping the oldest signal")
            payload = self._take().payload
            for patients, end_samples, _ in (block.rows for block in payload.blocks):
                self._meters.count_dropped(len(patients))
                self._tell(BUFFER_FULL, self._meters.registry.service, patients, end_samples)
            for lapse in payload.lapses:
                self._tell(lapse.cause, lapse.service, lapse.patients, lapse.end_samples)

    def _tell(self, cause: str, service: str, patients: Sequence[str], ends: Sequence[int]) -> None:
        self._lapses.setdefault((cause, service), {}).update(zip(patients, ends, strict=True))

    def _note_receipt(self, received: int) -> None:
        self._in_flight.confirm(received, clock.now_ns())
        self._wake.set()

    def _note_stream(self) -> None:
        """What the last stream did not confirm goes again. The next service rejects any that it had."""
        unconfirmed = self._in_flight.take_back()
        self._main.extendleft(reversed(unconfirmed))
        self._bytes += sum(message.size for message in unconfirmed)
        self._catching_up, self._fits_express = False, True
        self._expire(clock.now_ns())  # or their age would have the whole backlog given up
        self._wake.set()
