"""The header of an archive's EDF+ file: ASCII, in fields of fixed width."""

import logging
import os
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from seizbed.eeg.recording import Montage
from seizbed.errors import InputError
from seizbed.reading.edf.header import ARCHIVE_MARK, MONTHS, RECORD_COUNT_FIELD, SIGNAL_WIDTHS
from seizbed.record.archive.layout import NOTE_BYTES, Layout

_log = logging.getLogger(__name__)
FORMAT = 1
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOWEST, _HIGHEST = -32768, 32767
_UNITS = (("uV", 1.0), ("mV", 1e3), ("V", 1e6))
_NOTES = "EDF Annotations"
_LEADING_WIDTHS = SIGNAL_WIDTHS[:-2]  # the widths of the fields that come before a signal's number of samples


class NewerFormatError(InputError):
    """The error for a file that a later Seizbed wrote."""


class Contents(NamedTuple):
    """What a file holds, by its header and by its size.

    The two differ while it is written, or after a crash.
    """

    layout: Layout
    declared: int  # data records, by the header
    size_bytes: int

    @property
    def held(self) -> int:
        """The number of whole data records, by the file's size."""
        return (self.size_bytes - self.layout.header_bytes) // self.layout.record_bytes

    @property
    def records(self) -> int:
        """The number of data records that are both declared and whole, and so safe to read."""
        return min(self.declared, self.held)


def header(code: str, start_ns: int, montage: Montage, layout: Layout, records: int) -> bytes:
    """Return the header of a new file.

    `code` names the patient, without spaces. The start's fraction of a second goes in the data records.
    """
    start = EPOCH + timedelta(seconds=start_ns // 10**9)
    date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}"
    if not 1985 <= start.year <= 2084:  # EDF has two digits for the year
        start, date = start.replace(1985, 1, 1), "X"
    fields = (
        ("0", 8),
        (f"{code[:64]} X X X", 80),
        (f"Startdate {date} X X Seizbed-archive-{FORMAT} {float(montage.sampling_rate)!r}Hz", 80),
        (f"{start:%d.%m.%y%H.%M.%S}", 16),
        (layout.header_bytes, 8),
        ("EDF+C", 44),
        (records, 8),
        (seconds_text(layout.duration_us), 8),
        (layout.channels + 1, 4),
    )
    counts = [layout.samples] * layout.channels + [NOTE_BYTES // 2]
    text = "".join(f"{value:<{width}}" for value, width in fields) + signal_fields(montage)
    return (text + "".join(f"{count:<8}" for count in counts)).ljust(layout.header_bytes).encode("ascii")


def declare(descriptor: int, records: int) -> None:
    """Write the number of data records into the file's header."""
    os.pwrite(descriptor, b"%-8d" % records, RECORD_COUNT_FIELD.start)


def read_contents(descriptor: int) -> Contents | None:
    """Return what the open file holds, or None if the archive did not write it."""
    first = os.pread(descriptor, 256, 0)
    mark = ARCHIVE_MARK.match(first)
    if not mark:
        return None
    if int(mark["format"]) > FORMAT:
        raise NewerFormatError(f"archive format {int(mark['format'])}; this Seizbed reads {FORMAT}")
    try:
        signals = int(first[252:256])
        counts = os.pread(descriptor, 8 * signals, 256 + sum(_LEADING_WIDTHS) * signals)
        layout = Layout(signals - 1, int(counts[:8]), round(float(first[244:252]) * 1e6))
        contents = Contents(layout, int(first[RECORD_COUNT_FIELD]), os.fstat(descriptor).st_size)
        # Another program that saved the file again has laid it out in its own way.
        fits = min(layout) > 0 and 2 * int(counts[-8:]) == NOTE_BYTES and contents.records >= 0
    except (ValueError, OverflowError):
        return None
    return contents if fits else None


def seconds_text(microseconds: int) -> str:
    """Return a time as exact decimal seconds, without trailing zeros."""
    return f"{microseconds // 10**6}.{microseconds % 10**6:06}".rstrip("0").rstrip(".")


@lru_cache(maxsize=64)
def signal_fields(montage: Montage) -> str:
    """Return the header's fields for every signal, from the labels up to the prefiltering."""
    signals = [
        (label, f"gain_uv={float(gain)!r} offset_uv={float(offset)!r}", *_range(label, gain, offset))
        for label, gain, offset in zip(_labels(montage), montage.gains_uv, montage.offsets_uv, strict=True)
    ]
    rows = [(*signal, _LOWEST, _HIGHEST, "") for signal in [*signals, (_NOTES, "", "", "-1", "1")]]
    return "".join(f"{row[at]:<{width}}" for at, width in enumerate(_LEADING_WIDTHS) for row in rows)


def _labels(montage: Montage) -> list[str]:
    """Return the labels as EDF can hold them.

    A label that does not fit, or that readers would take for something else, ends in its number.
    """
    labels: list[str] = []
    for number, given in enumerate(montage.channels, 1):
        label = re.sub(r"[^ -~]", "_", given).strip()
        taken = {"", "-", ".", _NOTES.upper(), *map(str.upper, labels)}
        if label != given or len(label) > 16 or label.upper() in taken:
            label = f"{label[:12]}~{number}"
        labels.append(label)
    return labels


def _range(label: str, gain_uv: float, offset_uv: float) -> tuple[str, str, str]:
    """Return the unit, and what the lowest and the highest digital value stand for."""
    ends_uv = [digital * gain_uv + offset_uv for digital in (_LOWEST, _HIGHEST)]
    for unit, scale in _UNITS:
        if not all(abs(end / scale) < 9_999_998 for end in ends_uv):  # a field has 8 characters, sign and all
            continue
        low, high = (_number(end / scale) for end in ends_uv)
        if float(low) == float(high):  # EDF has no empty range
            wider = (_number(float(low) + 10.0**power) for power in range(-6, 1))
            high = next(text for text in wider if float(text) != float(low))
        error_uv = max(abs(float(text) * scale - end) for text, end in zip((low, high), ends_uv, strict=True))
        if error_uv > abs(gain_uv):
            _log.warning(
                "EDF cannot hold the scale of channel %s: it reads up to %.2g uV off", label, error_uv
            )
        return unit, low, high
    raise InputError(
        f"cannot archive channel {label}, with gain {gain_uv:g} and offset {offset_uv:g}. Send microvolts."
    )


def _number(value: float) -> str:
    """Return the value with as many decimals as fit in a field of 8 characters."""
    texts = (f"{value:.{decimals}f}" for decimals in range(6, -1, -1))
    text = next(text for text in texts if len(text) <= 8)
    return text.rstrip("0").rstrip(".") if "." in text else text
