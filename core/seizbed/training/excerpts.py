"""Bounds how much of the training recordings is used."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seizbed.eeg.recording import Recording, Signal, Span, overlap

MAX_VALUES = 6 * 3600 * 23 * 256  # six hours of CHB-MIT
_EXCERPT_S = 180
_BEFORE_S, _LONGEST_SEIZURE_S, _AFTER_S = 120, 180, 60


class _Cut(NamedTuple):
    """A range of samples of one recording."""

    recording: Signal
    start: int
    stop: int


def training_excerpts(recordings: Sequence[Signal], *, max_values: int = MAX_VALUES) -> list[Recording]:
    """Return at most about `max_values` samples, over all channels, to train on.

    That is all of the signal if it fits. Else it is the seizures, up to half, and even samples of the rest.
    """
    cuts = [
        _Cut(recording, stretch.start, stretch.stop)
        for recording in recordings
        for stretch in recording.stretches
    ]
    if _values(cuts) > max_values:
        seizing, calm = [], []
        for recording in recordings:
            around = _around_seizures(recording)
            seizing += around
            length = round(_EXCERPT_S * recording.montage.sampling_rate)
            calm += [
                _Cut(recording, start, min(start + length, stretch.stop))
                for stretch in recording.stretches
                for start in stretch[::length]
                if not any(cut.start < start + length and start < cut.stop for cut in around)
            ]
        seizing = _evenly(seizing, max(max_values // 2, max_values - _values(calm)))
        cuts = seizing + _evenly(calm, max_values - _values(seizing))
    excerpts = []
    for recording, start, stop in cuts:
        parts = (overlap(stretch, range(start, stop)) for stretch in recording.stretches)
        excerpts += [_load(recording, part.start, part.stop) for part in parts if part]
    return excerpts


def _around_seizures(recording: Signal) -> list[_Cut]:
    cuts: list[_Cut] = []
    rate = recording.montage.sampling_rate
    for start_s, end_s in recording.seizures or ():
        start = max(round((start_s - _BEFORE_S) * rate), cuts[-1].stop if cuts else 0)
        stop = min(round((min(end_s, start_s + _LONGEST_SEIZURE_S) + _AFTER_S) * rate), recording.length)
        if start < stop:
            cuts.append(_Cut(recording, start, stop))
    return cuts


def _evenly(cuts: list[_Cut], max_values: int) -> list[_Cut]:
    if _values(cuts) <= max_values:
        return cuts
    count = max(len(cuts) * max_values // max(_values(cuts), 1), 1)
    return [cuts[index] for index in np.linspace(0, len(cuts), count, endpoint=False).astype(int)]


def _values(cuts: list[_Cut]) -> int:
    return sum((stop - start) * len(recording.montage.channels) for recording, start, stop in cuts)


def _load(recording: Signal, start: int, stop: int) -> Recording:
    shift_s = start / recording.montage.sampling_rate
    seizures = tuple(Span(start_s - shift_s, end_s - shift_s) for start_s, end_s in recording.seizures or ())
    digital = recording.read(start, stop)
    return Recording(recording.name, recording.patient, recording.montage, digital, seizures)
