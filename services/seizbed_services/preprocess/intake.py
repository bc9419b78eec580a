"""The intake of raw chunks, which mean nothing without the montage that their stream opened with."""

import math
from collections.abc import Callable
from typing import NamedTuple

from seizbed import clock
from seizbed.detector.patient_models import PatientModels
from seizbed.detector.rows import Stage
from seizbed.eeg.recording import Montage
from seizbed.errors import InputError
from seizbed_proto.blocks import TimedRows
from seizbed_proto.montages import montage_of
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.intake import Intake, RowShape
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.shedding import IncomingStream


class _Source(NamedTuple):
    """What follows from one montage."""

    montage: Montage
    pick: Stage  # gives the model's channels, in microvolts
    served: frozenset[str] | None  # the patients who have a model for this montage, or None for everybody


class RawIntake(Intake):
    """An intake that makes the model's channels out of a sensor's, and may ask the sensor to pause."""

    def __init__(
        self,
        meters: Meters,
        models: PatientModels,
        row_shape: RowShape,
        shed_after_s: float | None,
        on_signal: Callable[[TimedRows, TimedRows, Montage], None],
    ) -> None:
        """Have `on_signal` called with each accepted block, as it came and in microvolts, and its montage."""
        super().__init__(meters, models, row_shape, shed_after_s)
        self._models, self._on_signal = models, on_signal
        self._sources: dict[str, _Source] = {}  # by the montage's id

    def open_stream(self, opening: Batch) -> None:
        for sent in opening.montages:
            if not len(sent.channels) == len(sent.gains_uv) == len(sent.offsets_uv):
                raise InputError(f'montage "{sent.id}" needs one gain and one offset for each channel.')
            if not all(map(math.isfinite, (*sent.gains_uv, *sent.offsets_uv))):
                raise InputError(f'montage "{sent.id}" has a gain or an offset that is not a finite number.')
            montage = montage_of(sent)
            if sent.id not in self._sources or self._sources[sent.id].montage != montage:
                pick = self._models.picker(montage, source="the sensor")
                self._sources[sent.id] = _Source(montage, pick, self._models.served(montage))

    def pause_ns(self, stream: IncomingStream) -> int:
        return self._shedder.pause_ns(stream, clock.now_ns()) if self._shedder else 0

    def patients_with_model(self, block: TimedRows) -> frozenset[str] | None:
        return self._sources[block.montage].served if block.montage in self._sources else None

    def convert(self, block: TimedRows) -> TimedRows:
        rows, due_ns, trail_ns, montage_id, express, _, hops = block
        if montage_id not in self._sources:
            raise ValueError(f'its montage "{montage_id}" was not in the first batch of a stream')
        montage, pick, _ = self._sources[montage_id]
        channels = len(montage.channels)
        if rows.values.ndim != 3 or rows.values.shape[1] != channels:
            raise ValueError(f"it is not shaped (rows, {channels} channels, samples)")
        return TimedRows(pick(rows), due_ns, trail_ns, express=express, hops=hops)

    def on_accepted(self, raw: TimedRows, converted: TimedRows) -> None:
        self._on_signal(raw, converted, self._sources[raw.montage].montage)
