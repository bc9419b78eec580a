"""The annotations of EDF+ and BDF+, and the gaps that their data records' times show."""

import math
import os
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.edf import EdfHeader, damaged
from seizbed.reading import limits
from seizbed.reading.source import Annotation, Resumption

_TIME = rb"[0-9]{1,15}(?:[.,][0-9]{0,30})?"
_LIST = re.compile(rb"([+-]?%s)(?:\x15(%s)?)?\x14" % (_TIME, _TIME))
_STAMP = re.compile(rb"([+-]?%s)\x14(?:\x14|\Z|(?=\0))" % _TIME)  # the time of a data record
_FILLED = re.compile(rb"[^\0]+")
_TEXT = re.compile(rb"[^\x14]+")
_SLACK_S = 0.01  # a data record's time may be rounded, or come from a clock
_FEWER = "Export it with fewer annotations."


class Timeline(NamedTuple):
    annotations: list[Annotation]
    resumptions: list[Resumption]
    notes: list[str]


def read_timeline(path: Path, header: EdfHeader) -> Timeline:
    times_s = array("d")  # of each data record; NaN if it gives none
    found: list[Annotation | None] = []
    text_bytes = 0
    for content in _slots(path, header):
        stamp = _STAMP.match(content)
        times_s.append(_seconds(stamp[1]) if stamp else math.nan)
        if not (stamp and stamp.end() == len(content)):
            rest = content[stamp.end() :] if stamp and not content[stamp.end()] else content
            found += islice(_annotations(rest), limits.MAX_ANNOTATIONS + 1)
            text_bytes += len(rest) - rest.count(0)
            limits.check(path, "annotations", len(found), limits.MAX_ANNOTATIONS, _FEWER)
            limits.check(path, "bytes of annotations", text_bytes, limits.MAX_ANNOTATION_BYTES, _FEWER)
    origin_s = times_s[0] if times_s and not math.isnan(times_s[0]) else 0
    annotations = [each._replace(onset_s=each.onset_s - origin_s) for each in found if each and each.text]
    lates_s = np.array(times_s) - origin_s - np.arange(len(times_s)) * float(header.record_s)
    notes = []
    if unreadable := found.count(None):
        notes.append(f"Left out {unreadable:,} of its annotations, whose times cannot be read.")
    if header.format.endswith("+D"):
        return Timeline(annotations, list(_resumptions(path, lates_s, float(header.record_s))), notes)
    for record in np.flatnonzero(abs(lates_s) > 1)[:1]:
        notes.append(
            f"Data record {record + 1} is stamped {lates_s[record]:+g} s off, but the header says that there "
            "are no gaps: read as continuous. Check the times of its marks."
        )
    return Timeline(annotations, [], notes)


def _resumptions(path: Path, lates_s: NDArray[np.float64], record_s: float) -> Iterator[Resumption]:
    skipped_s, gaps, slack_s = 0.0, 0, min(_SLACK_S, record_s / 2)
    for record, late_s in enumerate(map(float, lates_s)):
        if math.isnan(late_s):
            raise damaged(path, f"it has gaps, and data record {record + 1} does not give its time")
        if late_s < skipped_s - slack_s:
            early = f"{skipped_s - late_s:g} s"
            raise damaged(path, f"data record {record + 1} starts {early} before the one before it ends")
        if late_s > skipped_s + slack_s:
            skipped_s, gaps = late_s, gaps + 1
            limits.check(path, "gaps", gaps, limits.MAX_GAPS, "Export it in parts.")
            yield Resumption(record * record_s, record * record_s + late_s)


def _slots(path: Path, header: EdfHeader) -> Iterator[bytes]:
    """What each data record holds of annotations."""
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
    """None stands for one that cannot be read."""
    for filled in _FILLED.finditer(content):
        if not (times := _LIST.match(filled[0])):
            yield None
            continue
        onset_s, duration_s = _seconds(times[1]), _seconds(times[2]) if times[2] else None
        texts = (_decoded(text[0]) for text in _TEXT.finditer(filled[0], times.end()))
        yield Annotation(onset_s, duration_s, next(texts, ""))
        yield from (Annotation(onset_s, duration_s, text) for text in texts)


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
