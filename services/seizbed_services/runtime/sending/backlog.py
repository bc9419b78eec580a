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
from seizbed_proto.blocks import Payload, count_rows, lapse_of
from seizbed_proto.packing import Pieces
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.sending.in_flight import InFlight
from seizbed_services.runtime.sending.outlet import ComputeTime, NextHop

_log = logging.getLogger(__name__)
MAX_BYTES = 256 * 2**20
_BEHIND_NS = 10**9  # it starts catching up once its oldest message has waited this long
_CAUGHT_UP_NS = 250_000_000  # and it has caught up once that wait is down to this
_SPEED = 4  # a backlog is sent at up to this many times real time
# In seconds a second, by which the backlog must shrink to keep the express lane open, and to open it.
_LEAST_GAIN, _AMPLE_GAIN = 0.05, 1.2
_OWN_EXPRESS_NS = 1_500_000_000  # it makes no express copies until an earlier service's have ceased this long
_POLL_S = 0.01
# Each of the following is made longer by `_ROUND_TRIPS` round trips.
_GAIN_PERIOD_NS = 3 * 10**9  # the backlog's shrinking is measured over this long
_SLACK_NS = 5 * 10**9  # the backlog may outgrow its limit by this much while it is being sent
_FLUSH_NS = 30 * 10**9
_SWITCH_NS = 2 * 10**9  # `switch` waits this long for the old hop's last receipts
_ROUND_TRIPS = 3


class _Message(NamedTuple):
    """One message that waits to be sent, or for its receipt."""

    payload: Payload
    pieces: Pieces
    compute_time: ComputeTime = ComputeTime(0, 0)
    made_ns: int = 0

    @property
    def size(self) -> int:
        """Return its length in bytes."""
        return sum(map(len, self.pieces))


class _Prepared(NamedTuple):
    """One batch's results, split into the two lanes and the lapses that go ahead of both."""

    main: _Message | None
    express: _Message | None
    lapses: list[Lapse]


class _Reading(NamedTuple):
    """How far behind the backlog was at one moment, to see later whether it has gained."""

    at_ns: int
    waited_ns: int


