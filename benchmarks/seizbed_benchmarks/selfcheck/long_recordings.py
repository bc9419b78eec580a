"""The time and memory that `seizbed detect` takes on a day of EEG. It writes 1 GB in the temporary folder."""

from collections.abc import Iterator
from pathlib import Path

import edfio

from seizbed.detector.model_file import save_model
from seizbed.detector.recipes import DEFAULT_DETECTOR, find_recipe
from seizbed.reading.edf.header import RECORD_COUNT_FIELD, read_header
from seizbed_benchmarks.selfcheck.commands import resource_use, scratch_folder
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_simulators.default_model import default_model
from seizbed_simulators.patients.synthetic import synthetic_recordings

_TILE_S = 48  # the simulator is slow, so this much signal repeats
_MOST_MB = 500
_MOST_RATIO = 12  # ten times the signal must take less than this many times the CPU time


def long_recording() -> Iterator[Finding]:
    """Check that `seizbed detect` takes bounded memory, and CPU time in proportion to the recording."""
    with scratch_folder() as folder:
        save_model(default_model(find_recipe(DEFAULT_DETECTOR)), folder / "model")
        tile = _write_tile(folder / "tile.edf")
        costs = [_detect(folder, tile, seconds) for seconds in (_TILE_S, 8_640, 86_400)]
    (startup_s, _), (short_s, short_mb), (long_s, long_mb) = costs
    ratio = (long_s - startup_s) / (short_s - startup_s)
    yield Finding(
        "peak memory of detect on 24 h of 23 channels",
        f"{long_mb:.0f} MB ({short_mb:.0f} MB on 2.4 h)",
        f"under {_MOST_MB} MB",
        long_mb < _MOST_MB,
    )
    yield Finding(
        "its CPU time over that on 2.4 h",
        f"{long_s:.1f} s over {short_s:.1f} s: {ratio:.1f} times, without the {startup_s:.1f} s of starting",
        f"about 10, and under {_MOST_RATIO}",
        ratio < _MOST_RATIO,
    )


def _write_tile(path: Path) -> Path:
    [tile] = synthetic_recordings(1, duration_s=_TILE_S, seed=0)
    montage = tile.montage
    signals = [
        edfio.EdfSignal(row * gain_uv, montage.sampling_rate, label=label, physical_dimension="uV")
        for label, row, gain_uv in zip(montage.channels, tile.digital, montage.gains_uv, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def _detect(folder: Path, tile: Path, seconds: int) -> tuple[float, float]:
    """Return the CPU seconds and peak resident megabytes of detection on `seconds` of the repeated tile."""
    content, header_bytes = tile.read_bytes(), read_header(tile).place(0)
    header = bytearray(content[:header_bytes])
    header[RECORD_COUNT_FIELD] = b"%-8d" % seconds
    path = folder / "long.edf"
    with path.open("wb") as file:
        file.write(header)
        file.writelines(content[header_bytes:] for _ in range(seconds // _TILE_S))
    arguments = ("detect", folder / "model", path, "--out", folder / "found.tsv")
    usage = resource_use(*arguments, failure=f"Detection on {seconds} s failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
