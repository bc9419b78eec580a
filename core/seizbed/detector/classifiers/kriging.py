"""Ordinary kriging of the labels 0 and 1, with a fitted variogram and a nugget.

The nugget is noise on each label, so a query that falls on a training point is smoothed like any
other. Equal points become one, with their mean label and their share of the nugget: that is exact.
"""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.plugins import Arrays, Classifier, Scorer

_LAGS = 20
_RANGES = np.geomspace(0.05, 20, 40)  # tried, as multiples of the longest lag
_POWERS = (1, 2)  # of the distance: the exponential variogram, and the Gaussian
_LEAST_NUGGET = 1e-3  # of the sill: keeps the system well conditioned


class Kriging(Classifier):
    """A classifier that interpolates between the training labels, and can give each score's variance."""

    max_windows = 600  # training grows with the cube of this

    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        points, where, counts = np.unique(features, axis=0, return_inverse=True, return_counts=True)
        variogram = _fit_variogram(features, labels)
        arrays = {"points": points, "counts": counts, "variogram": variogram}
        # The system is symmetric, so solving it once for the labels leaves each prediction one product.
        mean_labels = np.bincount(where.ravel(), labels) / counts
        return arrays | {"duals": np.linalg.solve(_system(arrays), np.append(mean_labels, 0))}

    def scorer(self, arrays: Arrays) -> Scorer:
        covariances, duals = _covariances(arrays), arrays["duals"]
        return lambda features: (covariances(features) @ duals[:-1] + duals[-1]).clip(0, 1)

    def variance(self, arrays: Arrays) -> Scorer:
        """Return a function for the kriging variance.

        Its cost is quadratic in the points, so it runs only when asked for.
        """
        covariances, inverse = _covariances(arrays), np.linalg.inv(_system(arrays))
        sill, _, nugget, _ = arrays["variogram"]

        def kriging_variance(features: NDArray[Any]) -> NDArray[Any]:
            targets = np.column_stack((covariances(features), np.ones(len(features))))
            weights = targets @ inverse  # they sum to one; the last column is the Lagrange multiplier
            variances: NDArray[Any] = sill + nugget - np.vecdot(weights, targets)
            return variances

        return kriging_variance


def _system(arrays: Arrays) -> NDArray[Any]:
    points, nugget = arrays["points"], arrays["variogram"][2]
    system = np.ones((len(points) + 1, len(points) + 1))
    system[:-1, :-1] = _covariances(arrays)(points) + np.diag(nugget / arrays["counts"])
    system[-1, -1] = 0
    return system


def _covariances(arrays: Arrays) -> Scorer:
    points, (sill, reach, nugget, power) = arrays["points"], arrays["variogram"]
    if min(sill, reach, nugget, power) <= 0 or arrays["counts"].min() < 1:
        raise ValueError("the variogram is not positive")
    norms = np.vecdot(points, points)
    return lambda features: sill * _correlations(_distances(features, points, norms), reach, power)


def _correlations(distances: NDArray[Any], reach: float, power: float) -> NDArray[Any]:
    # The floor avoids denormal numbers, which are slow.
    correlations: NDArray[Any] = np.exp(np.maximum(-3 * (distances / reach) ** power, -100))
    return correlations


def _distances(features: NDArray[Any], points: NDArray[Any], norms: NDArray[Any]) -> NDArray[Any]:
    squares = np.vecdot(features, features)[:, None] + norms - 2 * (features @ points.T)
    distances: NDArray[Any] = np.sqrt(np.maximum(squares, 0))
    return distances


def _fit_variogram(features: NDArray[Any], labels: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return the partial sill, range, nugget and power.

    They are fitted by least squares over the nearer pairs, in even bins.
    """
    from scipy.optimize import nnls  # slow to import, and serving never trains

    first, second = np.triu_indices(len(labels), 1)
    distances = _distances(features, features, np.vecdot(features, features))[first, second]
    halves = (labels[first] != labels[second]) / 2
    # Far enough to see both classes even where they lie wholly apart, or the range would be a guess.
    farthest = max(np.median(distances), np.median(distances[halves > 0]))
    nearer = np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= farthest)]
    bins = np.array_split(nearer, min(_LAGS, len(nearer)))
    lags = np.array([distances[pairs].mean() for pairs in bins])
    semivariances = np.array([halves[pairs].mean() for pairs in bins])
    fits = []
    for reach, power in product(_RANGES * (distances[nearer[-1]] or 1), _POWERS):
        terms = np.column_stack((1 - _correlations(lags, reach, power), np.ones(len(lags))))
        (sill, nugget), misfit = nnls(terms, semivariances)
        fits.append((misfit, sill, reach, nugget, power))
    _, sill, reach, nugget, power = min(fits)
    sill = max(sill, _LEAST_NUGGET)  # zero if the features say nothing
    return np.array([sill, reach, max(nugget, _LEAST_NUGGET * sill), power])
