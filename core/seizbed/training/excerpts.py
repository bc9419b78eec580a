"""Checks training recordings, and bounds how much of them is used."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seizbed.errors import InputError
from seizbed.reading.marks import events_path
from seizbed.recording import Recording, Signal, Span

MAX_VALUES = 6 * 3600 * 23 * 256  # six hours of CHB-MIT
_EXCERPT_S = 180
_BEFORE_S, _LONGEST_SEIZURE_S, _AFTER_S = 120, 180, 60


class _Cut(NamedTuple):
    recording: Signal
    start: int
    stop: int


def shared_channels(recordings: Sequence[Signal]) -> tuple[str, ...]:
    """The channels that all have. Refuses recordings that cannot be used together."""
    if not recordings:
        raise InputError("there is no recording to train on. Give at least one.")
    first = recordings[0]
    channels, rate = tuple(dict.fromkeys(first.montage.channels)), first.montage.sampling_rate
    for recording in recordings:
        if recording.seizures is None:
            raise InputError(
                f"{recording.name} is unlabelled: {events_path(Path(recording.name)).name} is missing. "
                "Add it (with one bckg row if there is no seizure), or leave the recording out."
            )
        if recording.montage.sampling_rate != rate:
            raise InputError(
                f"{recording.name} is sampled at {recording.montage.sampling_rate:g} Hz and {first.name} "
                f"at {rate:g} Hz. Train on recordings of one sampling rate."
            )
        channels = tuple(label for label in channels if label in recording.montage.channels)
        if not channels:
            raise InputError(f"{recording.name} shares no channel with those before it. Leave it out.")
    return channels


def training_excerpts(recordings: Sequence[Signal], *, max_values: int = MAX_VALUES) -> list[Recording]:
    """All of the signal if it fits. Else the seizures, up to half, and even samples of the rest."""
    cuts = [_Cut(recording, 0, recording.length) for recording in recordings]
    if _values(cuts) > max_values:
        seizing, calm = [], []
        for recording in recordings:
            around = _around_seizures(recording)
            seizing += around
            length = round(_EXCERPT_S * recording.montage.sampling_rate)
            calm += [
                _Cut(recording, start, min(start + length, recording.length))
                for start in range(0, recording.length, length)
                if not any(cut.start < start + length and start < cut.stop for cut in around)
            ]
        seizing = _evenly(seizing, max(max_values // 2, max_values - _values(calm)))
        cuts = seizing + _evenly(calm, max_values - _values(seizing))
    return [_load(*cut) for cut in cuts]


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
    return Recording(
        recording.name, recording.patient, recording.montage, recording.read(start, stop), seizures
    )
