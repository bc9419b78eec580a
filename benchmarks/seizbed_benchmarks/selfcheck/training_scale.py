"""Trains every detector on many hours of synthetic EEG, and takes its time and peak memory."""

import time
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

from seizbed.detector.recipes import RECIPES
from seizbed.eeg.recording import Recording, Span
from seizbed.reading.marks.events import events_text
from seizbed.reading.marks.find import events_path
from seizbed_benchmarks.results.formatting import byte_size
from seizbed_benchmarks.selfcheck.commands import resource_use, scratch_folder
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_simulators.patients.synthetic import synthetic_recordings

_HOURS = 40
_TILE_S = 360  # the simulator is slow, so each hour repeats one patient's signal, under fresh noise
_PATIENTS = 8


def training() -> Iterator[Finding]:
    """Check the time and memory of `seizbed train`. It writes about 1.7 GB of EDF in the temporary folder."""
    with scratch_folder() as folder:
        tiles = synthetic_recordings(_PATIENTS, duration_s=_TILE_S, seed=0)
        for hour in range(_HOURS):
            _write_hour(folder / f"{hour}_eeg.edf", tiles[hour % _PATIENTS], seed=hour)
        for detector in RECIPES:
            arguments = ("train", detector, folder, "--out", folder / "model")
            start_s = time.monotonic()
            peak_bytes = resource_use(*arguments, failure=f"Training {detector} failed.").ru_maxrss * 1024
            seconds = time.monotonic() - start_s
            yield Finding(
                f"training {detector} on {_HOURS} hours of 23 channels",
                f"{seconds:.0f} s and {byte_size(peak_bytes)}",
                "under 600 s and 2 GB",
                seconds < 600 and peak_bytes < 2e9,
            )


def _write_hour(path: Path, tile: Recording, *, seed: int) -> None:
    laps = 3600 // _TILE_S
    rng = np.random.default_rng(seed)
    signals = [
        edfio.EdfSignal(
            np.tile(row * gain_uv, laps) + rng.normal(0, 1, laps * len(row)),
            tile.montage.sampling_rate,
            label=f"EEG {index}",
            physical_dimension="uV",
        )
        for index, (row, gain_uv) in enumerate(zip(tile.digital, tile.montage.gains_uv, strict=True))
    ]
    edfio.Edf(signals).write(path)
    seizures = [
        Span(start_s + lap * _TILE_S, end_s + lap * _TILE_S)
        for lap in range(laps)
        for start_s, end_s in tile.seizures or ()
    ]
    events_path(path).write_text(events_text(seizures, duration_s=3600))
