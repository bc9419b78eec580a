"""Reads EDF and continuous EDF+ recordings."""

import math
import os
import warnings
from collections import Counter
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.events import read_seizures
from seizbed.files import read_bytes
from seizbed.folders import patient_name
from seizbed.recording import Montage, Recording

# A blank unit counts as microvolts: CHB-MIT and many exports leave it out.
_MICROVOLTS_PER_UNIT = {"": 1.0, "uv": 1.0, "µv": 1.0, "nv": 1e-3, "mv": 1e3, "v": 1e6}
_DUMMY_LABELS = {"", "-", "."}
_RECORD_COUNT_FIELD = slice(236, 244)


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read an EDF file and, if it has one, the SzCORE events file beside it.

    The patient is named after the file's folder.
    """
    path = Path(path)
    try:
        montage, digital = _read_signals(path)
    except InputError:
        raise
    except (ValueError, ArithmeticError, LookupError, OSError) as error:
        raise InputError(f"{path} is a damaged EDF file ({error}). Copy or export it again.") from None
    events = events_path(path)
    duration_s = digital.shape[1] / montage.sampling_rate
    seizures = read_seizures(events, duration_s=duration_s) if events.exists() else None
    return Recording(str(path), patient_name(path), montage, digital, seizures)


def events_path(recording: Path) -> Path:
    """`NAME_eeg.edf` and `NAME.edf` both have their marks in `NAME_events.tsv`."""
    return recording.with_name(recording.stem.removesuffix("_eeg") + "_events.tsv")


def _read_signals(path: Path) -> tuple[Montage, NDArray[np.int16]]:
    signals: dict[str, edfio.EdfSignal] = {}
    for signal in _voltage_signals(path):
        label = signal.label.strip().upper()
        first = signals.setdefault(label, signal)
        if first is not signal and not np.array_equal(first.data, signal.data):
            raise InputError(f"{path} has two different channels labelled {label}. Rename one of them.")
    gains_uv, offsets_uv = zip(*(_calibration(signal, path) for signal in signals.values()), strict=True)
    rate = next(iter(signals.values())).sampling_frequency
    digital = np.stack([signal.digital for signal in signals.values()])
    return Montage(tuple(signals), float(rate), gains_uv, offsets_uv), digital


def _voltage_signals(path: Path) -> list[edfio.EdfSignal]:
    """The signals in volts at the file's most common sampling rate."""
    signals = [
        signal
        for signal in _open(path).signals
        if signal.label.strip() not in _DUMMY_LABELS and _unit(signal) in _MICROVOLTS_PER_UNIT
    ]
    if not signals or not signals[0].digital.size:
        raise InputError(f"{path} holds no EEG: it has no samples in volts. Choose another file.")
    counts = Counter(signal.sampling_frequency for signal in signals)
    rate = max(counts, key=lambda rate: (counts[rate], rate))
    if not 0 < rate < math.inf:
        raise ValueError(f"its sampling rate is {rate}")
    return [signal for signal in signals if signal.sampling_frequency == rate]


def _open(path: Path) -> edfio.Edf:
    header = read_bytes(path, 256)
    if len(header) < 256 or header[:8].strip() != b"0":
        raise InputError(f"{path} is not an EDF file. Export the recording as EDF or EDF+.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # edfio only warns of a wrong record count; it is checked below
        edf = edfio.read_edf(path, header_encoding="latin-1")
    declared = int(header[_RECORD_COUNT_FIELD])
    if declared not in (-1, edf.num_data_records):
        raise InputError(
            f"{path} is cut short or damaged: its header promises {declared} records and it holds "
            f"{edf.num_data_records}. Copy or export it again."
        )
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise InputError(f"{path} has gaps (EDF+D). Export each continuous stretch as its own file.")
    return edf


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
