"""Where a service's results go."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import grpc

from seizbed import clock
from seizbed_proto.blocks import Payload
from seizbed_proto.packing import Pieces, serialised, stamped
from seizbed_proto.transport import async_channel, stream_service_name
from seizbed_proto.v1.pipeline_pb2 import Batch, Montage, Reply
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.sending.round_trip import RoundTrip

_log = logging.getLogger(__name__)
_RETRY_S = 0.25
_FLUSH_S = 10
_BROKEN = (grpc.aio.AioRpcError, grpc.aio.InternalError, asyncio.InvalidStateError)


class ComputeTime(NamedTuple):
    """How long a batch took, as its trail will say."""

    compute_ns: int  # its CPU time, times the node's slowdown
    host_lag_ns: int  # by how much the host made the batch later than the emulated node would have


class Outlet(Protocol):
    """Takes the results of a service's batches, to the next service or to the broker."""

    @property
    def connected(self) -> bool:
        """Return whether all its connections are open."""

    def prepare(self, payload: Payload) -> Any:
        """Do the part of sending that counts as compute, and return what `send` takes."""

    async def send(self, prepared: Any, compute_time: ComputeTime) -> int:
        """Send what `prepare` gave, and return the bytes of payload sent."""

    async def close(self, *, flush: bool) -> None:
        """Close its connections. With `flush`, first wait a little for what was sent to arrive."""


class NextHop(Outlet):
    """A stream to the next service that opens again whenever it breaks."""

    def __init__(
        self,
        service: str,
        address: str,
        meters: Meters,
        montages: Iterable[Montage] = (),
        *,
        codec: str = "",
        receipts: bool = False,
        path_delay_ms: Callable[[], int] = lambda: 0,
    ) -> None:
        """Begin to connect. `path_delay_ms` gives the delay of the hops before this one."""
        self.round_trip = RoundTrip()
        self._path_delay_ms = path_delay_ms
        self.on_stream: Callable[[], None] = lambda: None
        self.on_receipt: Callable[[int], None] = lambda _: None
        self.address = address
        self._description = f"{service} at {address}"
        self._meters, self._codec = meters, codec
        self._opening = Batch(montages=montages, wants_receipts=receipts).SerializeToString()
        self._channel = async_channel(address)
        self._method: Any = self._channel.stream_stream(f"/{stream_service_name(service)}/Stream")
        self._call: Any = None
        self._closing = False
        self._open = asyncio.Event()
        self._keeper = asyncio.create_task(self._keep_open())

    @property
    def connected(self) -> bool:
        return self._open.is_set()

    async def opened(self) -> None:
        """Wait until the stream is open."""
        await self._open.wait()

    def prepare(self, payload: Payload) -> Pieces:
        return serialised(payload, self._meters.registry.service, self._codec)

    async def send(self, prepared: Pieces, compute_time: ComputeTime) -> int:
        """Send a message, and wait while the next hop is full or away."""
        while True:
            await self._open.wait()
            if size := await self.offer(prepared, compute_time):
                return size
            await asyncio.sleep(_RETRY_S)

    async def offer(self, prepared: Pieces, compute_time: ComputeTime) -> int:
        """Try once to send a message. Return its bytes, or 0 if the stream is broken."""
        message = stamped(
            prepared,
            compute_ns=compute_time.compute_ns,
            host_lag_ns=compute_time.host_lag_ns,
            path_delay_ms=self._path_delay_ms() + self.round_trip.lasting_ns // 2_000_000,  # half, in ms
        )
        try:
            await self._call.write(message)
        except _BROKEN:
            return 0
        return len(message)

    async def close(self, *, flush: bool) -> None:
        self._closing = True
        if flush and self.connected:
            with suppress(TimeoutError, *_BROKEN):
                async with asyncio.timeout(_FLUSH_S + self.round_trip.latest_ns / 1e9):
                    await self._call.done_writing()
                    await self._call.code()
        self._keeper.cancel()
        await asyncio.gather(self._keeper, return_exceptions=True)
        await self._channel.close()

    async def _keep_open(self) -> None:
        """Open the stream, pass on its receipts until it breaks, and start again."""
        _log.info("waiting for %s", self._description)
        logged_details = None
        while True:
            call = self._method(wait_for_ready=True)
            try:
                await call.write(self._opening)
                sent_ns = clock.now_ns()
                if await call.read() is not grpc.aio.EOF:
                    self.round_trip.note(sent_ns, clock.now_ns(), alone=True)
                    _log.info("connected to %s", self._description)
                    if self._call is not None:
                        self._meters.of(self._meters.registry.reconnects).inc()
                    self._call, logged_details = call, None
                    self._open.set()
                    self.on_stream()
                    while (reply := await call.read()) is not grpc.aio.EOF:
                        # It may be a request to pause, which is ignored: what is sent anyway is shed there.
                        self.on_receipt(Reply.FromString(reply).received)
            except _BROKEN:
                pass
            self._open.clear()
            if self._closing:
                return
            details = await call.details()
            if details != logged_details:
                _log.warning("no stream to %s: %s. Trying again.", self._description, details)
                logged_details = details
            await asyncio.sleep(_RETRY_S)
