"""Causal resampling by any ratio: a windowed sinc that ends at the present sample."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HALF_WIDTH = 10  # in samples of the lower rate; with this Kaiser window, as in SciPy's resample_poly
_KAISER_BETA = 5.0
_PHASES = 4096  # the filter is tabulated for this many positions between one input sample and the next
_WEIGHTS_AT_ONCE = 2**19


def delay_s(from_hz: float, to_hz: float) -> float:
    """Return by how much the resampled signal is late, at every frequency."""
    return _HALF_WIDTH / min(from_hz, to_hz)


def resample(
    read: Callable[[int, int], NDArray[Any]], held: range, wanted: range, *, from_hz: float, to_hz: float
) -> NDArray[np.float64]:
    """Return the `wanted` samples at the new rate. `read` gives input samples, within the range `held`.

    Where the filter reaches outside that range, the nearest sample is repeated. A sample's value does not
    depend on which others are asked for with it.
    """
    from scipy.sparse import csr_array  # serving never resamples

    step = from_hz / to_hz
    table = _weights(max(step, 1))
    taps = table.shape[1]
    pieces, size = [], max(_WEIGHTS_AT_ONCE // taps, 1)
    for start in range(wanted.start, wanted.stop, size):
        places = np.rint(np.arange(start, min(start + size, wanted.stop)) * step * _PHASES).astype(np.int64)
        latest, phases = np.divmod(places, _PHASES)
        columns = (latest[:, None] - np.arange(taps)).clip(held.start, held.stop - 1)
        first, stop = int(columns[0, -1]), int(columns[-1, 0]) + 1
        matrix = csr_array(
            (table[phases].ravel(), (columns - first).ravel(), np.arange(len(places) + 1) * taps),
            shape=(len(places), stop - first),
        )
        pieces.append((matrix @ np.ascontiguousarray(read(first, stop).T, np.float64)).T)
    return np.concatenate(pieces, axis=1)


@lru_cache(maxsize=8)
def _weights(stretch: float) -> NDArray[np.float64]:
    """Return the filter as (phases, taps), newest sample first. `stretch` widens it, for downsampling.

    Each row sums to 1, so that an offset makes no ripple.
    """
    ages = np.arange(_PHASES)[:, None] / _PHASES + np.arange(math.floor(2 * _HALF_WIDTH * stretch) + 1)
    from_middle = ages / stretch - _HALF_WIDTH
    inside = 1 - (from_middle / _HALF_WIDTH) ** 2
    weights = np.where(inside >= 0, np.sinc(from_middle) * np.i0(_KAISER_BETA * np.sqrt(inside.clip(0))), 0)
    scaled: NDArray[np.float64] = weights / weights.sum(axis=1, keepdims=True)
    return scaled
