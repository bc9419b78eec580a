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
Scorer = Callable[[NDArray[Any]], NDArray[Any]]  # scaled (windows, features) to one value a window
JointScorer = Callable[[NDArray[Any], NDArray[np.intp]], NDArray[Any]]  # and the fit that each window is for


class Part(Settings):
    """Its fields are its settings, and are kept in the model file. Each needs a default."""

    kind: str = ""  # the name under which it is registered


class FeatureSet(Part):
    names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        """Microvolts (..., samples) to (..., len(names)), each segment on its own. NaN means no value."""


class Classifier(Part):
    max_windows: ClassVar[int] = 5_000  # `fit` gets a sample of at most this many

    def check_installed(self) -> None:
        """Raise InputError if training needs a package that is missing."""

    @abstractmethod
    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        """Standardised (windows, features) to the arrays of numbers that the model file keeps."""

    @abstractmethod
    def scorer(self, arrays: Arrays) -> Scorer:
        """A function that scores each window on its own, from 0 to 1. Above 0.5 is seizure."""

    def joint_scorer(self, fits: Sequence[Arrays]) -> JointScorer:
        """Scores a batch in which patients have their own fits. Unless overridden, a call for each fit."""
        scorers = [self.scorer(arrays) for arrays in fits]

        def score(features: NDArray[Any], which: NDArray[np.intp]) -> NDArray[Any]:
            scores = np.empty(len(features))
            for fit, rows in rows_by_fit(which).items():
                scores[rows] = scorers[fit](features[rows])
            return scores

        return score

    def variance(self, arrays: Arrays) -> Scorer | None:
        """A function that gives each score's variance, if the method has one."""
        return None


def rows_by_fit(which: NDArray[np.intp]) -> dict[int, slice | list[int]]:
    rows: dict[int, list[int]] = {}
    for row, fit in enumerate(which.tolist()):
        rows.setdefault(fit, []).append(row)
    return {fit: as_index(own) for fit, own in rows.items()}


P = TypeVar("P", bound=Part)


class Registry(Generic[P]):
    """Our own parts, then those that installed packages offer under an entry point group."""

    def __init__(self, noun: str, base: type[P], group: str, own: Mapping[str, type[P]]) -> None:
        self._noun, self._base, self._group, self._own = noun, base, group, own

    def names(self) -> list[str]:
        return [*self._own, *sorted(entry_points(group=self._group).names - self._own.keys())]

    def is_own(self, part: P) -> bool:
        return part.kind in self._own

    def create(self, kind: str, **settings: Any) -> P:
        return (self._own.get(kind) or self._load(kind))(kind=kind, **settings)

    def parse(self, value: Any) -> P:
        """A part, or its settings as a model file holds them."""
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
            loaded()
        except Exception as error:  # a plugin can fail in any way
            cause = " ".join(str(error).split())
            raise InputError(f'cannot load the {self._noun} "{kind}" from {place}: {cause}') from error
        return loaded
