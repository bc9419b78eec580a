"""Trains every detector on many hours of synthetic EEG, and takes its time and peak memory."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from seizbed.detector.recipes import RECIPES
from seizbed.eeg.recording import Recording, Span
from seizbed.reading.marks.events import events_text
from seizbed.reading.marks.find import events_path
from seizbed_simulators.patients.synthetic import synthetic_recordings

HOURS = 40
_TILE_S = 360  # the simulator is slow, so each hour repeats one patient's signal, under fresh noise
_PATIENTS = 8


class Cost(NamedTuple):
    detector: str
    seconds: float
    peak_bytes: int


def training_costs() -> Iterator[Cost]:
    """Through `seizbed train`, from EDF files: about 1.7 GB in the temporary folder."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        tiles = synthetic_recordings(_PATIENTS, duration_s=_TILE_S, seed=0)
        for hour in range(HOURS):
            _write_hour(Path(folder, f"{hour}_eeg.edf"), tiles[hour % _PATIENTS], seed=hour)
        for detector in RECIPES:
            command = [
                sys.executable,
                "-m",
                "seizbed_cli",
                "train",
                detector,
                folder,
                "--out",
                f"{folder}/model",
            ]
            quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
            start_s = time.monotonic()
            _, status, usage = os.wait4(
                os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
            )
            if status:
                raise SystemExit(f"Training {detector} failed.")
            yield Cost(detector, time.monotonic() - start_s, usage.ru_maxrss * 1024)


def _write_hour(path: Path, tile: Recording, *, seed: int) -> None:
    laps, random = 3600 // _TILE_S, np.random.default_rng(seed)
    signals = [
        edfio.EdfSignal(
            np.tile(row * gain_uv, laps) + random.normal(0, 1, laps * len(row)),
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
