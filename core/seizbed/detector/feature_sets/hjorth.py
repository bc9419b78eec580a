"""Hjorth's parameters."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.plugins import FeatureSet

TINY = 1e-12  # keeps a flat channel finite


class Hjorth(FeatureSet):
    """Hjorth's activity (the variance, in µV²), mobility and complexity."""

    names = ("variance", "mobility", "complexity")

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        return hjorth(segments)


def hjorth(segments: NDArray[Any]) -> NDArray[np.float64]:
    """Return the variance, mobility and complexity of (..., samples) as (..., 3).

    Variances divide by n - 1.
    """
    length = segments.shape[-1]
    # The signal and its two differences, zero-padded to one length so that each sum is one call.
    orders = np.empty((3, *segments.shape))
    orders[0] = segments
    signal, slope, bend = orders.reshape(3, -1)  # segments end to end: one loop each, then mend the joins
    np.subtract(signal[1:], signal[:-1], out=slope[1:])
    slope[::length] = 0
    np.subtract(slope[1:], slope[:-1], out=bend[1:])
    orders[2, ..., :2] = 0
    orders = orders.transpose(*range(1, segments.ndim), 0, -1)
    ones, counts, freedoms = _constants(length)
    sums = np.vecdot(orders, ones)
    values: NDArray[np.float64] = np.abs(np.vecdot(orders, orders) - sums * sums / counts) / freedoms
    values[..., 1:] = np.sqrt(values[..., 1:] / (values[..., :-1] + TINY))  # mobility of signal, of slope
    values[..., 2] /= values[..., 1] + TINY
    return values


@cache
def _constants(length: int) -> tuple[NDArray[np.float64], ...]:
    counts = length - np.arange(3.0)
    return np.ones(length), counts, counts - 1
