"""Cuts windows by sample index and describes each by the features of its segments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.settings import Settings
from seizbed.stages import hjorth
from seizbed.stages.rows import Rows, Streams, as_index


class FeatureSet(NamedTuple):
    names: tuple[str, ...]
    compute: Callable[[NDArray[Any]], NDArray[Any]]  # (..., samples) to (..., features)


FEATURE_SETS = {"hjorth": FeatureSet(hjorth.NAMES, hjorth.hjorth)}


class Windowing(Settings):
    """A window is `segments` segments, each `hops_per_segment` hops long, and moves by one hop."""

    hop_samples: int = Field(ge=4, le=100_000)
    hops_per_segment: int = Field(ge=1, le=100)
    segments: int = Field(ge=1, le=100)

    @property
    def segment_samples(self) -> int:
        return self.hop_samples * self.hops_per_segment

    @property
    def window_samples(self) -> int:
        return self.segment_samples * self.segments

    def ends(self, start: int, stop: int) -> range:
        """Where the windows end that lie wholly in the samples from `start` to `stop`."""
        first_start = -(-start // self.hop_samples) * self.hop_samples
        return range(first_start + self.window_samples, stop + 1, self.hop_samples)

    def index(self, end_sample: int) -> int:
        """Window 0 starts at sample 0."""
        return (end_sample - self.window_samples) // self.hop_samples


class FeatureStage:
    """Chunks to windows, whose features are ordered by channel, then segment, then feature.

    Each hop computes one new segment; a window takes its older segments from earlier hops.
    """

    def __init__(self, windowing: Windowing, feature_set: FeatureSet, *, channels: int) -> None:
        self._windowing = windowing
        self._compute = feature_set.compute
        self._hop, self._segment = windowing.hop_samples, windowing.segment_samples
        self._window = windowing.window_samples
        self._kept_hops = (windowing.segments - 1) * windowing.hops_per_segment
        self._streams = Streams()
        self._samples = np.zeros((0, channels, self._segment), np.float32)
        self._segments = np.zeros((0, channels, self._kept_hops, len(feature_set.names)), np.float32)
        self._width = channels * windowing.segments * len(feature_set.names)

    def __call__(self, chunks: Rows) -> Rows:
        slots, _ = self._streams.advance(chunks)
        self._samples = self._streams.with_room(self._samples)
        self._segments = self._streams.with_room(self._segments)
        rows_by_phase: dict[int, list[int]] = {}
        for row, end in enumerate(chunks.end_samples):
            rows_by_phase.setdefault(end % self._hop, []).append(row)

        patients, end_samples, values = [], [], []
        for phase, rows in rows_by_phase.items():
            index = as_index([slots[row] for row in rows])
            for behind, features in self._advance(index, chunks.values[as_index(rows)], phase):
                # After a gap the state is stale until a whole window of new signal has passed.
                whole = [
                    position
                    for position, row in enumerate(rows)
                    if chunks.end_samples[row] - behind - self._window >= self._streams.starts[slots[row]]
                ]
                patients += [chunks.patients[rows[position]] for position in whole]
                end_samples += [chunks.end_samples[rows[position]] - behind for position in whole]
                values.append(features if len(whole) == len(rows) else features[whole])
        if len(values) == 1:
            return Rows(patients, end_samples, values[0])
        return Rows(patients, end_samples, np.concatenate(values or [np.empty((0, self._width), np.float32)]))

    def _advance(
        self, slots: slice | list[int], samples: NDArray[Any], phase: int
    ) -> list[tuple[int, NDArray[np.float32]]]:
        """For each hop that ends in these chunks: the samples after it, and (rows, features)."""
        joined = np.concatenate((self._samples[slots], samples), axis=-1)
        total = joined.shape[-1]
        self._samples[slots] = joined[..., total - self._segment :]
        behinds = range(phase, samples.shape[-1], self._hop)[::-1]
        windows = []
        for behind in behinds:
            newest = self._compute(joined[:, :, None, total - behind - self._segment : total - behind])
            # (rows, channels, hops, features)
            history = np.concatenate((self._segments[slots], newest), axis=2, dtype=np.float32)
            self._segments[slots] = history[:, :, 1:]
            window = history[:, :, :: self._windowing.hops_per_segment]
            windows.append((behind, window.reshape(len(samples), self._width)))
        return windows
