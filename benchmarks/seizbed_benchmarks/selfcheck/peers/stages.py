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
    name: str
    peer: str
    windows: NDArray[Any]
    ours: _Work
    theirs: _Work

    def agrees(self) -> bool:
        return bool(np.allclose(self.ours(self.windows), self.theirs(self.windows), rtol=5e-3, atol=1e-6))

    def costs_us(self, *, batched: bool) -> tuple[float, float]:
        """Ours and theirs, for each window: the best of rounds that alternate."""
        calls = [self.windows] if batched else np.split(self.windows, len(self.windows))

        def timed(work: _Work) -> float:
            return timeit.timeit(lambda: list(map(work, calls)), number=1) * 1e6 / len(self.windows)

        ours, theirs = zip(*((timed(self.ours), timed(self.theirs)) for _ in range(_ROUNDS)), strict=True)
        return min(ours), min(theirs)


def pairings() -> Iterator[Pairing]:
    random = np.random.default_rng(0)
    segments = random.normal(0, 10, (_BATCH, 8, 2 * _RATE)).cumsum(axis=-1).astype(np.float32)
    yield _hjorth(segments)
    yield _petrosian(segments)
    yield _knn(random)
    yield _kriging(random)


def antropy_hjorth(segments: NDArray[Any]) -> NDArray[Any]:
    """Its variances divide by n and ours by n - 1, which moves mobility by some millionths."""
    import antropy  # it compiles for a while

    return np.stack([segments.var(axis=-1, ddof=1), *antropy.hjorth_params(segments, axis=-1)], axis=-1)


def sklearn_knn(points: NDArray[Any], labels: NDArray[Any], neighbours: int) -> _Work:
    """Weights by distance let the nearest break a tie, as ours does."""
    from sklearn.neighbors import KNeighborsClassifier

    predict: _Work = KNeighborsClassifier(neighbours, weights="distance").fit(points, labels).predict
    return predict


def _hjorth(segments: NDArray[Any]) -> Pairing:
    compute = FEATURE_SETS.create("hjorth").compute
    return Pairing("Hjorth", "antropy", segments, lambda each: compute(each, _RATE), antropy_hjorth)


def _petrosian(segments: NDArray[Any]) -> Pairing:
    import antropy

    compute = FEATURE_SETS.create("petrosian").compute
    return Pairing(
        "Petrosian", "antropy", segments, lambda each: compute(each, _RATE)[..., 0], antropy.petrosian_fd
    )


def _knn(random: np.random.Generator) -> Pairing:
    points, windows = random.normal(size=(5_000, 30)), random.normal(size=(_BATCH, 30))
    arrays = Knn().fit(points, points[:, 0] > 0, seed=0)
    score = Knn().scorer(arrays)
    theirs = sklearn_knn(arrays["points"].astype(np.float64), arrays["labels"], Knn().neighbours)
    return Pairing("kNN", "scikit-learn", windows, lambda each: score(each) > 0.5, theirs)


def _kriging(random: np.random.Generator) -> Pairing:
    from pykrige.ok import OrdinaryKriging

    points, windows = random.normal(size=(300, 2)), random.normal(size=(_BATCH, 2))
    labels = points.prod(axis=1) + random.normal(0, 0.3, len(points)) > 0
    arrays = Kriging().fit(points, labels, seed=0)
    sill, reach, nugget, power = arrays["variogram"]
    peer = OrdinaryKriging(
        *points.T,
        labels,
        variogram_model="gaussian" if power == 2 else "exponential",
        # PyKrige scales the Gaussian range by 4/7, where we use 1/sqrt(3).
        variogram_parameters={
            "psill": sill,
            "range": reach * (1.75 / 3**0.5) ** (power - 1),
            "nugget": nugget,
        },
        exact_values=False,
    )
    return Pairing(
        "kriging",
        "PyKrige",
        windows,
        Kriging().scorer(arrays),
        lambda each: np.asarray(peer.execute("points", *each.T)[0]).clip(0, 1),
    )
