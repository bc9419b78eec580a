"""The annotations of EDF+ and BDF+, and the gaps that their data records' times show."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from seizbed.reading import limits
from seizbed.reading.edf.header import EdfHeader, damaged, decode_field
from seizbed.reading.source import Annotation, Resumption

_TIME = rb"[0-9]{1,15}(?:[.,][0-9]{0,30})?"
# EDF+ writes a list of annotations as ONSET [\x15 DURATION] \x14, then TEXT \x14 for each, then \0.
_LIST = re.compile(rb"([+-]?%s)(?:\x15(%s)?)?\x14" % (_TIME, _TIME))
_STAMP = re.compile(rb"([+-]?%s)\x14(?:\x14|\Z|(?=\0))" % _TIME)  # the time of a data record
_FILLED = re.compile(rb"[^\0]+")
_TEXT = re.compile(rb"[^\x14]+")
_SLACK_S = 0.01  # a data record's time may be rounded, or come from a clock
_FEWER = "Export it with fewer annotations."


class Timeline(NamedTuple):
    """What a file's annotation signals hold: its annotations, and where it resumes after each gap."""

    annotations: list[Annotation]
    resumptions: list[Resumption]
    notes: list[str]


def read_timeline(path: Path, header: EdfHeader) -> Timeline:
    """Read the annotations and the gaps. Onsets count from the first data record."""
    clock = _Clock(path, header)
    texts: list[bytes] = []
    text_bytes = 0
    for record, content in enumerate(_slots(path, header)):
        stamp = _STAMP.match(content)
        clock.follow(record, _seconds(stamp[1]) if stamp else None)
        if content and not (stamp and stamp.end() == len(content)):  # it holds more than its own time
            rest = content[stamp.end() :] if stamp and not content[stamp.end()] else content
            texts.append(rest)
            text_bytes += len(texts[-1])
            if len(texts) > limits.MAX_ANNOTATIONS or text_bytes > limits.MAX_ANNOTATION_BYTES:
                break
    limits.check(path, "annotations", len(texts), limits.MAX_ANNOTATIONS, _FEWER)  # before the slow part
    limits.check(path, "bytes of annotations", text_bytes, limits.MAX_ANNOTATION_BYTES, _FEWER)
    found = list(islice(_annotations(b"\0".join(texts)), limits.MAX_ANNOTATIONS + 1))
    limits.check(path, "annotations", len(found), limits.MAX_ANNOTATIONS, _FEWER)
    annotations = [
        mark._replace(onset_s=mark.onset_s - clock.origin_s) for mark in found if mark and mark.text
    ]
    notes = [clock.doubt] if clock.doubt else []
    if unreadable := found.count(None):
        notes.append(f"Left out {unreadable:,} of its annotations, whose times cannot be read.")
    return Timeline(annotations, clock.resumptions, notes)


class _Clock:
    """Follows the times of the data records."""

    def __init__(self, path: Path, header: EdfHeader) -> None:
        self._path = path
        self._record_s = float(header.record_s)
        self._has_gaps = header.format.endswith("+D")
        self._slack_s = min(_SLACK_S, self._record_s / 2) if self._has_gaps else 1
        self.origin_s = self._skipped_s = 0.0
        self.resumptions: list[Resumption] = []
        self.doubt = ""  # a note for the user, if the times contradict a header that claims no gaps

    def follow(self, record: int, time_s: float | None) -> None:
        """Take one data record's time, if it has one, and note a gap if it is late."""
        if time_s is None:
            if self._has_gaps:
                raise damaged(self._path, f"it has gaps, and data record {record + 1} does not give its time")
            return
        if not record:
            self.origin_s = time_s
        late_s = time_s - self.origin_s - record * self._record_s - self._skipped_s
        if abs(late_s) <= self._slack_s:
            return
        if not self._has_gaps:
            self.doubt = self.doubt or (
                f"Data record {record + 1} is stamped {late_s:+g} s off, but the header says that there "
                "are no gaps: read as continuous. Check the times of its marks."
            )
        elif late_s < 0:
            raise damaged(
                self._path, f"data record {record + 1} starts {-late_s:g} s before the last one ends"
            )
        else:
            self._skipped_s += late_s
            self.resumptions.append(Resumption(record * self._record_s, time_s - self.origin_s))
            limits.check(self._path, "gaps", len(self.resumptions), limits.MAX_GAPS, "Export it in parts.")


def _slots(path: Path, header: EdfHeader) -> Iterator[bytes]:
    """Yield the bytes of each data record's annotation signals."""
    slots = [
        (signal.first_byte, signal.samples * header.sample_bytes)
        for signal in header.signals
        if signal.holds_annotations
    ]
    if not slots:
        if header.format.endswith("+D"):
            raise damaged(path, "it has gaps, and no annotations that say where")
        return
    room = sum(size for _, size in slots)
    limits.check(path, "bytes of annotations in a data record", room, limits.MAX_ANNOTATION_BYTES, _FEWER)
    limits.check(path, "data records", header.records, limits.MAX_RECORDS, "Export it in parts.")
    with path.open("rb", buffering=0) as file:
        for place in map(header.place, range(header.records)):
            yield b"\0".join([os.pread(file.fileno(), size, place + at) for at, size in slots]).rstrip(b"\0")


def _annotations(content: bytes) -> Iterator[Annotation | None]:
    """Yield each annotation, or None for one that cannot be read."""
    for filled in _FILLED.finditer(content):
        times = _LIST.match(filled[0])
        if not times:
            yield None
            continue
        onset_s = _seconds(times[1])
        duration_s = _seconds(times[2]) if times[2] else None
        texts = (decode_field(text[0]) for text in _TEXT.finditer(filled[0], times.end()))
        yield Annotation(onset_s, duration_s, next(texts, ""))
        yield from (Annotation(onset_s, duration_s, text) for text in texts)


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))
