"""Channel weights by neighbourhood component analysis (Yang, Wang and Zuo 2012).

The distance between two windows is the sum over channels of w² times that channel's mean absolute
difference in standardised features.
"""

import numpy as np
from numpy.typing import NDArray

from seizbed.training.selection.folds import Mask, blocked_folds

_FOLDS = 10
_PENALTIES = (0.0003, 0.001, 0.003, 0.01, 0.03)  # weakest first: each fit starts from the one before
_UNREACHABLE = 1e9  # the distance given to windows that overlap, so that they are never neighbours
_Floats = NDArray[np.float64]
_Gaps = NDArray[np.float32]  # (windows, windows, channels): each channel's distance between two windows


def channel_weights(features: _Floats, labels: Mask, overlaps: Mask) -> tuple[_Floats, float]:
    """Return each channel's weight, and the penalty (lambda) that cross-validation chose.

    `features` is (windows, channels, features), in time order. `overlaps` is (windows, windows):
    windows that share samples are never each other's neighbour, nor on both sides of a fold.
    """
    gaps = np.stack([np.abs(features - window).mean(axis=-1) for window in features]).astype(np.float32)
    same_class = labels[:, None] == labels
    equal = np.ones(features.shape[1])
    errors = np.zeros(len(_PENALTIES))
    for kept, held_out in blocked_folds(labels, overlaps, _FOLDS):
        training, testing = np.ix_(kept, kept), np.ix_(held_out, kept)
        problem = gaps[training], same_class[training], overlaps[training]
        weights = equal
        for index, penalty in enumerate(_PENALTIES):
            weights = _fit(weights, *problem, penalty)
            chances = _neighbour_chances(gaps[testing], overlaps[testing], weights)
            errors[index] += ((chances * same_class[testing]).sum(axis=1) < 0.5).sum()
    penalty = max(penalty for penalty, count in zip(_PENALTIES, errors, strict=True) if count == errors.min())
    return _fit(equal, gaps, same_class, overlaps, penalty), penalty


def objective(
    weights: _Floats, gaps: _Gaps, same_class: Mask, overlaps: Mask, penalty: float
) -> tuple[float, _Floats]:
    """Return the penalised leave-one-out error, and its gradient."""
    chances = _neighbour_chances(gaps, overlaps, weights)
    right = (chances * same_class).sum(axis=1, keepdims=True)
    pull = (chances * (right - same_class)).ravel() @ gaps.reshape(-1, len(weights)) / len(gaps)
    return 1 - float(right.mean()) + penalty * float(weights @ weights), 2 * weights * (penalty - pull)


def _neighbour_chances(gaps: _Gaps, overlaps: Mask, weights: _Floats) -> NDArray[np.float32]:
    """Return the chance that each window picks each other as its neighbour: a softmax of minus distance."""
    distances = (gaps.reshape(-1, len(weights)) @ (weights**2).astype(gaps.dtype)).reshape(overlaps.shape)
    distances[overlaps] = _UNREACHABLE
    # The floor avoids denormal numbers, which are slow.
    chances: NDArray[np.float32] = np.exp(np.maximum(distances.min(axis=1, keepdims=True) - distances, -50))
    chances /= chances.sum(axis=1, keepdims=True)
    return chances


def _fit(start: _Floats, gaps: _Gaps, same_class: Mask, overlaps: Mask, penalty: float) -> _Floats:
    from scipy.optimize import minimize  # slow to import, and serving never trains

    problem = (gaps, same_class, overlaps, penalty)
    options = {"maxiter": 40, "ftol": 1e-5}
    result = minimize(objective, start, args=problem, jac=True, method="L-BFGS-B", options=options)
    weights: _Floats = np.abs(result.x)
    return weights
