"""Windows' features to decisions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.stages.rows import Rows

Scorer = Callable[[NDArray[Any]], NDArray[Any]]  # scaled (windows, features) to scores from 0 to 1
SEIZURE_ABOVE = 0.5


class ClassifyStage:
    """Keeps the selected features, scales them with the training statistics and scores them."""

    def __init__(
        self, scorer: Scorer, *, columns: NDArray[Any], means: NDArray[Any], scales: NDArray[Any]
    ) -> None:
        self._scorer, self._columns, self._means, self._scales = scorer, columns, means, scales

    def __call__(self, windows: Rows) -> Rows:
        scaled = (windows.values.take(self._columns, axis=1) - self._means) / self._scales
        return Rows(windows.patients, windows.end_samples, self._scorer(scaled).astype(np.float32))


def labels(decisions: Rows) -> list[bool]:
    """Whether each decision says seizure."""
    return [score > SEIZURE_ABOVE for score in decisions.values.tolist()]
