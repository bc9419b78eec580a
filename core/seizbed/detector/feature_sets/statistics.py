"""Eight statistics for eSeiz 2.0, which names none of its own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.feature_sets.hjorth import TINY, hjorth
from seizbed.detector.plugins import FeatureSet


class Statistics(FeatureSet):
    """Eight statistics in the time domain.

    Pulse density is the share of samples that PEM let through; without PEM it is 1.
    """

    names = (
        *("deviation", "mobility", "complexity", "line-length"),
        *("peak", "skewness", "kurtosis", "pulse-density"),
    )

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        length = segments.shape[-1]
        values = np.empty((*segments.shape[:-1], len(self.names)))
        values[..., :3] = hjorth(segments)
        values[..., 0] = np.sqrt(values[..., 0])
        centred = segments - segments.mean(axis=-1, keepdims=True, dtype=np.float64)
        squares = centred * centred
        variance = squares.mean(axis=-1)
        values[..., 3] = np.abs(centred[..., 1:] - centred[..., :-1]).mean(axis=-1)
        values[..., 4] = np.sqrt(squares.max(axis=-1))
        values[..., 5] = np.vecdot(squares, centred) / length / (variance * np.sqrt(variance) + TINY)
        values[..., 6] = np.vecdot(squares, squares) / length / (variance * variance + TINY)
        values[..., 7] = np.count_nonzero(segments, axis=-1) / length
        return values
