"""Reads EDF and continuous EDF+ recordings."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.files import read_bytes
from seizbed.recording import Montage

# A blank unit counts as microvolts: CHB-MIT and many exports leave it out.
_MICROVOLTS_PER_UNIT = {"": 1.0, "uv": 1.0, "µv": 1.0, "nv": 1e-3, "mv": 1e3, "v": 1e6}
_DUMMY_LABELS = {"", "-", "."}
RECORD_COUNT_FIELD = slice(236, 244)
# In the recording field of a file that Seizbed archived.
ARCHIVE_MARK = re.compile(
    rb"0 {7}.{80}Startdate \S+ X X Seizbed-archive-(?P<format>[0-9]+) (?P<rate>[0-9]+\.[0-9]+)Hz "
)
_COMPARED_SAMPLES = 2**20


class _Opened(NamedTuple):
    edf: edfio.Edf
    records: int
    exact_rate: float | None  # an archive's file states it, as EDF's own fields cannot hold 173.61 Hz


@contextmanager
def _damage_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, ArithmeticError, LookupError, OSError) as error:
        raise InputError(f"{path} is a damaged EDF file ({error}). Copy or export it again.") from None


def _read_header(path: Path) -> tuple[Montage, tuple[int, ...], int]:
    edf, records, exact_rate = _open(path)
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise InputError(f"{path} has gaps (EDF+D). Export each continuous stretch as its own file.")
    signals = _voltage_signals(edf, path)
    sample = next(iter(signals.values()))
    length = records * sample.samples_per_data_record
    positions: dict[str, int] = {}
    for position, signal in signals.items():
        label = signal.label.strip().upper()
        if (first := positions.setdefault(label, position)) == position:
            continue
        for start in range(0, length, _COMPARED_SAMPLES):
            stop = min(start + _COMPARED_SAMPLES, length)
            same_scale = _calibration(signal, path) == _calibration(signals[first], path)
            if not same_scale or not np.array_equal(*_read_samples(path, (first, position), start, stop)):
                raise InputError(f"{path} has two different channels labelled {label}. Rename one of them.")
    gains_uv, offsets_uv = zip(*(_calibration(signals[at], path) for at in positions.values()), strict=True)
    rate = float(sample.sampling_frequency)
    if exact_rate and math.isclose(rate, exact_rate, rel_tol=1e-3):  # else another program has resampled it
        rate = exact_rate
    montage = Montage(tuple(positions), rate, gains_uv, offsets_uv)
    return montage, tuple(positions.values()), length


def _read_samples(path: Path, positions: Sequence[int], start: int, stop: int) -> NDArray[np.int16]:
    """The file is mapped afresh each time, so that what was read before does not stay in memory."""
    signals = _open(path).edf.signals
    rate = signals[positions[0]].sampling_frequency
    digital = np.empty((len(positions), stop - start), np.int16)
    for row, position in zip(digital, positions, strict=True):
        row[:] = signals[position].get_digital_slice(start / rate, stop / rate)
    return digital


def _voltage_signals(edf: edfio.Edf, path: Path) -> dict[int, edfio.EdfSignal]:
    """By position: the signals in volts at the file's most common sampling rate."""
    signals = {
        position: signal
        for position, signal in enumerate(edf.signals)
        if signal.label.strip() not in _DUMMY_LABELS and _unit(signal) in _MICROVOLTS_PER_UNIT
    }
    if not signals or edf.num_data_records < 1:
        raise InputError(f"{path} holds no EEG: it has no samples in volts. Choose another file.")
    counts = Counter(signal.sampling_frequency for signal in signals.values())
    rate = max(counts, key=lambda rate: (counts[rate], rate))
    if not 0 < rate < math.inf:
        raise ValueError(f"its sampling rate is {rate}")
    return {position: signal for position, signal in signals.items() if signal.sampling_frequency == rate}


def _open(path: Path) -> _Opened:
    header = read_bytes(path, 256)
    if len(header) < 256 or header[:8].strip() != b"0":
        raise InputError(f"{path} is not an EDF file. Export the recording as EDF or EDF+.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # edfio only warns of a wrong record count; it is checked below
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    declared = int(header[RECORD_COUNT_FIELD])
    if declared > 0 and (mark := ARCHIVE_MARK.match(header)):  # it may be growing, or its writer was killed
        return _Opened(edf, min(declared, edf.num_data_records), float(mark["rate"]))
    if declared not in (-1, edf.num_data_records):
        raise InputError(
            f"{path} is cut short or damaged: its header promises {declared} records and it holds "
            f"{edf.num_data_records}. Copy or export it again."
        )
    return _Opened(edf, edf.num_data_records, None)


def _unit(signal: edfio.EdfSignal) -> str:
    return signal.physical_dimension.strip().lower()


def _calibration(signal: edfio.EdfSignal, path: Path) -> tuple[float, float]:
    physical_span = signal.physical_max - signal.physical_min
    digital_span = signal.digital_max - signal.digital_min
    if not physical_span or not digital_span or not math.isfinite(physical_span):
        raise InputError(f"{path}: channel {signal.label} has no usable range. Export the file again.")
    gain = physical_span / digital_span
    scale = _MICROVOLTS_PER_UNIT[_unit(signal)]
    return gain * scale, (signal.physical_max - gain * signal.digital_max) * scale