class Backlog:
    """The messages that are kept for one next hop, and the task that sends them."""

    def __init__(self, hop: NextHop, *, limit_s: float, meters: Meters) -> None:
        """Start sending to a hop, which must ask for receipts. Messages are kept for up to `limit_s`."""
        self.hop, self._limit_ns, self._meters = hop, round(limit_s * 1e9), meters
        self._main: deque[_Message] = deque()
        self._express: deque[_Message] = deque()
        self._lapses: dict[tuple[str, str], dict[str, int]] = {}  # they go ahead of both lanes
        self._in_flight = InFlight[_Message](hop.round_trip)
        self._bytes = self._passed_express_ns = self._next_ns = 0
        self._catching_up = self._fits_express = self._is_switching = False
        self._reading = _Reading(0, 0)
        self._wake = asyncio.Event()
        hop.on_receipt, hop.on_stream = self._note_receipt, self._note_stream
        self._writer = asyncio.create_task(self._write())

    def waited_s(self) -> float:
        """Return the age of the oldest message that has not been sent."""
        with suppress(IndexError):  # it is asked from another thread
            return (clock.now_ns() - self._main[0].made_ns) / 1e9
        return 0

    def prepare(self, payload: Payload) -> _Prepared:
        """Serialise a batch's results for each lane that they go in."""
        main_lane = Payload(
            [block for block in payload.blocks if not block.express],
            [lapse for lapse in payload.lapses if lapse.cause in RECORDING_ENDS],
            payload.last,
        )
        if express := [block for block in payload.blocks if block.express]:
            self._passed_express_ns = clock.now_ns()
        elif self._needs_own_express():
            express = [block._replace(express=True) for block in main_lane.blocks]
        urgent = [lapse for lapse in payload.lapses if lapse.cause not in RECORDING_ENDS]
        main = self._message(main_lane) if any(main_lane) else None
        return _Prepared(main, self._message(Payload(express, [])) if express else None, urgent)

    async def send(self, prepared: _Prepared, compute_time: ComputeTime) -> int:
        """Queue what `prepare` gave, and return its bytes. It never waits."""
        now_ns, sent_bytes = clock.now_ns(), 0
        if self._writer.done():
            self._writer.result()  # raises the error that ended it
        for lapse in prepared.lapses:
            self._queue_lapse(lapse.cause, lapse.service, lapse.patients, lapse.end_samples)
        self._update_state(now_ns)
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
            blocks = list(filter(None, map(discharged.remove_from, payload.blocks)))
            if dropped := count_rows(payload.blocks) - count_rows(blocks):
                self._meters.count_dropped(dropped)
                payload = payload._replace(blocks=blocks)
                message = message._replace(payload=payload, pieces=self.hop.prepare(payload))
            if any(payload):
                self._main.append(message)
        self._bytes = sum(message.size for message in self._main)

    async def switch(self, hop: NextHop) -> None:
        """Move to another open stream to the same service. No row is lost, or overtakes another."""
        self._is_switching = True
        with suppress(TimeoutError):
            async with asyncio.timeout(self._with_round_trips_ns(_SWITCH_NS) / 1e9):
                while self._in_flight:
                    await asyncio.sleep(_POLL_S / 10)
        self._writer.cancel()  # it may be held up in a write
        old_hop, old_writer = self.hop, self._writer
        self.hop = hop
        old_hop.on_receipt, old_hop.on_stream = lambda _: None, lambda: None
        hop.on_receipt, hop.on_stream = self._note_receipt, self._note_stream
        self._is_switching = False
        self._in_flight.round_trip = hop.round_trip
        self._note_stream()
        self._writer = asyncio.create_task(self._write())
        await asyncio.gather(old_writer, old_hop.close(flush=False), return_exceptions=True)

    async def close(self, *, flush: bool) -> None:
        """Stop sending. With `flush`, first wait a while for all that is kept to be confirmed."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._with_round_trips_ns(_FLUSH_NS) / 1e9):
                while flush and (self._main or self._in_flight):
                    await asyncio.sleep(_POLL_S)
        self._writer.cancel()
        await asyncio.gather(self._writer, return_exceptions=True)
        await self.hop.close(flush=flush)

    async def _write(self) -> None:
        while True:
            self._wake.clear()
            if flight := self._next_to_send(clock.now_ns()):
                message, kept = flight
                self._in_flight.add(message.size, message if kept else None, clock.now_ns())
                if not await self.hop.offer(message.pieces, message.compute_time):
                    await asyncio.sleep(_POLL_S)
            elif self._catching_up:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_S):
                        await self._wake.wait()
            else:
                await self._wake.wait()

    def _next_to_send(self, now_ns: int) -> tuple[_Message, bool] | None:
        """Return what to send now, and whether to keep it until its receipt."""
        if self._is_switching:
            return None
        self._update_state(now_ns)
        if not self._may_send(now_ns):
            self._express.clear()
            return None
        if self._lapses:
            lapses = [lapse_of(cause, service, ends) for (cause, service), ends in self._lapses.items()]
            self._lapses.clear()
            return self._message(Payload([], lapses)), False
        if self._express:
            return self._express.popleft(), False
        if not self._main or (self._catching_up and not self._has_room(now_ns)):
            return None
        message = self._pop_oldest()
        if self._main:  # set when the next may go. After a pause, at most two polls' time is made up
            step_ns = (self._main[0].made_ns - message.made_ns) // _SPEED
            self._next_ns = max(self._next_ns, now_ns - round(2 * _POLL_S * 1e9)) + step_ns
        return message, True

    def _update_state(self, now_ns: int) -> None:
        """Work out whether it is catching up, and whether the link has room for the express lane too.

        After an outage the link is taken to have that room, until the backlog fails to shrink. A backlog
        that builds up with no outage shows that it has none.
        """
        waited_ns = now_ns - self._main[0].made_ns if self._main else 0
        is_congested = self._in_flight.is_congested(now_ns)
        if not self.hop.connected or self._in_flight.is_silent(now_ns):
            self._catching_up, self._fits_express = False, True
        elif not self._catching_up:
            self._catching_up = waited_ns > _BEHIND_NS and not is_congested
            self._fits_express &= is_congested or waited_ns > _CAUGHT_UP_NS
            self._reading = _Reading(now_ns, waited_ns)
        elif waited_ns <= _CAUGHT_UP_NS:
            self._catching_up = self._fits_express = False
        elif is_congested:
            self._fits_express = False
        elif now_ns - self._reading.at_ns > self._with_round_trips_ns(_GAIN_PERIOD_NS):
            gain = (self._reading.waited_ns - waited_ns) / (now_ns - self._reading.at_ns)
            self._fits_express = gain > (_LEAST_GAIN if self._fits_express else _AMPLE_GAIN)
            self._reading = _Reading(now_ns, waited_ns)

    def _needs_own_express(self) -> bool:
        none_from_upstream = clock.now_ns() - self._passed_express_ns > _OWN_EXPRESS_NS
        return self._catching_up and self._fits_express and none_from_upstream

    def _may_send(self, now_ns: int) -> bool:
        """Return whether the link can take a message now.

        What a link cannot carry waits here, where the limit holds and urgent news can pass it.
        """
        return self.hop.connected and (self._catching_up or not self._in_flight.is_congested(now_ns))

    def _has_room(self, now_ns: int) -> bool:
        return now_ns >= self._next_ns and self._in_flight.has_room(now_ns)

    def _with_round_trips_ns(self, wait_ns: int) -> int:
        return wait_ns + _ROUND_TRIPS * self.hop.round_trip.latest_ns

    def _message(self, payload: Payload) -> _Message:
        return _Message(payload, self.hop.prepare(payload))

    def _pop_oldest(self) -> _Message:
        self._bytes -= self._main[0].size
        return self._main.popleft()

    def _expire(self, now_ns: int) -> None:
        """Drop the messages that are beyond the limits, and report their patients.

        While catching up, no message goes for its age until the oldest is `_SLACK_NS` over the limit. Then
        all but the newest go, as a backlog that grows even while it is sent would have gaps for ever.
        """
        oldest_ns = now_ns - self._limit_ns
        if self._catching_up:
            slack_ns = self._with_round_trips_ns(_SLACK_NS)
            oldest_ns = now_ns if self._main[0].made_ns < oldest_ns - slack_ns else 0
        while len(self._main) > 1 and (self._main[0].made_ns < oldest_ns or self._bytes > MAX_BYTES):
            if not self._meters.status.rows_dropped:
                _log.warning("the buffer is full: dropping the oldest signal")
            payload = self._pop_oldest().payload
            for patients, end_samples, _ in (block.rows for block in payload.blocks):
                self._meters.count_dropped(len(patients))
                self._queue_lapse(BUFFER_FULL, self._meters.registry.service, patients, end_samples)
            for lapse in payload.lapses:
                self._queue_lapse(lapse.cause, lapse.service, lapse.patients, lapse.end_samples)

    def _queue_lapse(self, cause: str, service: str, patients: Sequence[str], ends: Sequence[int]) -> None:
        self._lapses.setdefault((cause, service), {}).update(zip(patients, ends, strict=True))

    def _note_receipt(self, received: int) -> None:
        self._in_flight.confirm(received, clock.now_ns())
        self._wake.set()

    def _note_stream(self) -> None:
        """Note that a new stream has opened.

        What the last stream did not confirm goes again. The next service rejects any that it had.
        """
        unconfirmed = self._in_flight.take_back()
        self._main.extendleft(reversed(unconfirmed))
        self._bytes += sum(message.size for message in unconfirmed)
        self._catching_up, self._fits_express = False, True
        self._expire(clock.now_ns())  # or their age would have the whole backlog given up
        self._wake.set()
