"""Cuts windows by sample index and describes each by the features of its segments."""

from collections.abc import Callable, Sequence
from operator import sub
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from seizbed.detector.rows import Learnt, Rows, StatefulStage, Streams, as_index, at, bounded, rows_by_phase
from seizbed.detector.stages.background import Background
from seizbed.settings import Settings

_LARGEST_FEATURE = 1e30  # fits a float32
_VALUES_AT_ONCE = 2**15  # of segments: more would leave the processor's cache


class Windowing(Settings):
    """How the signal is cut.

    A window is `segments` segments, each `hops_per_segment` hops long, and moves by one hop.
    """

    hop_samples: int = Field(ge=4, le=100_000)
    hops_per_segment: int = Field(ge=1, le=100)
    segments: int = Field(ge=1, le=100)

    @property
    def segment_samples(self) -> int:
        """The length of a segment, in samples."""
        return self.hop_samples * self.hops_per_segment

    @property
    def window_samples(self) -> int:
        """The length of a window, in samples."""
        return self.segment_samples * self.segments

    def ends(self, start: int, stop: int) -> range:
        """Return where the windows end that lie wholly in the samples from `start` to `stop`."""
        first_start = -(-start // self.hop_samples) * self.hop_samples
        return range(first_start + self.window_samples, stop + 1, self.hop_samples)

    def index(self, end_sample: int) -> int:
        """Return the index of the window that ends at this sample. Window 0 starts at sample 0."""
        return (end_sample - self.window_samples) // self.hop_samples


class FeatureStage(StatefulStage):
    """Turns chunks to windows, whose features are ordered by channel, then segment, then feature.

    Each hop computes one new segment; a window takes its older segments from earlier hops. No window spans
    a gap, but the patient's background outlasts it: learnt anew, it could take a seizure for normal.
    """

    def __init__(
        self,
        windowing: Windowing,
        compute: Callable[[NDArray[Any]], NDArray[Any]],  # (..., samples) to (..., features)
        *,
        channels: int,
        features: int,
        background: Background | None,
    ) -> None:
        self._compute, self._background = compute, background
        self._hop, self._segment = windowing.hop_samples, windowing.segment_samples
        self._window, self._stride = windowing.window_samples, windowing.hops_per_segment
        self._kept_hops = (windowing.segments - 1) * windowing.hops_per_segment
        width = 2 * features if background else features
        self._width = channels * windowing.segments * width
        self._streams = Streams()
        self._samples = np.zeros((0, channels, self._segment), np.float32)
        self._segments = np.zeros((0, channels, self._kept_hops, width), np.float32)
        self._levels = np.zeros((0, 3, channels, features if background else 0))

    def forget(self, patients: Sequence[str]) -> None:
        self._levels[self._streams.forget(patients)] = 0

    def learnt(self, patients: Sequence[str]) -> Learnt:
        slots = self._streams.known(patients) if self._background else {}
        return dict(zip(slots, self._levels[list(slots.values())], strict=True))

    def recall(self, learnt: Learnt) -> None:
        slots = self._streams.slots(list(learnt))
        self._make_room()
        for slot, levels in zip(slots, learnt.values(), strict=True):
            self._levels[slot] = levels

    def __call__(self, chunks: Rows) -> Rows:
        slots, fresh_rows = self._streams.advance(chunks)
        if fresh_rows:
            self._make_room()
        patients: list[str] = []
        end_samples, values = [], []
        for phase, positions in rows_by_phase(chunks, self._hop).items():
            rows = as_index(positions)
            index = as_index(at(slots, rows))
            segments = self._cut(index, chunks.values[rows], phase)
            if segments is None:
                continue
            hops = segments.shape[2]
            names = at(chunks.patients, rows)
            # Where the first of these hops ends, and how much signal has come since the last gap by then.
            back = phase + (hops - 1) * self._hop
            first_ends = [end - back for end in at(chunks.end_samples, rows)]
            ages = list(map(sub, first_ends, at(self._streams.starts, index)))
            windows = self._join(index, self._describe(index, segments, ages))
            if hops == 1 and min(ages) >= self._window:  # as nearly always, live
                patients += names
                end_samples += first_ends
                values.append(windows)
                continue
            whole = [
                (position, hop)
                for position, age in enumerate(ages)
                for hop in range(hops)
                if age + hop * self._hop >= self._window
            ]
            patients += [names[position] for position, _ in whole]
            end_samples += [first_ends[position] + hop * self._hop for position, hop in whole]
            if len(whole) < len(windows):
                windows = windows[[position * hops + hop for position, hop in whole]]
            values.append(windows)
        if len(values) == 1:
            return Rows(patients, end_samples, values[0])
        return Rows(patients, end_samples, np.concatenate(values or [np.empty((0, self._width), np.float32)]))

    def _make_room(self) -> None:
        self._samples = self._streams.with_room(self._samples)
        self._segments = self._streams.with_room(self._segments)
        self._levels = self._streams.with_room(self._levels)

    def _cut(self, slots: slice | list[int], samples: NDArray[Any], phase: int) -> NDArray[Any] | None:
        """Return the segments that end in these chunks, as (rows, channels, hops, samples)."""
        length, overlap = samples.shape[-1], self._segment - self._hop
        held = overlap + (phase - length) % self._hop  # of the next segment
        if length <= phase:
            self._samples[slots, :, held : held + length] = samples
            return None
        joined = np.concatenate((self._samples[slots, :, :held], samples), axis=-1, dtype=np.float32)
        stop = held + length - phase
        self._samples[slots, :, : overlap + phase] = joined[..., stop - overlap :]
        span = joined[..., :stop]
        if stop == self._segment:
            return span[:, :, None]
        return sliding_window_view(span, self._segment, axis=-1)[:, :, :: self._hop]

    def _describe(self, slots: slice | list[int], segments: NDArray[Any], ages: list[int]) -> NDArray[Any]:
        """Return each segment's features, as (rows, channels, hops, features)."""
        if segments.size <= _VALUES_AT_ONCE:
            features = self._compute(segments)
        else:
            axis = 0 if len(segments) > segments.shape[2] else 2
            pieces = min(-(-segments.size // _VALUES_AT_ONCE), segments.shape[axis])
            features = np.concatenate(list(map(self._compute, np.array_split(segments, pieces, axis))), axis)
        if self._background:
            if min(ages) < self._segment:  # these hold signal from before a gap
                stale = np.add.outer(ages, np.arange(segments.shape[2]) * self._hop) < self._segment
                features = np.where(stale[:, None, :, None], np.nan, features)
            levels = self._levels[slots]
            features = self._background.follow(features, levels)
            if isinstance(slots, list):  # a slice was updated in place
                self._levels[slots] = levels
        return bounded(features, _LARGEST_FEATURE)

    def _join(self, slots: slice | list[int], newest: NDArray[Any]) -> NDArray[np.float32]:
        """Join the newest segments to earlier ones, and return a window for each row and hop in turn."""
        if not self._kept_hops:
            return newest.swapaxes(1, 2).reshape(-1, self._width).astype(np.float32, copy=False)
        hops = newest.shape[2]
        history = np.concatenate((self._segments[slots], newest), axis=2, dtype=np.float32)
        self._segments[slots] = history[:, :, hops:]
        if hops == 1:
            return history[:, :, :: self._stride].reshape(-1, self._width)
        windows = sliding_window_view(history, self._kept_hops + 1, axis=2)[..., :: self._stride]
        return windows.transpose(0, 2, 1, 4, 3).reshape(-1, self._width)
