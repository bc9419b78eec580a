"""k nearest neighbours by Euclidean distance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.parts import Arrays, Classifier, Scorer


class Knn(Classifier):
    neighbours: int = Field(default=2, ge=1, le=100)

    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        # Equal rows would tie exactly, and leave the decision to rounding.
        points, first = np.unique(features.astype(np.float32), axis=0, return_index=True)
        return {"points": points, "labels": labels[first]}

    def scorer(self, arrays: Arrays) -> Scorer:
        """The score is the share of votes. The nearest neighbour has an extra half, which breaks ties."""
        points, labels = arrays["points"].astype(np.float64), arrays["labels"].astype(np.float64)
        if points.ndim != 2 or labels.shape != points.shape[:1] or not labels.size:
            raise ValueError("the kNN points and labels do not match")
        transposed = np.ascontiguousarray(points.T)
        half_norms = np.vecdot(points, points) / 2
        neighbours = min(self.neighbours, len(points))
        votes = labels / (neighbours + 0.5)
        first_votes = 1.5 * votes

        def vote(features: NDArray[Any]) -> NDArray[Any]:
            closeness = features @ transposed  # (windows, points), ordered as minus the distance
            closeness -= half_norms
            nearest = closeness.argmax(axis=1)
            score: NDArray[np.float64] = first_votes.take(nearest)
            for _ in range(neighbours - 1):
                closeness[np.arange(len(nearest)), nearest] = -np.inf
                nearest = closeness.argmax(axis=1)
                score += votes.take(nearest)
            return score

        return vote
