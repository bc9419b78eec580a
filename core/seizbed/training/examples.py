"""Labelled windows to train on, and the samples taken from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Frontend
from seizbed.detector.offline import extract_features
from seizbed.detector.recipes import Recipe
from seizbed.eeg.recording import Recording
from seizbed.errors import InputError


class Examples(NamedTuple):
    """Labelled windows, one in each row of the three arrays."""

    features: NDArray[np.float32]  # (windows, channels, features), in time order
    seizing_s: NDArray[np.float64]  # from the onset to the window's end; NaN outside a seizure
    positions: NDArray[np.float64]  # where each window ends, in window lengths, recordings end to end

    @property
    def labels(self) -> NDArray[np.bool_]:
        """True for each seizure window."""
        return ~np.isnan(self.seizing_s)

    @property
    def flat(self) -> NDArray[np.float32]:
        """The features as (windows, channels * features)."""
        return self.features.reshape(len(self.features), -1)

    @property
    def overlaps(self) -> NDArray[np.bool_]:
        """Which windows share samples, as (windows, windows).

        Its size is the square of the number of windows, so use it on a sample.
        """
        return np.abs(self.positions[:, None] - self.positions) < 1 - 1e-9

    def pick(self, rows: NDArray[Any]) -> "Examples":
        """Return the windows that these indices, or this mask, select."""
        return Examples(self.features[rows], self.seizing_s[rows], self.positions[rows])

    def sample(self, size: int, random: np.random.Generator) -> "Examples":
        """Return up to `size` windows in order: half from the rarer class, if it has that many."""
        rare, common = sorted((np.flatnonzero(self.labels), np.flatnonzero(~self.labels)), key=len)
        rare = random.permutation(rare)[: size // 2]
        return self.pick(np.sort(np.concatenate((rare, random.permutation(common)[: size - len(rare)]))))

    def weighted(self, recipe: Recipe) -> "Examples":
        """Return these with seizure windows repeated or thinned, so that any classifier can be weighted."""
        weights = np.where(self.seizing_s <= recipe.onset_s, recipe.onset_weight, recipe.later_weight)
        # Rounding the running sum turns weights into whole repeats: with 0.3, three windows in ten stay.
        totals = np.ceil(np.where(self.labels, weights, 0).cumsum())
        repeats = np.where(self.labels, np.diff(totals, prepend=0), 1).astype(int)
        return self.pick(np.arange(len(repeats)).repeat(repeats))


def seizure_after_s(recipe: Recipe, frontend: Frontend) -> float:
    """Return how far into a seizure a window must end, to be trained on as seizure."""
    return min(recipe.seizure_after_s, frontend.windowing.segment_samples / frontend.sampling_rate)


def gather_examples(frontend: Frontend, recordings: Sequence[Recording], recipe: Recipe) -> Examples:
    """Return the windows that end far enough into a seizure, and those that touch none.

    The rest are unclear.
    """
    after_s = seizure_after_s(recipe, frontend)
    pieces, offset_s = [], 0.0
    for recording in recordings:
        for windows in extract_features(frontend, recording):
            ends_s = np.array(windows.end_samples) / frontend.sampling_rate
            seizing_s, touching = np.full(len(ends_s), np.nan), np.zeros(len(ends_s), bool)
            for start_s, end_s in recording.seizures or ():
                inside = (ends_s >= start_s + after_s) & (ends_s <= end_s)
                seizing_s[inside] = ends_s[inside] - start_s
                touching |= (ends_s > start_s) & (ends_s - frontend.window_s < end_s)
            by_channel = windows.values.reshape(len(ends_s), len(frontend.channels), -1)
            piece = Examples(by_channel, seizing_s, (offset_s + ends_s) / frontend.window_s)
            pieces.append(piece.pick(piece.labels | ~touching))
        offset_s += recording.duration_s
    for kind, label in (("in a seizure", True), ("free of seizure", False)):
        if not any((piece.labels == label).any() for piece in pieces):
            raise InputError(
                f"the training recordings have no {frontend.window_s:.3g} s window {kind}. "
                "Add recordings, so that there is signal of both kinds."
            )
    return Examples(*map(np.concatenate, zip(*pieces, strict=True)))


def standardise(features: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return the features at mean 0 and deviation 1, then the means and scales that were used."""
    means, spreads = features.mean(axis=0, dtype=np.float64), features.std(axis=0, dtype=np.float64)
    scales = np.where(spreads > 1e-9, spreads, 1)
    return (features - means) / scales, means, scales


def best(weights: NDArray[Any], count: int) -> NDArray[np.intp]:
    """Return the indices of the `count` greatest weights, in ascending order of index."""
    return np.sort(np.argsort(-weights, kind="stable")[:count])
