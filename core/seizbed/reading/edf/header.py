"""The header of an EDF, EDF+ or BDF file, as programs really write it."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import InputError
from seizbed.files import read_bytes
from seizbed.reading import limits

RECORD_COUNT_FIELD = slice(236, 244)
# Matches the header of a file that Seizbed archived, by what it wrote into the recording field.
ARCHIVE_MARK = re.compile(
    rb"0 {7}.{80}Startdate \S+ X X Seizbed-archive-(?P<format>[0-9]+) (?P<rate>[0-9]+\.[0-9]+)Hz "
)
# Label, transducer, unit, physical and digital range, prefiltering, samples in a record, and a spare field.
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
# Microvolts in Shift JIS, GBK, EUC-KR, code page 437, and Windows' Greek and Cyrillic.
_FOREIGN_MICROVOLTS = {b"\x83\xcaV", b"\xa6\xccV", b"\xa5\xecV", b"\xe6V", b"\xecV", b"\xec\xea\xc2"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?", re.IGNORECASE)
_ANONYMOUS = datetime(1985, 1, 1)  # EDF's earliest date, which an anonymised file gives as its start
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class EdfSignal(NamedTuple):
    """One signal, as the header describes it."""

    label: str
    unit: str
    scale: tuple[float, float]  # gain and offset. The gain is 0 if the header has no usable range
    samples: int  # in a data record
    first_byte: int  # in a data record

    @property
    def holds_annotations(self) -> bool:
        """Whether it carries the annotations of EDF+ or BDF+, and no samples."""
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class EdfHeader:
    """A file's header, with the repairs that it needed."""

    format: str  # EDF, EDF+C, EDF+D, or the same with BDF
    signals: list[EdfSignal]
    sample_bytes: int
    record_bytes: int
    record_s: Fraction
    records: int  # how many data records can be read, which may not be what the header says
    start: datetime | None  # None if it is unreadable or anonymised
    archived_rate: float | None  # an archive's file states it, as EDF's own fields cannot hold 173.61 Hz
    notes: list[str]  # repairs that change what is read
    remarks: list[str]  # the rest of what was assumed

    def place(self, record: int) -> int:
        """Return the offset in bytes at which a data record starts."""
        return 256 * (len(self.signals) + 1) + record * self.record_bytes


def is_edf(first: bytes) -> bool:
    """Return whether a file's first 256 bytes are EDF or BDF.

    A table may start with a 0 too, but it soon has a line break.
    """
    return first.startswith(b"\xffBIOSEMI") or (
        len(first) >= 256 and first[:8].strip(b" \0") == b"0" and b"\n" not in first[168:256]
    )


def damaged(path: Path, cause: str) -> InputError:
    """Return the error for a damaged EDF file."""
    return InputError(f"{path} is a damaged EDF file ({cause}). Copy or export it again.")


def read_header(path: Path) -> EdfHeader:
    """Read the header, and repair what can be. Raise InputError if the samples cannot be trusted."""
    first = read_bytes(path, 256)
    if not is_edf(first):
        raise InputError(f"{path} is not an EDF file. Export the recording as EDF or EDF+.")
    count = _count(path, first[252:256], "number of signals")
    limits.check_channel_count(path, count)
    header_bytes = 256 * (count + 1)
    whole = read_bytes(path, header_bytes)
    if len(whole) < header_bytes:
        raise damaged(path, f"it ends inside the header of its {count} signals")
    family, sample_bytes = ("BDF", 3) if first[0] == 0xFF else ("EDF", 2)
    signals = _signals(path, whole[256:], count, sample_bytes)
    record_bytes = sum(signal.samples for signal in signals) * sample_bytes
    if not record_bytes:
        raise InputError(f"{path} holds no EEG: it has no samples. Choose another file.")
    record_s = _number(first[244:252])
    if record_s is None or record_s < 0:
        raise damaged(path, f'its data records last "{_text(first[244:252])}" s')
    stored, extra_bytes = divmod(path.stat().st_size - header_bytes, record_bytes)
    remarks = [] if whole[8:].isascii() else ["The header is not ASCII: read as UTF-8, or else Windows-1252."]
    if _number(first[184:192]) != header_bytes:
        if extra_bytes:
            raise damaged(path, f'its header claims "{_text(first[184:192])}" bytes, not {header_bytes}')
        remarks.append(f"The header misstates its own size: took {header_bytes} bytes.")
    mark = ARCHIVE_MARK.match(first)
    declared = _number(first[RECORD_COUNT_FIELD])
    if mark and declared and declared > 0:  # an archive's file may be growing, or its writer was killed
        stored, notes = min(int(declared), stored), []
    elif (
        declared
        and 0 < declared < stored
        and (extra_bytes or (family == "EDF" and 2 * stored == 3 * declared))
    ):
        # A transfer in text mode adds bytes. 24-bit samples under EDF's header take 1.5 times the room.
        raise damaged(
            path, f"it is larger than its {int(declared):,} data records, so its samples may be shifted"
        )
    else:
        notes = _count_notes(declared, stored, extra_bytes)
    # These bytes hold a data record's duration, and the signals' physical and digital ranges.
    if b"," in first[244:252] + whole[256 + 104 * count : 256 + 136 * count]:
        remarks.append("Took the commas in the header's numbers for decimal points.")
    start = _start(first)
    if not start:
        remarks.append(f'The start, "{_text(first[168:184])}", is no date and time. Nothing depends on it.')
    plus = re.match(rb" *[EB]DF(\+[CD])", first[192:236].upper())
    return EdfHeader(
        format=family + (plus[1].decode() if plus else ""),
        signals=signals,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        record_s=record_s,
        records=stored,
        start=None if start == _ANONYMOUS else start,
        archived_rate=float(mark["rate"]) if mark else None,
        notes=notes,
        remarks=remarks,
    )


