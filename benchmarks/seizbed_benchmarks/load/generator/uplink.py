"""One gRPC stream to preprocess, kept to its schedule."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import gevent
import grpc
from gevent.event import Event

from seizbed import clock
from seizbed_benchmarks.load.generator.messages import ChunkSource
from seizbed_proto.alarms import OVERLOAD
from seizbed_proto.blocks import Payload
from seizbed_proto.packing import serialised, stamped
from seizbed_proto.transport import CHANNEL_OPTIONS
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse, Reply

_RETRY_S = 1


class Uplink:
    """Sends each chunk when it is due, or sheds it if that is too long ago or preprocess asks for a pause."""

    def __init__(
        self, source: ChunkSource, address: str, *, shed_after_s: float, on_loss: Callable[[int, str], None]
    ) -> None:
        self.opened, self._begun, self._halted = Event(), Event(), Event()
        self.ticks = self.chunks_sent = self.chunks_shed = self.bytes_sent = 0
        self._source, self._on_loss = source, on_loss
        self._limit_ns = round(shed_after_s * 1e9)
        self._start_ns = self._paused_until_ns = 0
        self._last_tick = source.schedule.ticks
        self._lapsed: set[str] = set()  # patients whose lapse has been sent, and no chunk since
        self._channel = grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self.greenlet = gevent.spawn(self._keep_open)

    def begin(self, start_ns: int) -> None:
        """Start sending, for a run that starts at this time."""
        self._start_ns = start_ns
        self._begun.set()

    def halt(self, ticks: int) -> None:
        """End the stream after so many ticks."""
        self._last_tick = min(self._last_tick, ticks)
        self._halted.set()
        self._begun.set()

    def close(self) -> None:
        """Close the channel, and count the chunks that are still unsent as shed."""
        self.greenlet.kill()
        self._channel.close()
        while self.ticks < self._last_tick:
            self._shed()

    def _keep_open(self) -> None:
        method: Any = self._channel.stream_stream("/seizbed.v1.Preprocess/Stream", None, Reply.FromString)
        while True:
            broken = Event()
            try:
                for reply in method(self._messages(broken), wait_for_ready=True):
                    self._paused_until_ns = clock.now_ns() + reply.pause_ns
                    self.opened.set()
                return
            except grpc.RpcError as error:
                self._on_loss(0, f"the stream broke: {error.details()}")
            finally:
                broken.set()
            gevent.sleep(_RETRY_S)

    def _messages(self, broken: Event) -> Iterator[bytes]:
        """Yield the messages. gRPC asks for the next only when it has room, which is back-pressure."""
        yield Batch(montages=self._source.montages.values()).SerializeToString()
        self._begun.wait()
        while self.ticks < self._last_tick and not broken.is_set():
            due_ns = self._start_ns + self._source.schedule.due_ns(self.ticks)
            was_early = clock.now_ns() < due_ns
            while (early_ns := due_ns - clock.now_ns()) > 0 and self.ticks < self._last_tick:
                # Wake on a halt, which may cancel this tick. After one, `_halted` would never block.
                wake_on = broken if self._halted.is_set() else self._halted
                wake_on.wait(early_ns / 1e9)
                if broken.is_set():
                    return
            if self.ticks >= self._last_tick:
                return
            now_ns, started_ns = clock.now_ns(), time.thread_time_ns()
            shed = now_ns < self._paused_until_ns or now_ns - due_ns > self._limit_ns
            payload = self._shed() if shed else self._take(due_ns)
            if any(payload):
                pieces = serialised(payload)
                compute_ns = time.thread_time_ns() - started_ns
                message = stamped(
                    pieces, compute_ns=compute_ns, host_lag_ns=now_ns - due_ns if was_early else 0
                )
                self.bytes_sent += len(message)
                yield message

    def _take(self, due_ns: int) -> Payload:
        """Return the next tick's chunks, and count them as sent."""
        blocks = self._source.blocks(self.ticks, due_ns)
        self.ticks += 1
        for block in blocks:
            self.chunks_sent += len(block.due_ns)
            if self._lapsed:
                self._lapsed.difference_update(block.rows.patients)
        return Payload(blocks, [])

    def _shed(self) -> Payload:
        """Drop the next tick's chunks, and return a lapse for the patients who have not had one yet."""
        ends = self._source.end_samples(self.ticks)
        self.ticks += 1
        if ends:
            self.chunks_shed += len(ends)
            self._on_loss(len(ends), "shed by the sender")
        fresh = {patient: end for patient, end in ends.items() if patient not in self._lapsed}
        if not fresh:
            return Payload([], [])
        self._lapsed.update(fresh)
        lapse = Lapse(cause=OVERLOAD, service="sensor", patients=fresh, end_samples=fresh.values())
        return Payload([], [lapse])
