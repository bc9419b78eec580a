"""Events files: seizure marks in, and detections out as SzCORE's `events.tsv`."""

from collections.abc import Sequence
from pathlib import Path

from seizbed.eeg.recording import Span
from seizbed.errors import InputError
from seizbed.reading.marks.events_table import read_events_table
from seizbed.reading.marks.spans import Marks, fitted, is_outside
from seizbed.reading.marks.vocabulary import UnpairedError, all_background, seizures_among

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def read_events(path: Path, *, duration_s: float) -> Marks:
    """Return the seizures marked in a recording that lasts `duration_s`, in order, with overlaps merged."""
    events, complete, notes = read_events_table(path, duration_s)
    try:
        seizures = seizures_among(events)
    except UnpairedError as error:
        raise InputError(str(error)) from None
    for seizure, where in seizures:
        if is_outside(seizure, duration_s):
            raise InputError(
                f"{where}: the seizure starts at {seizure.start_s:g} s, but the recording lasts "
                f"{duration_s:g} s. Give times in seconds from the start of this recording."
            )
    if seizures or complete or all_background(events, duration_s):
        return fitted([seizure for seizure, _ in seizures], str(path), duration_s, notes)
    return Marks(None, None, (*notes, f'{path} marks no seizure, and no "bckg" over the whole recording.'))


def read_seizures(path: Path, *, duration_s: float) -> tuple[Span, ...]:
    """Return the seizures as `read_events` does, but raise InputError if the file leaves them unlabelled."""
    marks = read_events(path, duration_s=duration_s)
    if marks.seizures is None:
        raise InputError(f"{marks.notes[-1]} Add one of them.")
    return marks.seizures


def events_text(seizures: Sequence[Span], *, duration_s: float) -> str:
    """Return detections as the text of an events file.

    As SzCORE asks, a recording with none gets one background row.
    """
    events = [(span, "sz") for span in seizures] or [(Span(0, duration_s), "bckg")]
    lines = ["\t".join(_COLUMNS)] + [
        f"{start_s:.2f}\t{end_s - start_s:.2f}\t{kind}\tn/a\tn/a\tn/a\t{duration_s:.2f}"
        for (start_s, end_s), kind in events
    ]
    return "\n".join([*lines, ""])
