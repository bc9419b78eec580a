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
    """Return the recordings with these channels, at their most common sampling rate.

    In a tie, it is the lowest.
    """
    counts = Counter(recording.montage.sampling_rate for recording in recordings)
    rate = max(counts, key=lambda rate: (counts[rate], -rate))
    return [adapted(recording, channels, rate) for recording in recordings]


def shared_channels(recordings: Sequence[Signal]) -> tuple[str, ...]:
    """Return the channels that all the recordings have or can derive. Refuse unlabelled recordings.

    Each recording's list of channels is tried, and the one of which most remain wins.
    """
    if not recordings:
        raise InputError("there is no recording to train on. Give at least one.")
    for recording in recordings:
        if recording.seizures is None:
            raise InputError(
                f"{recording.name} is unlabelled: it has no marks. "
                f"Add {events_path(Path(recording.name)).name} (with one bckg row if there is no seizure), "
                "or leave the recording out."
            )
    distinct = dict.fromkeys(recording.montage.channels for recording in recordings)
    layouts = [list(dict.fromkeys(channels)) for channels in distinct]
    fallback = list(_DOUBLE_BANANA)  # for recordings against different references
    for recording in recordings:
        layouts = [available(recording, layout) for layout in layouts]
        fallback = available(recording, fallback)
        if not any(layouts) and not fallback:
            raise InputError(f"{recording.name} shares no channel with those before it. Leave it out.")
    fullest = max(layouts, key=len)
    return tuple(fullest or fallback)
