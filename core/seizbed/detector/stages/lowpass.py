"""A causal Butterworth low-pass filter."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from seizbed.detector.rows import Rows, Stage, StatefulStage, Streams, as_index
from seizbed.detector.stages import iir
from seizbed.settings import Settings


class LowPass(Settings):
    """The settings of the low-pass filter."""

    kind: Literal["lowpass"] = "lowpass"
    cutoff_hz: float = Field(gt=0)
    # Up to this order one section is numerically safe, and far cheaper to call than a cascade.
    order: int = Field(default=4, ge=1, le=4)

    def stage(self, *, channels: int, sampling_rate: float, compiled: bool = False) -> Stage:
        """Return a new stage that filters chunks. `compiled` uses numba's kernel."""
        if self.cutoff_hz >= sampling_rate / 2:  # the signal has nothing above the cut-off
            return lambda chunks: chunks
        return _LowPassStage(self, channels, sampling_rate, compiled)


class _LowPassStage(StatefulStage):
    """Filters chunks, and carries each patient's filter state from one to the next."""

    def __init__(self, settings: LowPass, channels: int, sampling_rate: float, compiled: bool) -> None:
        self._filter = iir.filter_loop()
        if compiled:
            from seizbed.detector import kernels

            self._filter = kernels.lfilter
        self._coefficients = iir.butterworth(settings.order, settings.cutoff_hz, sampling_rate)
        self._settled = iir.settled_state(*self._coefficients)
        self._streams = Streams()
        self._state = np.zeros((0, channels, settings.order))

    def forget(self, patients: Sequence[str]) -> None:
        self._streams.forget(patients)

    def __call__(self, chunks: Rows) -> Rows:
        if not chunks.values.size:
            return chunks
        slots, fresh_rows = self._streams.advance(chunks)
        self._state = self._streams.with_room(self._state)
        index = as_index(slots)
        state = self._state[index]
        if fresh_rows:  # start settled on the first sample, so that an offset makes no transient
            state[fresh_rows] = chunks.values[fresh_rows, :, :1] * self._settled
        filtered, self._state[index] = self._filter(*self._coefficients, chunks.values, zi=state)
        return Rows(chunks.patients, chunks.end_samples, filtered.astype(np.float32, copy=False))
