"""Turns windows' features into decisions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.plugins import Scorer
from seizbed.detector.rows import Rows
from seizbed.errors import InputError

SEIZURE_ABOVE = 0.5


class ClassifyStage:
    """Keeps the selected features, scales them with the training statistics and scores them."""

    def __init__(
        self, scorer: Scorer, *, columns: NDArray[Any], means: NDArray[Any], scales: NDArray[Any]
    ) -> None:
        self._scorer, self._columns, self._means, self._scales = scorer, columns, means, scales

    def __call__(self, windows: Rows) -> Rows:
        scaled = (windows.values.take(self._columns, axis=1) - self._means) / self._scales
        scores = np.asarray(self._scorer(scaled), np.float32)
        if scores.shape != scaled.shape[:1]:
            raise InputError(
                f"the classifier gave an array of {scores.shape} for {len(scaled)} windows. "
                "Return one score for each."
            )
        return Rows(windows.patients, windows.end_samples, scores)


def labels(decisions: Rows) -> list[bool]:
    """Return whether each decision says seizure."""
    return [score > SEIZURE_ABOVE for score in decisions.values.tolist()]
