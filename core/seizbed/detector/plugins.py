"""The parts of a detector that users can add to: feature sets and classifiers."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import entry_points
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.rows import as_index
from seizbed.errors import InputError, unknown_name
from seizbed.settings import Settings

Arrays = Mapping[str, NDArray[Any]]
# From scaled (windows, features) to one value for each window.
Scorer = Callable[[NDArray[Any]], NDArray[Any]]
# A Scorer that also takes the index of each window's fit.
JointScorer = Callable[[NDArray[Any], NDArray[np.intp]], NDArray[Any]]


class Part(Settings):
    """The base of feature sets and classifiers.

    Its pydantic fields are its settings, and are kept in the model file. Each needs a default.
    """

    kind: str = ""  # the name under which it is registered


class FeatureSet(Part):
    """The base class of feature sets, which describe one segment of one channel by a few numbers.

    To add one, set `names`, implement `compute`, and offer the class under the entry point group
    `seizbed.feature_sets`. Its pydantic fields are its settings: each needs a default, and the model file
    keeps them.

    Attributes:
        names: The name of each feature, in the order that `compute` gives them.
    """

    names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        """Return the features of each segment, which must not depend on the other segments.

        Args:
            segments: The signal in microvolts, as (..., samples).
            sampling_rate: Its rate, in Hz.

        Returns:
            An array of (..., len(names)). NaN means that the segment has no such value.
        """


class Classifier(Part):
    """The base class of classifiers, which score a window's features from 0 to 1.

    To add one, implement `fit` and `scorer`, and offer the class under the entry point group
    `seizbed.classifiers`. Its pydantic fields are its settings: each needs a default, and the model file
    keeps them. It is frozen, so whatever it learns goes into the arrays that `fit` returns.

    Attributes:
        max_windows: `fit` gets a sample of at most this many windows.
    """

    max_windows: ClassVar[int] = 5_000

    def check_installed(self) -> None:
        """Raise InputError if training needs a package that is missing."""

    @abstractmethod
    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        """Learn from labelled windows.

        Args:
            features: The standardised features, as (windows, features).
            labels: True for each seizure window, as (windows,).
            seed: The seed of whatever is random, from 0 to 2**32 - 1.

        Returns:
            Named numpy arrays of finite numbers, which the model file keeps and `scorer` gets.
        """

    @abstractmethod
    def scorer(self, arrays: Arrays) -> Scorer:
        """Return a function from standardised (windows, features) to (windows,) scores.

        `arrays` are what `fit` returned. The function scores each window on its own, from 0 to 1. Above 0.5
        is seizure.
        """

    def joint_scorer(self, fits: Sequence[Arrays]) -> JointScorer:
        """Return a function that scores a batch in which patients have their own fits.

        It takes the features, and for each window an index into `fits`. Unless overridden, it calls each
        fit's `scorer` in turn.
        """
        scorers = [self.scorer(arrays) for arrays in fits]

        def score(features: NDArray[Any], which: NDArray[np.intp]) -> NDArray[Any]:
            scores = np.empty(len(features))
            for fit, rows in rows_by_fit(which).items():
                scores[rows] = scorers[fit](features[rows])
            return scores

        return score

    def variance(self, arrays: Arrays) -> Scorer | None:
        """Return a function like the scorer that gives each score's variance, or None if there is none."""
        return None


def rows_by_fit(which: NDArray[np.intp]) -> dict[int, slice | list[int]]:
    """Group the rows by their fit, given the index of each row's fit."""
    rows: dict[int, list[int]] = {}
    for row, fit in enumerate(which.tolist()):
        rows.setdefault(fit, []).append(row)
    return {fit: as_index(own) for fit, own in rows.items()}


P = TypeVar("P", bound=Part)


class Registry(Generic[P]):
    """The parts of one sort, by name: our own, then those that packages offer under an entry point group."""

    def __init__(self, noun: str, base: type[P], group: str, own: Mapping[str, type[P]]) -> None:
        self._noun, self._base, self._group, self._own = noun, base, group, own

    def names(self) -> list[str]:
        """Return the name of every part, our own first."""
        return [*self._own, *sorted(entry_points(group=self._group).names - self._own.keys())]

    def is_own(self, part: P) -> bool:
        """Return whether the part comes with Seizbed, and not from a plugin."""
        return part.kind in self._own

    def create(self, kind: str, **settings: Any) -> P:
        """Return a new part of this name. Raise InputError if it is unknown, or its plugin fails to load."""
        return (self._own.get(kind) or self._load(kind))(kind=kind, **settings)

    def parse(self, value: Any) -> P:
        """Return the part that `value` is, or whose settings it holds as a model file does."""
        return value if isinstance(value, self._base) else self.create(**value)

    def _load(self, kind: str) -> type[P]:
        offers = {entry.value: entry for entry in entry_points(group=self._group, name=kind)}
        if not offers:
            problem = unknown_name(self._noun, kind, self.names())
            raise InputError(f"{problem} If it is a plugin, install its package.")
        if len(offers) > 1:
            raise InputError(f'the {self._noun} "{kind}" is both {" and ".join(offers)}. Uninstall one.')
        [(place, entry)] = offers.items()
        try:
            loaded: type[P] = entry.load()
            if not (isinstance(loaded, type) and issubclass(loaded, self._base)):
                raise TypeError(f"it is not a subclass of seizbed.{self._base.__name__}")
            loaded()  # fails if a setting has no default, or an abstract method is missing
        except Exception as error:  # a plugin can fail in any way
            cause = " ".join(str(error).split())
            raise InputError(f'cannot load the {self._noun} "{kind}" from {place}: {cause}') from error
        return loaded
