"""Finds a recording's seizure marks."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from seizbed.events import read_seizures
from seizbed.reading.source import Annotation
from seizbed.recording import Span


class Marks(NamedTuple):
    seizures: tuple[Span, ...] | None  # None: unlabelled
    origin: str | None  # the file that they came from
    notes: tuple[str, ...] = ()


def events_path(recording: Path) -> Path:
    """`NAME_eeg.edf` and `NAME.edf` both have their marks in `NAME_events.tsv`."""
    return recording.with_name(recording.stem.removesuffix("_eeg") + "_events.tsv")


def find_marks(recording: Path, *, duration_s: float, annotations: Sequence[Annotation] = ()) -> Marks:
    if not (events := events_path(recording)).exists():
        return Marks(None, None)
    return Marks(read_seizures(events, duration_s=duration_s), str(events))
