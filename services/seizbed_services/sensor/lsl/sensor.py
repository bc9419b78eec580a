"""Sends one patient's LSL stream to preprocess, through losses of either."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from prometheus_client import start_http_server

from seizbed import clock
from seizbed.detector.model import Frontend
from seizbed.detector.rows import Rows
from seizbed.eeg.recording import Montage
from seizbed.notes import listed
from seizbed.topology.placement import EDGE
from seizbed.topology.stages import next_stage
from seizbed_proto.alarms import ENDED, LOST_SIGNAL
from seizbed_proto.blocks import RAW, Payload, TimedRows, lapse_of
from seizbed_proto.montages import montage_message
from seizbed_proto.transport import join_address, split_address
from seizbed_services.runtime.metrics import BatchEntry, Meters, Registry
from seizbed_services.runtime.sending.backlog import Backlog
from seizbed_services.runtime.sending.outlet import ComputeTime, NextHop
from seizbed_services.sensor.lsl.channels import Channels
from seizbed_services.sensor.lsl.chunks import Chunk, Chunker
from seizbed_services.sensor.lsl.inlet import Finder, Inlet, StreamLostError

_log = logging.getLogger(__name__)
RANGE_UV = 4_096.0  # int16 spans this much on either side of a channel's offset, in steps of 1/8 uV
_FOLLOWING = str(next_stage("sensor"))
_HIGHEST = 2**15 - 1
_SILENCE_S = 5  # after this long with no samples, it looks whether another LSL outlet has taken the name
_WARN_EVERY_S = 10
_CLIPPED = "clipped %s at %g uV (%d values so far). Check the electrodes and the unit, or raise --lsl-range."


class LiveSource(NamedTuple):
    """Which LSL stream to read, as which patient, and how."""

    stream: str  # its name or source id
    patient: str
    frontend: Frontend
    chunk_s: float
    buffer_s: float
    duration_s: float | None = None
    labels: Sequence[str] = ()
    unit: str | None = None
    range_uv: float = RANGE_UV


class LiveSensor:
    """The sensor of one live patient. It sets `on_end` when its duration is over."""

    def __init__(self, source: LiveSource, *, next_hop: str, metrics: str, on_end: asyncio.Event) -> None:
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._source, self._next_hop, self._metrics, self._on_end = source, next_hop, metrics, on_end
        self._rate, self._finder = source.frontend.sampling_rate, Finder(source.stream)
        self._stop_sample = max(round(source.duration_s * self._rate), 1) if source.duration_s else None
        self._meters = Meters(Registry("sensor"), run_id="", node=EDGE, placement="by-hand")
        self._backlog: Backlog | None = None
        self._montage_id = ""
        self._step_uv = source.range_uv / (_HIGHEST + 1)
        self._offsets_uv = np.zeros(len(source.frontend.channels))
        self._last: Chunk | None = None
        self._warned_s: dict[str, float] = {}
        self._clipped = self._gaps = 0

    async def start(self) -> dict[str, str]:
        """Begin to look for the stream, and return the address of "metrics"."""
        host, port = split_address(self._metrics)
        self._exporter, _ = start_http_server(port, host, self._meters.registry.collectors)
        self._worker = asyncio.create_task(self._work())
        return {"metrics": join_address(host, self._exporter.server_port)}

    async def stop(self) -> None:
        """Stop reading, and send what is kept if the next service is there."""
        self._worker.cancel()
        await asyncio.gather(self._worker, return_exceptions=True)
        if self._backlog:
            await self._backlog.close(flush=self._backlog.hop.connected)
        _log.info("gaps: %d. Values clipped: %d", self._gaps, self._clipped)
        await asyncio.to_thread(self._exporter.shutdown)
        self._exporter.server_close()

    async def _work(self) -> None:
        try:
            while not self._is_done():
                if stream := await asyncio.to_thread(self._finder.look):
                    try:
                        await self._follow(await asyncio.to_thread(Inlet, stream))
                    except StreamLostError:
                        _log.warning('lost the LSL stream "%s"', self._source.stream)
            while self._backlog and not self._backlog.hop.connected:
                await asyncio.sleep(0.05)
            self._on_end.set()
        except Exception as error:  # whoever started it raises it
            self.failure.set_result(error)

    async def _follow(self, inlet: Inlet) -> None:
        source, stream = self._source, inlet.description
        channels = Channels(stream, source.frontend.channels, labels=source.labels, unit=source.unit)
        chunker = Chunker(stream, self._rate, chunk_s=source.chunk_s, after=self._last)
        _log.info('reading "%s": %d channels at %g Hz', stream.name, len(stream.labels), stream.sampling_rate)
        heard_s, is_new = time.monotonic(), True
        while not self._is_done():
            pulled = await asyncio.to_thread(inlet.pull, chunker.wanted())
            if len(pulled.stamps_s):
                heard_s, begun_ns = time.monotonic(), clock.now_ns()
                for chunk in chunker.chunks(pulled._replace(values=channels(pulled.values))):
                    if is_new:
                        await self._centre(chunk)
                        is_new, begun_ns = False, clock.now_ns()
                    await self._send(chunk, begun_ns)
            elif time.monotonic() - heard_s > _SILENCE_S:
                self._warn('the LSL stream "%s" is silent', source.stream)
                other, heard_s = await asyncio.to_thread(self._finder.look), time.monotonic()
                if other and other.uid() != inlet.uid:
                    raise StreamLostError

    async def _centre(self, chunk: Chunk) -> None:
        """Open the stream to preprocess, with offsets that keep this chunk's level within the range of int16.

        A DC-coupled amplifier's offsets go into the montage, and a new montage needs a new stream. So one
        that is open already is replaced if a channel's level has moved far.
        """
        levels_uv = np.median(chunk.samples_uv, axis=1).round()
        far = abs(levels_uv - self._offsets_uv) > self._source.range_uv / 4
        if self._backlog and not far.any():
            return
        if self._backlog:
            await self._backlog.close(flush=self._backlog.hop.connected)
        self._offsets_uv[far] = levels_uv[far]
        channels, offsets_uv = self._source.frontend.channels, tuple(self._offsets_uv.tolist())
        montage = montage_message(Montage(channels, self._rate, (self._step_uv,) * len(channels), offsets_uv))
        hop = NextHop(_FOLLOWING, self._next_hop, self._meters, [montage], receipts=True)
        self._backlog = Backlog(hop, limit_s=self._source.buffer_s, meters=self._meters)
        self._montage_id = montage.id

    async def _send(self, chunk: Chunk, begun_ns: int) -> None:
        if not self._backlog or self._is_done():
            return
        patient = self._source.patient
        lapses = []
        lost = chunk.start_sample - self._last.end_sample if self._last else 0
        if lost:
            self._gaps += 1
            self._warn("a gap of %.3f s in the signal (%d so far)", lost / self._rate, self._gaps)
            lapses.append(lapse_of(LOST_SIGNAL, "sensor", {patient: chunk.start_sample}))
        self._last = chunk
        if self._is_done():
            lapses.append(lapse_of(ENDED, "sensor", {patient: chunk.end_sample}))
        rows = Rows([patient], [chunk.end_sample], self._digital(chunk)[None])
        block = TimedRows(rows, [chunk.due_ns + clock.step_ns()], [], self._montage_id)
        prepared = self._backlog.prepare(Payload([block], lapses, self._is_done()))
        compute_ns = clock.now_ns() - begun_ns
        size = await self._backlog.send(prepared, ComputeTime(compute_ns, 0))
        entry = BatchEntry(clock.now_ns(), 1, 1, 1, compute_ns, size)
        self._meters.count_batch(entry, waiting=0, queue_ns=begun_ns - chunk.due_ns, compute_ns=compute_ns)

    def _digital(self, chunk: Chunk) -> Any:
        steps = np.rint((chunk.samples_uv - self._offsets_uv[:, None]) / self._step_uv)
        clipped = abs(steps) > _HIGHEST
        if clipped.any():
            self._clipped += int(clipped.sum())
            source = self._source
            names = listed([source.frontend.channels[row] for row in np.flatnonzero(clipped.any(axis=1))])
            self._warn(_CLIPPED, names, source.range_uv, self._clipped)
        return steps.clip(-_HIGHEST, _HIGHEST).astype(RAW)

    def _is_done(self) -> bool:
        return bool(self._stop_sample and self._last and self._last.end_sample >= self._stop_sample)

    def _warn(self, message: str, *values: object) -> None:
        if time.monotonic() >= self._warned_s.get(message, -_WARN_EVERY_S) + _WARN_EVERY_S:
            self._warned_s[message] = time.monotonic()
            _log.warning(message, *values)
