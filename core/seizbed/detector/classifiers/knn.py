"""k nearest neighbours by Euclidean distance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.detector.plugins import Arrays, Classifier, JointScorer, Scorer, rows_by_fit


class Knn(Classifier):
    """A classifier in which the `neighbours` nearest training windows vote."""

    neighbours: int = Field(default=2, ge=1, le=100)

    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        # Equal rows would tie exactly, and leave the decision to rounding.
        points, first = np.unique(features.astype(np.float32), axis=0, return_index=True)
        return {"points": points, "labels": labels[first]}

    def scorer(self, arrays: Arrays) -> Scorer:
        """Return a scorer that gives the share of votes.

        The nearest neighbour has an extra half, to break ties.
        """
        transposed, half_norms, labels = _prepared(arrays)
        neighbours = min(self.neighbours, len(labels))
        votes = labels / (neighbours + 0.5)

        def vote(features: NDArray[Any]) -> NDArray[Any]:
            closeness = features @ transposed
            closeness -= half_norms
            return _count_votes(closeness, neighbours, votes, 0)

        return vote

    def joint_scorer(self, fits: Sequence[Arrays]) -> JointScorer:
        """Return a scorer with one search for all fits.

        Each fit has its own matrix product, as its points must be read anyway.
        """
        sizes = [len(arrays["labels"]) for arrays in fits]
        if min(sizes) < self.neighbours:
            return super().joint_scorer(fits)
        prepared = [_prepared(arrays) for arrays in fits]
        votes = np.concatenate([labels for _, _, labels in prepared]) / (self.neighbours + 0.5)
        starts, widest = np.cumsum([0, *sizes]), max(sizes)

        def vote(features: NDArray[Any], which: NDArray[np.intp]) -> NDArray[Any]:
            closeness = np.full((len(features), widest), -np.inf)
            for fit, rows in rows_by_fit(which).items():
                transposed, half_norms, _ = prepared[fit]
                closeness[rows, : sizes[fit]] = features[rows] @ transposed - half_norms
            return _count_votes(closeness, self.neighbours, votes, starts[which])

        return vote


def _prepared(arrays: Arrays) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return the points transposed, half of each one's squared norm, and their labels."""
    points, labels = arrays["points"].astype(np.float64), arrays["labels"]
    if points.ndim != 2 or labels.shape != points.shape[:1] or not labels.size:
        raise ValueError("the kNN points and labels do not match")
    return np.ascontiguousarray(points.T), np.vecdot(points, points) / 2, labels


def _count_votes(closeness: NDArray[Any], neighbours: int, votes: NDArray[Any], starts: Any) -> NDArray[Any]:
    """Return each window's score from the votes of its nearest points.

    `closeness` is (windows, points), ordered as minus the distance. A window's votes begin at `starts`.
    """
    nearest = closeness.argmax(axis=1)
    score: NDArray[np.float64] = 1.5 * votes.take(nearest + starts)
    for _ in range(neighbours - 1):
        closeness[np.arange(len(nearest)), nearest] = -np.inf
        nearest = closeness.argmax(axis=1)
        score += votes.take(nearest + starts)
    return score