def _count_notes(declared: Fraction | None, held: int, spare_bytes: int) -> list[str]:
    """Return notes on how the data records `held` in the file differ from what its header declares."""
    notes = []
    if declared is None or declared <= 0:
        notes = [f"The header does not say how many data records there are: read the {held:,} that it holds."]
    elif declared > held:
        promised = f"{int(declared):,} data records"
        notes = [f"It is cut short: read {held:,} of the {promised} that its header promises."]
    elif declared < held:
        notes = [f"The header promises {int(declared):,} data records: read all {held:,} that it holds."]
    if spare_bytes:
        notes.append(f"Left out the last {spare_bytes:,} bytes, which are no whole data record.")
    return notes


def _signals(path: Path, fields: bytes, count: int, sample_bytes: int) -> list[EdfSignal]:
    columns, at = [], 0
    for width in SIGNAL_WIDTHS:
        columns.append([fields[at + row * width : at + (row + 1) * width] for row in range(count)])
        at += count * width
    signals, first_byte = [], 0
    for label, _, unit, *ranges, _, samples, _ in zip(*columns, strict=True):
        length = _count(path, samples, f'number of samples of "{_text(label)}"')
        unit_text = "µV" if unit.strip(b" \0") in _FOREIGN_MICROVOLTS else _text(unit)
        signals.append(EdfSignal(_text(label), unit_text, _scale(ranges), length, first_byte))
        first_byte += length * sample_bytes
    return signals


def _scale(ranges: list[bytes]) -> tuple[float, float]:
    low, high, digital_low, digital_high = (
        math.nan if number is None else float(number) for number in map(_number, ranges)
    )
    gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else math.nan
    return (gain, high - gain * digital_high) if math.isfinite(gain) else (0, 0)


def _start(first: bytes) -> datetime | None:
    """Return when the recording starts, or None.

    Day, month and year may have any separator or none. The four-digit year of EDF+ is believed first.
    """
    date = [int(part) for part in re.findall(rb"[0-9]{1,2}", first[168:176])]
    time = [int(part) for part in re.findall(rb"[0-9]{1,2}", first[176:184])]
    with suppress(ValueError):
        if full := re.match(rb"STARTDATE ([0-9]{1,2})-([A-Z]{3})-([0-9]{4})", first[88:168].upper()):
            day, month, year = int(full[1]), MONTHS.index(full[2].decode()) + 1, int(full[3])
        else:
            day, month, year = date
            year += 1900 if year >= 85 else 2000
        hour, minute, second = [*time, 0] if len(time) == 2 else time
        return datetime(year, month, day, hour, minute, second)
    return None


def decode_field(field: bytes) -> str:
    """Return the text of a header's field or an annotation: as UTF-8, or else as Windows-1252."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("cp1252", errors="replace")


def _text(field: bytes) -> str:
    text = decode_field(field.strip(b" \0").partition(b"\0")[0])
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _number(field: bytes) -> Fraction | None:
    text = _text(field).replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def _count(path: Path, field: bytes, what: str) -> int:
    number = _number(field)
    if number is None or not 0 <= number < 10**8 or number.denominator != 1:
        raise damaged(path, f'its {what} is "{_text(field)}"')
    return int(number)
