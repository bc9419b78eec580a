"""Fits a recording's samples in the 16 bits that a sensor sends."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage, Signal, pieces_of
from seizbed.notes import tell

_HIGHEST = 32_767


def narrowed(recording: Signal, parts: Sequence[range]) -> tuple[Montage, list[NDArray[np.int16]]]:
    """Return these parts of the recording as int16, and the montage that scales them.

    A channel of whole numbers that span under 2**16 is at most shifted, and loses nothing. Any other is
    scaled to fill the 16 bits, and the user is told of the rounding error.
    """
    montage, count = recording.montage, len(recording.montage.channels)
    if recording.read(0, 1).dtype == np.int16:
        return montage, [recording.read(part.start, part.stop) for part in parts]
    low, high, whole = np.full(count, np.inf), np.full(count, -np.inf), np.ones(count, bool)
    for part in parts:
        for _, values in _values(recording, part):
            low, high = np.minimum(low, values.min(axis=1)), np.maximum(high, values.max(axis=1))
            whole &= (values == np.rint(values)).all(axis=1)
    exact = whole & (high - low <= 2 * _HIGHEST)
    fits = exact & (low >= -_HIGHEST) & (high <= _HIGHEST)
    middles = np.where(fits, 0, np.where(exact, (low + high) // 2, (low + high) / 2))
    steps = np.where(exact | (high == low), 1, (high - low) / (2 * _HIGHEST))
    digital = [np.empty((count, len(part)), np.int16) for part in parts]
    for part, into in zip(parts, digital, strict=True):
        for at, values in _values(recording, part):
            into[:, at : at + values.shape[1]] = np.rint((values - middles[:, None]) / steps[:, None])
    gains = np.array(montage.gains_uv)
    rounded = ~exact & (high > low)
    if rounded.any():
        error_uv = abs(steps * gains)[rounded].max() / 2
        tell(
            recording.name,
            f"The sensor sends 16 bits, which moves samples by up to {error_uv:.2g} uV. "
            "A borderline window may be decided otherwise than by `seizbed detect`.",
        )
    offsets = montage.offsets_uv + middles * gains
    scaled = replace(montage, gains_uv=tuple((gains * steps).tolist()), offsets_uv=tuple(offsets.tolist()))
    return scaled, digital


def _values(recording: Signal, part: range) -> Iterator[tuple[int, NDArray[np.float64]]]:
    for piece in pieces_of(part, len(recording.montage.channels)):
        yield piece.start - part.start, recording.read(piece.start, piece.stop).astype(np.float64)
