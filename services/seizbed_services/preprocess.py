"""The preprocess service: raw chunks in, the model's channels out, filtered and in microvolts."""

import math

from seizbed.errors import InputError
from seizbed.recording import ChannelPicker, Montage
from seizbed.stages.rows import Rows
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.parcels import RAW, Parcel
from seizbed_services.runtime.service import StreamService


class Preprocess(StreamService):
    name = "preprocess"
    dtype = RAW

    def set_up(self) -> None:
        self._pickers: dict[str, tuple[int, ChannelPicker]] = {}
        self.use(self.model.frontend.preprocess_stage(), len(self.model.frontend.channels), None)

    def admit(self, opening: Batch) -> None:
        for sent in opening.montages:
            if not len(sent.channels) == len(sent.gains_uv) == len(sent.offsets_uv):
                raise InputError(f'montage "{sent.id}" needs one gain and one offset for each channel.')
            if not all(map(math.isfinite, (*sent.gains_uv, *sent.offsets_uv))):
                raise InputError(f'montage "{sent.id}" has a gain or an offset that is not a finite number.')
            channels = tuple(label.strip().upper() for label in sent.channels)
            montage = Montage(channels, sent.sampling_rate, tuple(sent.gains_uv), tuple(sent.offsets_uv))
            self._pickers[sent.id] = len(channels), self.model.frontend.picker(montage, source="the sensor")

    def read(self, parcel: Parcel) -> Parcel:
        patients, end_samples, digital = parcel.rows
        if parcel.montage not in self._pickers:
            raise ValueError(f'its montage "{parcel.montage}" was not in the first batch of a stream')
        channels, pick = self._pickers[parcel.montage]
        if digital.ndim != 3 or digital.shape[1] != channels:
            raise ValueError(f"it is not shaped (rows, {channels} channels, samples)")
        return Parcel(Rows(patients, end_samples, pick(digital)), parcel.due_ns, parcel.trail_ns)
