"""The discrete wavelet transform with db4 and symmetric extension, along the last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def decompose(segments: NDArray[Any], levels: int) -> list[NDArray[np.float64]]:
    """Return the bands D1 to Dn, then An. It goes level by level, as `wavedec` warns about short segments."""
    import pywt  # only the features service needs it

    bands = [segments.astype(np.float64)]
    for _ in range(levels):
        bands += pywt.dwt(bands.pop(), "db4", mode="symmetric")[::-1]
    return bands


def denoise(segments: NDArray[Any], *, levels: int, threshold_uv: float) -> NDArray[Any]:
    """Shrink the details towards zero by the threshold, and transform back."""
    import pywt

    *details, approximation = decompose(segments, levels)
    shrunk = [band - band.clip(-threshold_uv, threshold_uv) for band in reversed(details)]
    restored: NDArray[Any] = pywt.waverec([approximation, *shrunk], "db4", mode="symmetric")
    return restored[..., : segments.shape[-1]]
