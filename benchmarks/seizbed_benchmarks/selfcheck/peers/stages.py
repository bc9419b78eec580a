"""Our feature sets and classifiers beside antropy, scikit-learn and PyKrige."""

import timeit
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.classifiers.knn import Knn
from seizbed.detector.classifiers.kriging import Kriging
from seizbed.detector.feature_sets import FEATURE_SETS

_Work = Callable[[NDArray[Any]], NDArray[Any]]  # a row for each window, in and out
_BATCH, _ROUNDS = 32, 15
_RATE = 256


class Pairing(NamedTuple):
    """One of our computations, a peer's that should give the same, and windows to try them on."""

    name: str
    peer: str
    windows: NDArray[Any]
    ours: _Work
    theirs: _Work

    def agrees(self) -> bool:
        """Return whether the two give the same results, within rounding."""
        return bool(np.allclose(self.ours(self.windows), self.theirs(self.windows), rtol=5e-3, atol=1e-6))

    def costs_us(self, *, batched: bool) -> tuple[float, float]:
        """Return our time and theirs for each window, as the best of rounds that alternate."""
        calls = [self.windows] if batched else np.split(self.windows, len(self.windows))

        def timed(work: _Work) -> float:
            return timeit.timeit(lambda: list(map(work, calls)), number=1) * 1e6 / len(self.windows)

        ours, theirs = zip(*((timed(self.ours), timed(self.theirs)) for _ in range(_ROUNDS)), strict=True)
        return min(ours), min(theirs)


def pairings() -> Iterator[Pairing]:
    """Yield each computation that has a peer."""
    import antropy

    rng = np.random.default_rng(0)
    segments = rng.normal(0, 10, (_BATCH, 8, 2 * _RATE)).cumsum(axis=-1).astype(np.float32)
    hjorth, petrosian = (FEATURE_SETS.create(name).compute for name in ("hjorth", "petrosian"))
    yield Pairing("Hjorth", "antropy", segments, lambda batch: hjorth(batch, _RATE), antropy_hjorth)
    yield Pairing(
        "Petrosian", "antropy", segments, lambda batch: petrosian(batch, _RATE)[..., 0], antropy.petrosian_fd
    )
    yield _knn(rng)
    yield _kriging(rng)


def antropy_hjorth(segments: NDArray[Any]) -> NDArray[Any]:
    """Return activity, mobility and complexity along a new last axis, by antropy.

    Its variances divide by n and ours by n - 1, which moves mobility by some millionths.
    """
    import antropy  # it compiles for a while

    return np.stack([segments.var(axis=-1, ddof=1), *antropy.hjorth_params(segments, axis=-1)], axis=-1)


def sklearn_knn(points: NDArray[Any], labels: NDArray[Any], neighbours: int) -> _Work:
    """Return scikit-learn's kNN as a function.

    Weights by distance let the nearest break a tie, as ours does.
    """
    from sklearn.neighbors import KNeighborsClassifier

    predict: _Work = KNeighborsClassifier(neighbours, weights="distance").fit(points, labels).predict
    return predict


def _knn(rng: np.random.Generator) -> Pairing:
    points, windows = rng.normal(size=(5_000, 30)), rng.normal(size=(_BATCH, 30))
    arrays = Knn().fit(points, points[:, 0] > 0, seed=0)
    score = Knn().scorer(arrays)
    theirs = sklearn_knn(arrays["points"].astype(np.float64), arrays["labels"], Knn().neighbours)
    return Pairing("kNN", "scikit-learn", windows, lambda batch: score(batch) > 0.5, theirs)


def _kriging(rng: np.random.Generator) -> Pairing:
    from pykrige.ok import OrdinaryKriging

    points, windows = rng.normal(size=(300, 2)), rng.normal(size=(_BATCH, 2))
    labels = points.prod(axis=1) + rng.normal(0, 0.3, len(points)) > 0
    arrays = Kriging().fit(points, labels, seed=0)
    sill, reach, nugget, power = arrays["variogram"]
    # PyKrige scales the Gaussian range by 4/7, where we use 1/sqrt(3).
    reach *= (1.75 / 3**0.5) ** (power - 1)
    peer = OrdinaryKriging(
        *points.T,
        labels,
        variogram_model="gaussian" if power == 2 else "exponential",
        variogram_parameters={"psill": sill, "range": reach, "nugget": nugget},
        exact_values=False,
    )
    return Pairing(
        "kriging",
        "PyKrige",
        windows,
        Kriging().scorer(arrays),
        lambda batch: np.asarray(peer.execute("points", *batch.T)[0]).clip(0, 1),
    )
