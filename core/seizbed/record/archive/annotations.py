"""Puts an alarm in the archive as an EDF+ annotation, in the room that each data record keeps for one."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from seizbed.record.archive.appending import locked, write_all
from seizbed.record.archive.files import ArchiveFile, described, named_files
from seizbed.record.archive.header import Contents, read_contents, seconds_text
from seizbed.record.archive.layout import NOTE_BYTES
from seizbed.record.archive.stretch import FILE_S

_NEAR_NS = 600 * 10**9  # an annotation is written, and looked for, up to this far from its alarm's time
_SLACK_NS = 10**6  # for the rounding of times


class Note(NamedTuple):
    """The annotation of one alarm. `at_ns` is its time of day, in Unix nanoseconds."""

    alarm_id: str
    at_ns: int
    text: str

    def falls_in(self, file: ArchiveFile) -> bool:
        """Return whether the file holds the signal of this note's moment."""
        return file.start_ns <= self.at_ns <= file.end_ns + _SLACK_NS


def annotate(folder: Path, note: Note, *, not_in: frozenset[Path] = frozenset()) -> bool:
    """Add the note to a patient's files, once, and return whether they now hold it.

    It can be added only once the signal of its moment is on disk. It is never added to the files `not_in`,
    which are from before the clock was set back, and so may bear the same time of day.
    """
    earliest_ns, latest_ns = note.at_ns - _NEAR_NS - FILE_S * 10**9, note.at_ns + _NEAR_NS
    names = sorted(name for name in named_files(folder) if earliest_ns <= name[0] <= latest_ns)
    near = list(filter(None, (described(path, start_ns) for start_ns, path in names)))
    if any(_find_or_add(file, note, add=False) for file in near):
        return True
    holding = (file for file in near if note.falls_in(file) and file.path not in not_in)
    return any(_find_or_add(file, note, add=True) for file in holding)


def _find_or_add(file: ArchiveFile, note: Note, *, add: bool) -> bool:
    """Look for the note in the file, and with `add` write it if it is missing. Return whether it is there."""
    tag = _tag(note.alarm_id)
    with suppress(FileNotFoundError), locked(file.path, write=add) as descriptor:
        contents = read_contents(descriptor)
        offsets = _offsets(contents, note.at_ns - file.start_ns) if contents else []
        slots = {offset: os.pread(descriptor, NOTE_BYTES, offset).rstrip(b"\0") for offset in offsets}
        if any(slot.endswith(tag) for slot in slots.values()):
            return True
        for offset, slot in slots.items():
            if add and slot and b"\0" not in slot:  # it holds only its record's time
                after_ns = min(note.at_ns, file.end_ns) - file.start_ns
                onset_us = file.start_ns % 10**9 // 1000 + round(after_ns / 1000)
                opening = f"+{seconds_text(onset_us)}\x14".encode()
                # The 3 bytes are a zero after the record's time, a space before the tag, and a closing zero.
                text = _fitted(note.text, NOTE_BYTES - len(slot) - len(opening) - len(tag) - 3)
                body = text + b" " + tag if text else tag
                write_all(descriptor, opening + body, offset + len(slot) + 1)
                return True
    return False


def _offsets(contents: Contents, after_ns: int) -> list[int]:
    """Return the byte offsets of the slots for annotations around a moment, nearest first."""
    layout = contents.layout
    centre, reach = (span_ns // (layout.duration_us * 1000) for span_ns in (after_ns, _NEAR_NS))
    records = range(max(centre - reach, 0), min(centre + reach + 1, contents.records))
    return [layout.size_bytes(at + 1) - NOTE_BYTES for at in sorted(records, key=lambda at: abs(at - centre))]


def _tag(alarm_id: str) -> bytes:
    """Return the end of an alarm's annotation, by which it is found again. An unfit id becomes a hash."""
    if not re.fullmatch(r"[\w.-]{1,36}", alarm_id, re.ASCII):
        alarm_id = hashlib.sha256(alarm_id.encode(errors="surrogatepass")).hexdigest()[:16]
    return f"[{alarm_id}]\x14".encode()


def _fitted(text: str, room_bytes: int) -> bytes:
    """Return the text cut to fit, and without control characters, with which EDF+ separates annotations."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text[:NOTE_BYTES])
    return printable.encode()[:room_bytes].decode(errors="ignore").strip().encode()
