"""Learns the two amplitudes between which PEM, the pulse exclusion mechanism, takes a sample for a pulse."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BINS_PER_OCTAVE, _LOWEST_OCTAVE, _BINS = 8, -4, 256  # a logarithmic histogram of amplitudes, from 2**-4 uV
_COVERED = 0.999  # this share of a channel's seizure samples lies below its upper level


def learn_levels(
    chunks: Iterable[tuple[NDArray[Any], NDArray[np.bool_]]], channels: int
) -> tuple[list[float], list[float]]:
    """Return each channel's lower and upper level, in microvolts.

    `chunks` holds pairs of (channels, samples) signal, and a mask of its samples that are in a seizure. The
    lower level is where the share of samples above it differs most between seizure and background. The upper
    one covers nearly all seizure samples: beyond it lie artefacts.
    """
    counts = np.zeros((2, channels, _BINS))
    for samples_uv, seizing in chunks:
        octaves = np.log2(np.maximum(np.abs(samples_uv), 2.0**_LOWEST_OCTAVE)) - _LOWEST_OCTAVE
        bins = np.minimum(octaves * _BINS_PER_OCTAVE, _BINS - 1).astype(np.intp)
        # Make each an index into the flattened `counts`.
        bins += (np.where(seizing, channels, 0) + np.arange(channels)[:, None]) * _BINS
        counts += np.bincount(bins.ravel(), minlength=counts.size).reshape(counts.shape)
    background, seizure = counts.cumsum(axis=-1) / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    lower = np.abs(background - seizure).argmax(axis=-1)
    upper = np.maximum((seizure >= _COVERED).argmax(axis=-1), lower + 1)
    tops_uv = 2 ** (np.arange(1, _BINS + 2) / _BINS_PER_OCTAVE + _LOWEST_OCTAVE)
    return tops_uv[lower].round(3).tolist(), tops_uv[upper].round(3).tolist()
