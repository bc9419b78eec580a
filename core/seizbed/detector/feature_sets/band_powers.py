"""Logarithms of band powers, of each band's share of their sum, and of line length."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.plugins import FeatureSet

EDGES_HZ = (0.5, 4, 8, 13, 20, 30, 50)
_BANDS = tuple(f"{low:g}-{high:g}-hz" for low, high in pairwise(EDGES_HZ))
FLOOR = 1e-4  # µV², far under any amplifier's noise
FLAT_UV = 1e-3


class BandPowers(FeatureSet):
    """The log band powers, line length and band shares of a Hann-tapered segment. A flat one gives NaN."""

    names = (*_BANDS, "line-length", *(f"{band}-share" for band in _BANDS))

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        taper, bands = plan(segments.shape[-1], sampling_rate)
        centred = segments - segments.sum(axis=-1, keepdims=True, dtype=np.float64) / len(taper)
        parts = np.fft.rfft(centred * taper).view(np.float64)[..., None, : bands.shape[1]]
        powers = np.vecdot(parts * parts, bands) + FLOOR
        line_length = np.abs(centred[..., 1:] - centred[..., :-1]).sum(axis=-1, keepdims=True) / len(taper)
        values = np.concatenate((powers, line_length, powers / powers.sum(axis=-1, keepdims=True)), axis=-1)
        np.copyto(values, np.nan, where=line_length < FLAT_UV)
        logarithms: NDArray[Any] = np.log(values)
        return logarithms


@cache
def plan(length: int, sampling_rate: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the taper, and each band's weights on the spectrum's real and imaginary parts."""
    taper = np.hanning(length + 1)[:-1]
    hertz = np.fft.rfftfreq(length, 1 / sampling_rate)
    hertz = hertz[hertz < EDGES_HZ[-1]].repeat(2)
    bands = np.array([(low <= hertz) & (hertz < high) for low, high in pairwise(EDGES_HZ)])
    return taper, bands * 2 / (length * (taper @ taper))
