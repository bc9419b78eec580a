"""The preprocess service: raw chunks in, the model's channels out, filtered and in microvolts."""

import asyncio
from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

from seizbed import clock
from seizbed.eeg.recording import Montage
from seizbed_proto.alarms import ENDED, LOST_SIGNAL, RECORDING_ENDS
from seizbed_proto.blocks import TimedRows
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse
from seizbed_services.preprocess.intake import RawIntake
from seizbed_services.preprocess.signal_quality import SignalWatch
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.service import Output
from seizbed_services.runtime.shedding import IncomingStream
from seizbed_services.runtime.stream_service import DetectorService

if TYPE_CHECKING:
    from seizbed_services.preprocess.signal_sinks import SignalSinks

_WATCH_S = 0.23  # not a round number, so that it does not keep falling on the moment when a chunk arrives
_WATCHES_PER_SINK_TICK = 4


class Preprocess(DetectorService):
    """Filters each chunk. As the first to see the signal, it also watches its quality and archives it."""

    def set_up(self) -> None:
        frontend = self.model.frontend
        row_shape = (len(frontend.channels), None)  # a chunk may have any number of samples
        self.intake = RawIntake(self.meters, self.models, row_shape, self.mode.shed_after_s, self._on_signal)
        self.serve_stage(partial(self.models.preprocess_stage, compiled=self.assignment.compiled), row_shape)
        self._watch = SignalWatch(self.name, frontend.sampling_rate)
        self._express_watch = SignalWatch(self.name, frontend.sampling_rate)
        self._sinks: SignalSinks | None = None
        if (self.local_config.archive or self.local_config.outputs) and not self.assignment.is_standby:
            from seizbed_services.preprocess import signal_sinks

            self._sinks = signal_sinks.SignalSinks(self.local_config, self.assignment.run_id)

    def run_batch(self, items: list[Arrival]) -> Output:
        output = super().run_batch(items)
        for lapse in output.payload.lapses:
            if self.mode.monitors_patients and lapse.cause in RECORDING_ENDS:
                self._watch.note_end(lapse)
        return output

    def expect_patients(self, patients: Sequence[str], start_ns: int) -> None:
        # Patients start up to a second apart, and their first chunk may have a link to cross.
        first_s = 1 + self.assignment.chunk_s + self.assignment.care.path_delay_ms / 1e3
        first_ns = start_ns + round(first_s * 1e9)
        self._watch.expect(patients, max(first_ns, clock.now_ns()))

    def discharge(self, patients: list[str], until_ns: int) -> None:
        super().discharge(patients, until_ns)
        self._watch.note_end(Lapse(cause=ENDED, patients=patients))

    async def run_periodic_work(self) -> None:
        """Look for bad signal and failing sinks. The lapses join the queue, and so travel on to alert."""
        if not self.mode.monitors_patients:
            return
        for watches in count():
            await asyncio.sleep(_WATCH_S)
            troubles = []
            if self._sinks and watches % _WATCHES_PER_SINK_TICK == 0:
                troubles = await self._sinks.tick()
            if lapses := self._signal_lapses(clock.now_ns()) + troubles:
                message = Batch(lapses=lapses).SerializeToString()
                await self.intake.inbox.put(Arrival(message, clock.now_ns(), IncomingStream()))

    async def close(self) -> None:
        await super().close()
        if self._sinks:
            await asyncio.to_thread(self._sinks.close, self.meters.status)

    def _on_signal(self, raw: TimedRows, in_microvolts: TimedRows, montage: Montage) -> None:
        if self.mode.monitors_patients:
            watch = self._express_watch if raw.express else self._watch
            watch.note_signal(in_microvolts.rows)
        if self._sinks and not raw.express:
            self._sinks.write(raw, in_microvolts, montage)

    def _signal_lapses(self, now_ns: int) -> list[Lapse]:
        """Return what the watches have found.

        Bad signal counts in either lane. Silence counts only in both, as each has pauses of its own.
        """
        self._watch.round_trip_ns = 2 * self.path_delay_ms() * 10**6
        lapses = [lapse for lapse in self._express_watch.lapses(now_ns) if lapse.cause != LOST_SIGNAL]
        for lapse in self._watch.lapses(now_ns):
            if lapse.cause == LOST_SIGNAL and all(map(self._express_watch.is_hearing, lapse.patients)):
                continue
            lapses.append(lapse)
        return lapses
