"""Seizure marks from one source, fitted to their recording."""

from collections.abc import Iterable
from typing import NamedTuple

from seizbed.eeg.recording import Span

_ROUNDING_S = 0.011  # events files have two decimals
_SHORTEST_S = 0.1


class Marks(NamedTuple):
    """A recording's seizures, where they were marked, and notes on how they were read."""

    seizures: tuple[Span, ...] | None  # None: unlabelled
    origin: str | None  # the file that they came from
    notes: tuple[str, ...] = ()


def is_outside(seizure: Span, duration_s: float) -> bool:
    """Return whether the seizure lies wholly outside a recording that lasts `duration_s`."""
    return seizure.start_s >= duration_s or seizure.end_s <= 0


def fitted(seizures: Iterable[Span], origin: str, duration_s: float, notes: Iterable[str] = ()) -> Marks:
    """Return the seizures in order, cut to the recording, with overlaps merged.

    If all lie outside it, the recording is unlabelled.
    """
    seizures, notes = sorted(seizures), list(notes)
    merged: list[Span] = []
    for seizure in seizures:
        named = f"{origin}: the seizure from {seizure.start_s:g} s to {seizure.end_s:g} s"
        if is_outside(seizure, duration_s):
            notes.append(f"{named} is outside the recording, which lasts {duration_s:g} s. It was left out.")
            continue
        if seizure.start_s < 0 or seizure.end_s > duration_s + _ROUNDING_S:
            notes.append(
                f"{named} is partly outside the recording, which lasts {duration_s:g} s. It was cut."
            )
        if seizure.end_s - seizure.start_s < _SHORTEST_S:  # a spreadsheet keeps times as parts of a day
            notes.append(f"{named} is too short for one. Check that its times are seconds.")
        start_s, end_s = max(seizure.start_s, 0.0), min(seizure.end_s, duration_s)
        if merged and start_s < merged[-1].end_s:
            notes.append(f"{named} overlaps the one before. They count as one.")
            merged[-1] = Span(merged[-1].start_s, max(merged[-1].end_s, end_s))
        else:
            merged.append(Span(start_s, end_s))
    if seizures and not merged:
        return Marks(None, None, tuple(notes))
    return Marks(tuple(merged), origin, tuple(notes))
