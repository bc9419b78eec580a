"""Brings labelled recordings that differ to one set of channels and one sampling rate."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from seizbed.eeg.adapt import adapted, available
from seizbed.eeg.recording import Signal
from seizbed.errors import InputError
from seizbed.reading.marks.find import events_path

_CHAINS = ("FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2", "FZ CZ PZ")
_DOUBLE_BANANA = tuple("-".join(pair) for chain in _CHAINS for pair in pairwise(chain.split()))


def made_alike(recordings: Sequence[Signal], channels: Sequence[str]) -> list[Signal]:
    """At their most common sampling rate, or the lowest of several."""
    counts = Counter(recording.montage.sampling_rate for recording in recordings)
    rate = max(counts, key=lambda rate: (counts[rate], -rate))
    return [adapted(recording, channels, rate) for recording in recordings]


def shared_channels(recordings: Sequence[Signal]) -> tuple[str, ...]:
    """The most channels of one recording that all have or can derive. Refuses unlabelled recordings."""
    if not recordings:
        raise InputError("there is no recording to train on. Give at least one.")
    for recording in recordings:
        if recording.seizures is None:
            raise InputError(
                f"{recording.name} is unlabelled: it has no marks. "
                f"Add {events_path(Path(recording.name)).name} (with one bckg row if there is no seizure), "
                "or leave the recording out."
            )
    layouts = [
        list(dict.fromkeys(each)) for each in dict.fromkeys(each.montage.channels for each in recordings)
    ]
    fallback = list(_DOUBLE_BANANA)  # for recordings against different references
    for recording in recordings:
        layouts, fallback = [available(recording, each) for each in layouts], available(recording, fallback)
        if not any(layouts) and not fallback:
            raise InputError(f"{recording.name} shares no channel with those before it. Leave it out.")
    fullest = max(layouts, key=len)
    return tuple(fullest or fallback)
