"""SzCORE's `events.tsv`: seizure marks in, detections out."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from seizbed.errors import InputError
from seizbed.files import read_text
from seizbed.recording import Span

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_NEEDED = ("onset", "duration", "eventtype")


def read_seizures(path: Path, *, duration_s: float) -> tuple[Span, ...]:
    """The seizures marked in a recording that lasts `duration_s`, in order, with overlaps merged."""
    seizures = []
    for where, onset, duration, kind in _rows(path):
        if kind == "bckg":
            continue
        if kind != "sz" and not kind.startswith(("sz_", "sz-")):
            raise InputError(
                f'{where}: unknown eventType "{kind}". Use "sz" or "sz_..." for a seizure, else "bckg".'
            )
        start_s, length_s = _seconds(onset, "onset", where), _seconds(duration, "duration", where)
        if start_s >= duration_s:
            raise InputError(
                f"{where}: the seizure starts at {start_s:g} s, but the recording lasts {duration_s:g} s. "
                "Give times in seconds from the start of this recording."
            )
        if not length_s:
            raise InputError(f"{where}: the seizure lasts 0 s. Give its duration.")
        seizures.append(Span(start_s, min(start_s + length_s, duration_s)))
    merged: list[Span] = []
    for seizure in sorted(seizures):
        if merged and seizure.start_s < merged[-1].end_s:
            merged[-1] = Span(merged[-1].start_s, max(merged[-1].end_s, seizure.end_s))
        else:
            merged.append(seizure)
    return tuple(merged)


def events_text(seizures: Sequence[Span], *, duration_s: float) -> str:
    """Detections as a file's text. As SzCORE asks, a recording with none gets one background row."""
    events = [(span, "sz") for span in seizures] or [(Span(0, duration_s), "bckg")]
    lines = ["\t".join(_COLUMNS)] + [
        f"{start_s:.2f}\t{end_s - start_s:.2f}\t{kind}\tn/a\tn/a\tn/a\t{duration_s:.2f}"
        for (start_s, end_s), kind in events
    ]
    return "\n".join([*lines, ""])


def _rows(path: Path) -> Iterator[tuple[str, str, str, str]]:
    """Each row under the header as (place, onset, duration, event type)."""
    reader = csv.reader(io.StringIO(read_text(path), newline=None), delimiter="\t", strict=True)
    columns: list[int] = []
    try:
        for row in reader:
            cells = [cell.strip().lower() for cell in row]
            where = f"{path}, line {reader.line_num}"
            if not any(cells):
                continue
            if not columns:
                columns = [cells.index(name) for name in _NEEDED] if set(_NEEDED) <= set(cells) else []
            elif len(cells) <= max(columns):
                raise InputError(f"{where}: the row has too few columns. Separate them with tabs.")
            else:
                yield where, cells[columns[0]], cells[columns[1]], cells[columns[2]]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save it as tab-separated text.") from None
    if not columns:
        raise InputError(
            f"{path} has no header with onset, duration and eventType, separated by tabs. "
            "Save it in SzCORE's events.tsv format."
        )


def _seconds(text: str, column: str, where: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f'{where}: {column} is "{text}". Give seconds, 0 or more, such as 12.5.')
    return seconds
