"""Reads a patient's EEG from a copy of the sensor's schedule, so that it costs the pipeline nothing."""

from collections.abc import Iterator

import numpy as np

from seizbed.eeg.recording import ChannelPicker
from seizbed_simulators.patients.ward_schedule import WardSchedule
from seizbed_ward import responses


def excerpts(schedule: WardSchedule, bed: int, first: int, stop: int) -> Iterator[responses.Excerpt]:
    """Yield each unbroken stretch of a bed's EEG, from the sample `first` until `stop`."""
    beds = schedule.beds
    for sent, stretch in schedule.sent(bed, first, stop):
        start, montage = max(first, sent.start), stretch.recording.montage
        channels = list(dict.fromkeys(montage.channels))
        digital = beds.read(bed, stretch, start, min(stop, sent.stop))
        samples_uv = ChannelPicker(montage, channels, source=beds.name(bed))(digital)
        yield responses.Excerpt.model_construct(
            start_s=start / beds.sampling_rate, channels=channels, samples_uv=np.round(samples_uv, 2).tolist()
        )
