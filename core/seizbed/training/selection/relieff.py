"""Feature weights by ReliefF (Kononenko 1994), with range-scaled Manhattan distance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def feature_weights(
    features: NDArray[Any], labels: NDArray[Any], *, neighbours: int = 10
) -> NDArray[np.float64]:
    """Return a weight for each column of (windows, features).

    It is high if a window differs more from its nearest neighbours in other classes than in its own.
    """
    spans = np.ptp(features, axis=0)
    scaled = features / np.where(spans > 0, spans, 1)
    classes, class_of = np.unique(labels, return_inverse=True)
    members = [np.flatnonzero(class_of == index) for index in range(len(classes))]
    weights = np.zeros(features.shape[1])
    for row, own in enumerate(class_of):
        differences = np.abs(scaled - scaled[row])
        distances = differences.sum(axis=1)
        for index, others in enumerate(members):
            candidates = others[others != row]
            if not candidates.size:
                continue
            nearest = candidates[np.argsort(distances[candidates], kind="stable")[:neighbours]]
            share = -1 if index == own else len(others) / (len(labels) - len(members[own]))
            weights += share * differences[nearest].mean(axis=0)
    return weights / len(labels)
