"""The features of rSeiz 2.0."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.feature_sets.hjorth import TINY, hjorth
from seizbed.detector.plugins import FeatureSet


class SignalComplexity(FeatureSet):
    """The standard deviation, Hjorth's mobility, and the paper's signal complexity."""

    names = ("activity", "mobility", "signal-complexity")

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        values = hjorth(segments)
        values[..., 0] = np.sqrt(values[..., 0])  # this paper's activity is a standard deviation
        values[..., 2] = signal_complexity(segments)
        return values


def signal_complexity(segments: NDArray[Any]) -> NDArray[Any]:
    """Return sqrt(V2²/V1² - V1²/V0²), where Vn is the root mean square of the nth difference."""
    signal = segments.astype(np.float64, copy=False)
    slope = signal[..., 1:] - signal[..., :-1]
    bend = slope[..., 1:] - slope[..., :-1]
    v0, v1, v2 = (np.vecdot(order, order) / max(order.shape[-1], 1) for order in (signal, slope, bend))
    complexity: NDArray[Any] = np.sqrt(np.maximum(v2 / (v1 + TINY) - v1 / (v0 + TINY), 0))
    return complexity
