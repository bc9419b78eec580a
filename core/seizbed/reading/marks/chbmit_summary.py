"""The seizures in a CHB-MIT summary, such as `chb01-summary.txt`."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from seizbed.eeg.recording import Span
from seizbed.errors import InputError
from seizbed.files import check_size, read_text
from seizbed.reading.marks.spans import Marks, fitted
from seizbed.reading.table.cells import shown
from seizbed.reading.table.numbers import CellError, number

MAX_SUMMARY_BYTES = 2**20
_REMEDY = "Download the summary again."
_TIME = re.compile(r"seizure(?: [0-9]+)? (start|end) time")
# The summary of chb24 lists only the 12 of its 22 records that have seizures.
_CHB24_RECORD, _CHB24_LISTED = re.compile(r"chb24_(?:0[1-9]|1[0-9]|2[0-2])"), 12


@dataclass
class _Entry:
    """What the summary says of one record."""

    line: int
    promised: float | None = None  # its stated number of seizures
    times_s: list[float] = field(default_factory=list)  # starts and ends in turn; their numbers may be wrong


def summary_paths(recording: Path) -> list[Path]:
    """Return where the recording's summary may be. The patient of `chb17a_03.edf` is chb17."""
    stems = [*re.findall(r"^chb[0-9]+", recording.name.lower()), recording.absolute().parent.name]
    return [recording.with_name(f"{stem}-summary.txt") for stem in dict.fromkeys(stems)]


def summary_marks(summary: Path, recording: Path, duration_s: float) -> Marks:
    """Return the recording's marks from a summary.

    One that it does not list is unlabelled, except in chb24.
    """
    listed, name = read_summary(summary), recording.stem.lower()
    if name in listed:
        return fitted(listed[name], str(summary), duration_s)
    chb24_listed = sum(bool(_CHB24_RECORD.fullmatch(record)) for record in listed)
    if _CHB24_RECORD.fullmatch(name) and chb24_listed == _CHB24_LISTED:
        note = f"{summary} lists only the records with seizures, so this one was taken as seizure-free."
        return Marks((), str(summary), (note,))
    return Marks(None, None, (f"{summary} does not list {recording.name}.",))


def read_summary(path: Path) -> dict[str, tuple[Span, ...]]:
    """Return each record's seizures by its name, in small letters and without `.edf`."""
    check_size(path, MAX_SUMMARY_BYTES, _REMEDY)
    entries: dict[str, _Entry] = {}
    entry = None
    for line, text in enumerate(read_text(path).splitlines(), 1):
        key, _, value = (" ".join(part.split()) for part in text.lower().partition(":"))
        where = f"{path}, line {line}"
        time = _TIME.fullmatch(key)
        if key == "file name":
            name = value.removesuffix(".edf")
            if name in entries:
                raise InputError(f"{where}: {shown(value)} is listed twice. Keep one entry.")
            entry = entries[name] = _Entry(line)
        elif entry and key == "number of seizures in file" and entry.promised is None:
            entry.promised = _number(value, where)
        elif entry and time and time[1] == ("end" if len(entry.times_s) % 2 else "start"):
            entry.times_s.append(_number(re.sub(r" ?s(?:ec(?:ond)?s?)?$", "", value), where))
            if time[1] == "end" and entry.times_s[-1] <= entry.times_s[-2]:
                raise InputError(f"{where}: the seizure does not end after it starts. {_REMEDY}")
        elif key.startswith(("seizure", "number of seizures")) and value:
            raise InputError(f"{where}: {shown(text.strip())} is out of place. {_REMEDY}")
    if not entries:
        raise InputError(f'{path} has no line "File Name: ...". {_REMEDY}')
    for name, entry in entries.items():
        if entry.promised != len(entry.times_s) / 2:
            raise InputError(
                f"{path}, line {entry.line}: the number of seizures in {shown(name)} is missing, or is not "
                f"the number of starts and ends under it. {_REMEDY}"
            )
    times_s = {name: entry.times_s for name, entry in entries.items()}
    return {name: tuple(map(Span, times[::2], times[1::2])) for name, times in times_s.items()}


def _number(text: str, where: str) -> float:
    try:
        return number(text, None)
    except CellError as error:
        raise InputError(f"{where}: the value {error}") from None
