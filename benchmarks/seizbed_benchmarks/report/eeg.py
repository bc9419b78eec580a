"""Draws a stretch of raw EEG, on the channels that a model reads."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Frontend
from seizbed.eeg.recording import Signal
from seizbed_benchmarks.report.charts import Tick, round_up

_MAX_CHANNELS = 8
_MAX_POINTS = 2_000
_MAX_TICKS = 9
_ROW_HEIGHT = 100  # in the SVG's own units


class Strip(NamedTuple):
    """A stretch of EEG as SVG paths, one for each channel."""

    channels: list[tuple[str, str]]  # label and SVG path
    width: int
    height: int
    row_uv: float  # from one channel to the next
    start_s: float
    end_s: float

    def position(self, time_s: float) -> float:
        """Return where a time lies, in percent of the width."""
        return round(100 * (time_s - self.start_s) / (self.end_s - self.start_s), 2)

    @property
    def ticks(self) -> list[Tick]:
        """Return the ticks of the time axis, at round seconds."""
        every_s = round_up(max((self.end_s - self.start_s) / _MAX_TICKS, 1))
        counts = range(math.ceil(self.start_s / every_s), math.floor(self.end_s / every_s) + 1)
        return [Tick(self.position(count * every_s), f"{count * every_s:.0f}") for count in counts]


def draw(
    frontend: Frontend, recording: Signal, start_s: float, end_s: float, *, origin_s: float = 0
) -> Strip:
    """Draw as much of this stretch as the recording has. The recording's first sample is at `origin_s`."""
    rate = recording.montage.sampling_rate
    first = max(round((start_s - origin_s) * rate), 0)
    stop = min(round((end_s - origin_s) * rate), recording.length)
    pick = frontend.picker(recording.montage, source=recording.name)
    samples_uv = pick(recording.read(first, stop))[:_MAX_CHANNELS]
    samples_uv -= np.median(samples_uv, axis=1, keepdims=True)
    # A row is tall enough for 97% of the samples, so that a few spikes do not flatten the rest.
    row_uv = round_up(max(2 * float(np.percentile(np.abs(samples_uv), 97)), 1))
    points = _thin(samples_uv)
    heights = np.rint((np.arange(len(points))[:, None] + 1 - points / row_uv) * _ROW_HEIGHT).astype(int)
    return Strip(
        channels=[
            (label, f"M0 {row[0]}l" + " ".join(f"1 {step}" for step in np.diff(row).tolist()))
            for label, row in zip(frontend.channels, heights, strict=False)
        ],
        width=points.shape[1],
        height=(len(points) + 1) * _ROW_HEIGHT,
        row_uv=row_uv,
        start_s=origin_s + first / rate,
        end_s=origin_s + stop / rate,
    )


def _thin(samples_uv: NDArray[np.float64]) -> NDArray[np.float64]:
    """Reduce a long signal to the least and greatest sample of each stretch, so that no spike is lost."""
    if samples_uv.shape[1] <= _MAX_POINTS:
        return samples_uv
    starts = np.linspace(0, samples_uv.shape[1], _MAX_POINTS // 2, endpoint=False).astype(int)
    extremes = [extreme.reduceat(samples_uv, starts, axis=1) for extreme in (np.minimum, np.maximum)]
    return np.stack(extremes, axis=-1).reshape(len(samples_uv), -1)
