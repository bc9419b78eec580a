"""EDF, EDF+ and BDF: the header, the annotations, the choice of channels and the samples."""

import io
import warnings
from pathlib import Path

import edfio
import numpy as np

from seizbed.eeg.adapt import adapted
from seizbed.eeg.to_int16 import narrowed
from seizbed.notes import NOTES
from seizbed.reading.inspection import inspect_reading
from seizbed.reading.open import examine

_SIGNALS = (
    ("EEG T3-Ref", "uV", 16),
    ("EEG T5-Ref", "mV", 16),
    ("t3", "", 16),
    ("O1", "uV", 32),
    ("ECG", "uV", 8),
)
_MARKS = [edfio.EdfAnnotation(1, 1.5, "seizure"), edfio.EdfAnnotation(2, None, "réveil")]


def seeds() -> list[bytes]:
    random = np.random.default_rng(0)
    waves = [(random.normal(0, 30, 3 * rate), rate, label, unit) for label, unit, rate in _SIGNALS]
    edf = [
        edfio.EdfSignal(wave, rate, label=label, physical_dimension=unit) for wave, rate, label, unit in waves
    ]
    bdf = [
        edfio.BdfSignal(wave, rate, label=label, physical_dimension=unit) for wave, rate, label, unit in waves
    ]
    plain, plus, wide = io.BytesIO(), io.BytesIO(), io.BytesIO()
    edfio.Edf(edf[:2]).write(plain)
    edfio.Edf(edf, annotations=_MARKS).write(plus)
    edfio.Bdf(bdf[:2], annotations=_MARKS).write(wide)
    gapped = plus.getvalue().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+7\x14\x14")
    archived = (
        plain.getvalue()[:88] + b"Startdate X X X Seizbed-archive-1 16.0Hz".ljust(80) + plain.getvalue()[168:]
    )
    return [plain.getvalue(), plus.getvalue(), wide.getvalue(), gapped, archived]


def parse(data: bytes, folder: Path) -> None:
    NOTES.disabled = True
    (path := folder / "a.edf").write_bytes(data)
    try:
        with warnings.catch_warnings(action="error"):
            reading = examine(path)
            assert np.isfinite(inspect_reading(reading, "").std_uv).all()
            derived = adapted(reading.recording, ["T7-P7"], 20)
            narrowed(derived, [each[:100] for each in derived.stretches if each])
    finally:
        NOTES.disabled = False
