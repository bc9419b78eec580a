"""Petrosian's fractal dimension, after wavelet denoising."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.detector.feature_sets.wavelets import denoise
from seizbed.detector.plugins import FeatureSet


class Petrosian(FeatureSet):
    """Petrosian's fractal dimension. `threshold_uv` is that of the wavelet denoising, and 0 turns it off."""

    names = ("petrosian",)
    threshold_uv: float = Field(default=0, ge=0)

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        if self.threshold_uv:
            segments = denoise(segments, levels=5, threshold_uv=self.threshold_uv)
        falling = segments[..., 1:] < segments[..., :-1]  # a difference of zero counts as rising
        turns = np.count_nonzero(falling[..., 1:] != falling[..., :-1], axis=-1, keepdims=True)
        length = segments.shape[-1]
        dimension: NDArray[Any] = math.log(length) / np.log(length * length / (length + 0.4 * turns))
        return dimension
