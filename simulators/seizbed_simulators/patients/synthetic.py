"""Seeded synthetic EEG: a few cortical columns, mixed onto the 23 channels of CHB-MIT."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage, Recording, Span
from seizbed_simulators.patients import neural_mass

SAMPLING_RATE = 256
_CHANNELS = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("FP2-F4", "F4-C4", "C4-P4", "P4-O2", "FP2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("FZ-CZ", "CZ-PZ", "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8"),
)
_GAIN_UV = 0.25
MONTAGE = Montage(_CHANNELS, SAMPLING_RATE, (_GAIN_UV,) * len(_CHANNELS), (0.0,) * len(_CHANNELS))

_COLUMNS = 6
_SETTLE_S = 2
_GRID_HZ = 4  # the columns change state only at these instants
_FAST_ONSET_S = 1.0
_UV_PER_MV = 25.0
_MONITORED, _TRAINING = 0, 1  # separate random streams: a model never trains on those whom it monitors


class _Traits(NamedTuple):
    """What sets one synthetic patient apart from the others."""

    random: np.random.Generator
    gain_factors: NDArray[np.float64]  # (columns, 3)
    recruited_after_s: NDArray[np.float64]  # (columns,): the focus seizes first
    mixing: NDArray[np.float64]  # (channels, columns)
    noise_uv: float
    seizures: list[Span]


def synthetic_recordings(
    count: int, *, duration_s: float, seed: int, training: bool = False, calm_from: int | None = None
) -> list[Recording]:
    """Return one recording a patient. Patient k is the same whatever the count, and however long the run.

    The patients from `calm_from` on have no seizures.
    """
    stream = _TRAINING if training else _MONITORED
    patients = [_traits([seed, stream, index], duration_s) for index in range(count)]
    if calm_from is not None:
        for patient in patients[calm_from:]:
            patient.seizures.clear()
    return _record(patients, duration_s)


def calm_and_seizing(count: int, *, duration_s: float, seed: int, seizure: Span) -> list[list[Recording]]:
    """Return for each patient a recording with no seizure, and one with this one."""
    patients = [
        _traits([seed, _MONITORED, index], duration_s)._replace(seizures=seizures)
        for index in range(count)
        for seizures in ([], [seizure])
    ]
    recordings = _record(patients, duration_s)
    return [recordings[first : first + 2] for first in range(0, len(recordings), 2)]


def patient_name(index: int) -> str:
    """Return the name of the synthetic patient with this index, which counts from 0."""
    return f"synthetic-{index + 1}"


def to_digital(values: NDArray[np.floating]) -> NDArray[np.int16]:
    """Round to 16-bit samples, clipping as an amplifier would."""
    return np.asarray(np.rint(values).clip(-32768, 32767), np.int16)


def _record(patients: list[_Traits], duration_s: float) -> list[Recording]:
    """Simulate all patients together, a second at a time. The first `_SETTLE_S` only give the baseline."""
    count = len(patients)
    length = round(duration_s * SAMPLING_RATE)
    digital = np.empty((count, len(_CHANNELS), math.ceil(duration_s) * SAMPLING_RATE), np.int16)
    columns = neural_mass.Columns(count * _COLUMNS)
    baseline = np.zeros(count * _COLUMNS)
    for second in range(-_SETTLE_S, math.ceil(duration_s)):
        potentials = _one_second(columns, patients, second)  # (samples, patients * columns)
        if second < 0:
            baseline = potentials.mean(axis=0)
            continue
        for sample in potentials:  # the amplifier's 0.5 Hz high-pass
            sample -= baseline
            baseline += sample * (math.pi / SAMPLING_RATE)
        for index, patient in enumerate(patients):
            own = potentials[:, index * _COLUMNS : (index + 1) * _COLUMNS]
            digital[index, :, second * SAMPLING_RATE : (second + 1) * SAMPLING_RATE] = _digitise(own, patient)
    recordings = []
    for index, patient in enumerate(patients):
        name = patient_name(index)
        seizures = tuple(Span(start_s, min(end_s, duration_s)) for start_s, end_s in patient.seizures)
        recordings.append(Recording(name, name, MONTAGE, digital[index, :, :length], seizures))
    return recordings


def _traits(key: list[int], duration_s: float) -> _Traits:
    random, timing = np.random.default_rng(key).spawn(2)
    seizures = []
    # The first onset leaves room for a whole window before it, and for an alarm within 20 s.
    onset_s = timing.integers(8 * _GRID_HZ, 13 * _GRID_HZ) / _GRID_HZ
    while onset_s < duration_s:
        seizures.append(Span(float(onset_s), float(onset_s + timing.integers(12, 25))))
        onset_s = seizures[-1].end_s + timing.integers(45, 120)
    # Columns lie along the montage, and reach the channels near them most.
    places = np.linspace(0, len(_CHANNELS) - 2, _COLUMNS) + random.normal(0, 1, _COLUMNS)
    reach = np.exp(-(((np.arange(len(_CHANNELS))[:, None] - places) / 3) ** 2))
    focus = random.integers(_COLUMNS)
    return _Traits(
        random=random,
        gain_factors=random.uniform(0.96, 1.04, (_COLUMNS, 3)),
        recruited_after_s=np.abs(np.arange(_COLUMNS) - focus) * random.uniform(0.1, 0.5),
        mixing=reach * random.choice([-1, 1], _COLUMNS) * random.uniform(0.7, 1.3) * _UV_PER_MV,
        noise_uv=random.uniform(2, 5),
        seizures=seizures,
    )


def _one_second(columns: neural_mass.Columns, patients: list[_Traits], second: int) -> NDArray[np.float64]:
    """Return this second's potentials in millivolts, as (samples, patients * columns)."""
    shape = (neural_mass.STEP_HZ, _COLUMNS)
    inputs = np.hstack(
        [patient.random.normal(neural_mass.INPUT_MEAN, neural_mass.INPUT_SD, shape) for patient in patients]
    )
    outputs = []
    for part, pulses in enumerate(np.split(inputs, _GRID_HZ)):
        gains = np.vstack([_gains(patient, second + part / _GRID_HZ) for patient in patients])
        outputs.append(columns.run(gains, pulses))
    steps = np.vstack(outputs)
    potentials: NDArray[np.float64] = steps.reshape(SAMPLING_RATE, -1, steps.shape[1]).mean(axis=1)
    return potentials


def _gains(patient: _Traits, time_s: float) -> NDArray[np.float64]:
    """Return the gains (columns, 3) of the patient's columns at this time."""
    gains = np.tile(neural_mass.BACKGROUND, (_COLUMNS, 1))
    for start_s, end_s in patient.seizures:
        if start_s <= time_s < end_s:
            seizing_s = time_s - start_s - patient.recruited_after_s
            gains[seizing_s >= 0] = neural_mass.FAST_ONSET
            gains[seizing_s >= _FAST_ONSET_S] = neural_mass.RHYTHMIC
    gains *= patient.gain_factors
    return gains


def _digitise(potentials: NDArray[np.float64], patient: _Traits) -> NDArray[np.int16]:
    samples_uv = patient.mixing @ potentials.T
    samples_uv += patient.random.normal(0, patient.noise_uv, samples_uv.shape)
    samples_uv[-1] = samples_uv[_CHANNELS.index(_CHANNELS[-1])]  # T8-P8 twice, as in CHB-MIT
    return to_digital(samples_uv / _GAIN_UV)
