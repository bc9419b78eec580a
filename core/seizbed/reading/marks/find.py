"""Finds a recording's seizure marks: in an events file, else a summary, else its own annotations."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from seizbed.eeg.recording import Span
from seizbed.errors import InputError
from seizbed.reading import bonn
from seizbed.reading.marks.chbmit_summary import summary_marks, summary_paths
from seizbed.reading.marks.events import read_events
from seizbed.reading.marks.spans import Marks, fitted
from seizbed.reading.marks.vocabulary import Event, UnpairedError, all_background, meaning, seizures_among
from seizbed.reading.source import Annotation
from seizbed.reading.table.cells import shown

__all__ = ["Marks", "events_path", "events_paths", "find_marks", "marks_paths"]

_AGREEMENT_S = 0.5  # two sources agree on a seizure if its starts, and its ends, are this close
_MOST_NOTES = 10


def events_path(recording: Path) -> Path:
    """Return the usual path of the recording's marks: `NAME_events.tsv` for `NAME.edf` and `NAME_eeg.edf`."""
    return recording.with_name(recording.stem.removesuffix("_eeg") + "_events.tsv")


def events_paths(recording: Path) -> list[Path]:
    """Return every path that the recording's events file may have, in order of precedence."""
    stems = dict.fromkeys(recording.stem.removesuffix(ending) for ending in ("_eeg", "_ieeg", "_EEG"))
    return [
        recording.with_name(f"{stem}_{word}.{suffix}")
        for suffix in ("tsv", "TSV", "csv", "CSV", "txt")
        for word in ("events", "Events", "EVENTS")
        for stem in sorted(stems, key=len)
    ]


def marks_paths(recording: Path) -> list[Path]:
    """Return every path from which the recording's marks would be read."""
    return [*events_paths(recording), *summary_paths(recording)]


def find_marks(recording: Path, *, duration_s: float, annotations: Sequence[Annotation] = ()) -> Marks:
    """Return the marks of the first source that labels the recording.

    The others are only compared with it.
    """
    chosen = Marks(None, None)
    notes: list[str] = []
    for read in _sources(recording, duration_s, annotations):
        try:
            marks = read()
        except InputError as error:
            if chosen.seizures is None:
                raise
            notes.append(f"Other marks could not be compared: {error}")
            continue
        if chosen.seizures is None:
            chosen = marks
            notes += marks.notes[:_MOST_NOTES]
            if more := len(marks.notes[_MOST_NOTES:]):
                notes.append(f"There are {more:,} more such notes on the marks.")
        elif marks.seizures is not None and not _agree(chosen.seizures, marks.seizures):
            notes.append(
                f"The marks disagree: {chosen.origin} has {_listed(chosen.seizures)}, and {marks.origin} has "
                f"{_listed(marks.seizures)}. The first was used."
            )
    return chosen._replace(notes=tuple(notes))


def _sources(
    recording: Path, duration_s: float, annotations: Sequence[Annotation]
) -> Iterator[Callable[[], Marks]]:
    for events in filter(os.path.lexists, events_paths(recording)):  # a broken link is an error, not no marks
        yield partial(read_events, events, duration_s=duration_s)
    for summary in filter(os.path.lexists, summary_paths(recording)):
        yield partial(summary_marks, summary, recording, duration_s)
    yield partial(_annotation_marks, recording, duration_s, annotations)
    if bonn.is_segment(recording):
        yield partial(Marks, (Span(0.0, duration_s),) if bonn.is_seizure(recording) else (), "Bonn's set")


def _annotation_marks(recording: Path, duration_s: float, annotations: Sequence[Annotation]) -> Marks:
    # MNE exports an annotation once for each of its channels, as text@@channel.
    distinct = dict.fromkeys(mark._replace(text=mark.text.partition("@@")[0]) for mark in annotations)
    events = [
        Event(onset_s, length_s, meaning(text), f"Annotation {shown(text)} at {onset_s:g} s")
        for onset_s, length_s, text in distinct
    ]
    notes = [f"{event.where} was not taken as a mark." for event in events if event.meaning == "doubtful"]
    try:
        seizures = [span for span, _ in seizures_among(events)]
    except UnpairedError as error:
        return Marks(None, None, (f"{error} Until then, the annotations are not used as marks.", *notes))
    if seizures or (all_background(events, duration_s) and not notes):
        return fitted(seizures, str(recording), duration_s, notes)
    return Marks(None, None, tuple(notes))


def _agree(first: Sequence[Span], second: Sequence[Span]) -> bool:
    return len(first) == len(second) and all(
        max(abs(one.start_s - other.start_s), abs(one.end_s - other.end_s)) <= _AGREEMENT_S
        for one, other in zip(first, second, strict=True)
    )


def _listed(seizures: Sequence[Span]) -> str:
    spans = [f"{start_s:g} to {end_s:g} s" for start_s, end_s in seizures[:_MOST_NOTES]]
    if len(seizures) > _MOST_NOTES:
        spans.append("...")
    return ", ".join(spans) or "no seizure"
