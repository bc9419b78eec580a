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
    samples: range


def training_excerpts(recordings: Sequence[Signal], *, max_values: int = MAX_VALUES) -> list[Recording]:
    """Return at most about `max_values` samples, over all channels, to train on.

    That is all of the signal if it fits. Else it is the seizures with their surroundings, and evenly spaced
    excerpts of the rest. If there is too much of both, each gets half.
    """
    cuts = [_Cut(recording, stretch) for recording in recordings for stretch in recording.stretches]
    if _count_values(cuts) <= max_values:
        return [_load(recording, stretch) for recording, stretch in cuts if stretch]
    seizing, calm = [], []
    for recording in recordings:
        around = _around_seizures(recording)
        seizing += [_Cut(recording, samples) for samples in around]
        length = round(_EXCERPT_S * recording.montage.sampling_rate)
        calm += [
            _Cut(recording, range(start, min(start + length, stretch.stop)))
            for stretch in recording.stretches
            for start in stretch[::length]
            if not any(taken.start < start + length and start < taken.stop for taken in around)
        ]
    seizing = _thinned_evenly(seizing, max(max_values // 2, max_values - _count_values(calm)))
    excerpts = []
    for recording, samples in seizing + _thinned_evenly(calm, max_values - _count_values(seizing)):
        parts = (overlap(stretch, samples) for stretch in recording.stretches)
        excerpts += [_load(recording, part) for part in parts if part]
    return excerpts


def _around_seizures(recording: Signal) -> list[range]:
    """Return the samples of each seizure and its surroundings, in order and without overlap."""
    cuts: list[range] = []
    rate = recording.montage.sampling_rate
    for start_s, end_s in recording.seizures or ():
        start = max(round((start_s - _BEFORE_S) * rate), cuts[-1].stop if cuts else 0)
        stop = min(round((min(end_s, start_s + _LONGEST_SEIZURE_S) + _AFTER_S) * rate), recording.length)
        if start < stop:
            cuts.append(range(start, stop))
    return cuts


def _thinned_evenly(cuts: list[_Cut], max_values: int) -> list[_Cut]:
    if _count_values(cuts) <= max_values:
        return cuts
    count = max(len(cuts) * max_values // max(_count_values(cuts), 1), 1)
    return [cuts[index] for index in np.linspace(0, len(cuts), count, endpoint=False).astype(int)]


def _count_values(cuts: list[_Cut]) -> int:
    return sum(len(samples) * len(recording.montage.channels) for recording, samples in cuts)


def _load(recording: Signal, samples: range) -> Recording:
    shift_s = samples.start / recording.montage.sampling_rate
    seizures = tuple(Span(start_s - shift_s, end_s - shift_s) for start_s, end_s in recording.seizures or ())
    digital = recording.read(samples.start, samples.stop)
    return Recording(recording.name, recording.patient, recording.montage, digital, seizures)
