"""The preprocess service: raw chunks in, the model's channels out, filtered and in microvolts."""

import asyncio
import math
from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from seizbed import clock
from seizbed.detector.rows import Stage
from seizbed.eeg.recording import Montage
from seizbed.errors import InputError
from seizbed_proto.alarms import ENDED, LOST_SIGNAL, RECORDING_ENDS
from seizbed_proto.blocks import TimedRows
from seizbed_proto.montages import montage_of
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse
from seizbed_services.preprocess.signal_quality import SignalWatch
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.service import Output, StreamService
from seizbed_services.runtime.shedding import Sender

if TYPE_CHECKING:
    from seizbed_services.preprocess.signal_sinks import Keeping

_WATCHES_A_SECOND = 4
_WATCH_S = 0.23  # in step with no sensor's schedule


class _Source(NamedTuple):
    montage: Montage
    pick: Stage
    served: frozenset[str] | None


class Preprocess(StreamService):
    def set_up(self) -> None:
        self._watch = SignalWatch(self.name, self.model.frontend.sampling_rate)
        self._express_watch = SignalWatch(self.name, self.model.frontend.sampling_rate)
        self._pickers: dict[str, _Source] = {}
        stage = partial(self.models.preprocess_stage, compiled=self.assignment.compiled)
        self.use(stage, len(self.model.frontend.channels), None)
        self._keeping: Keeping | None = None
        if (self.local_config.archive or self.local_config.outputs) and not self.assignment.is_standby:
            from seizbed_services.preprocess import signal_sinks

            self._keeping = signal_sinks.Keeping(self.local_config, self.assignment.run_id)

    def admit(self, opening: Batch) -> None:
        for sent in opening.montages:
            if not len(sent.channels) == len(sent.gains_uv) == len(sent.offsets_uv):
                raise InputError(f'montage "{sent.id}" needs one gain and one offset for each channel.')
            if not all(map(math.isfinite, (*sent.gains_uv, *sent.offsets_uv))):
                raise InputError(f'montage "{sent.id}" has a gain or an offset that is not a finite number.')
            montage = montage_of(sent)
            if sent.id not in self._pickers or self._pickers[sent.id].montage != montage:
                pick = self.models.picker(montage, source="the sensor")
                self._pickers[sent.id] = _Source(montage, pick, self.models.served(montage))

    def served(self, parcel: TimedRows) -> frozenset[str] | None:
        return self._pickers[parcel.montage].served if parcel.montage in self._pickers else None

    def pause_ns(self, sender: Sender) -> int:
        return self._shedder.pause_ns(sender, clock.now_ns()) if self._shedder else 0

    def read(self, parcel: TimedRows) -> TimedRows:
        digital = parcel.rows.values
        if parcel.montage not in self._pickers:
            raise ValueError(f'its montage "{parcel.montage}" was not in the first batch of a stream')
        montage, pick, _ = self._pickers[parcel.montage]
        channels = len(montage.channels)
        if digital.ndim != 3 or digital.shape[1] != channels:
            raise ValueError(f"it is not shaped (rows, {channels} channels, samples)")
        return TimedRows(
            pick(parcel.rows), parcel.due_ns, parcel.trail_ns, express=parcel.express, hops=parcel.hops
        )

    def accept(self, raw: TimedRows, read: TimedRows) -> None:
        if self.cares:
            (self._express_watch if raw.express else self._watch).note(read.rows)
        if self._keeping and not raw.express:
            self._keeping.keep(raw, read, self._pickers[raw.montage].montage)

    def handle(self, items: list[Arrival]) -> Output:
        output = super().handle(items)
        for lapse in output.load.lapses if self.cares else ():
            if lapse.cause in RECORDING_ENDS:
                self._watch.note(lapse)
        return output

    def discharge(self, patients: list[str], until_ns: int) -> None:
        super().discharge(patients, until_ns)
        self._watch.note(Lapse(cause=ENDED, patients=patients))

    def expect(self, patients: Sequence[str], start_ns: int) -> None:
        # They start up to a second apart, and their first chunk may have a link to cross.
        first_s = 1 + self.assignment.chunk_s + self.assignment.care.path_delay_ms / 1e3
        first_ns = start_ns + round(first_s * 1e9)
        self._watch.expect(patients, max(first_ns, clock.now_ns()))

    async def attend(self) -> None:
        """What it finds joins the queue like any message, and so travels on to alert."""
        for turn in count() if self.cares else ():
            await asyncio.sleep(_WATCH_S)
            troubles = await self._keeping.attend() if self._keeping and not turn % _WATCHES_A_SECOND else []
            if lapses := self._signal_lapses(clock.now_ns()) + troubles:
                await self.inbox.put(
                    Arrival(Batch(lapses=lapses).SerializeToString(), clock.now_ns(), Sender())
                )

    def _signal_lapses(self, now_ns: int) -> list[Lapse]:
        """Bad signal counts in either lane. Silence counts only in both, as each has pauses of its own."""
        self._watch.round_trip_ns = 2 * self.path_delay_ms * 10**6
        lapses = [lapse for lapse in self._express_watch.lapses(now_ns) if lapse.cause != LOST_SIGNAL]
        return lapses + [
            lapse
            for lapse in self._watch.lapses(now_ns)
            if lapse.cause != LOST_SIGNAL or not all(map(self._express_watch.is_hearing, lapse.patients))
        ]

    async def close(self) -> None:
        await super().close()
        if self._keeping:
            await asyncio.to_thread(self._keeping.close, self.meters.status)
