"""The features of Neuro-Detect."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.feature_sets.signal_complexity import signal_complexity
from seizbed.detector.feature_sets.wavelets import decompose
from seizbed.detector.plugins import FeatureSet


class WaveletBands(FeatureSet):
    """The variance, signal complexity and standard deviation of each band of a four-level db4 transform."""

    names = tuple(
        f"{band}-{feature}"
        for band in ("D1", "D2", "D3", "D4", "A4")
        for feature in ("activity", "signal-complexity", "deviation")
    )

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        values = []
        for band in decompose(segments, levels=4):
            variance = band.var(axis=-1, ddof=1)
            values += [variance, signal_complexity(band), np.sqrt(variance)]
        return np.stack(values, axis=-1)
