"""How well each feature, on its own, sets seizures apart."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def fisher_ratios(features: NDArray[Any], labels: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return each feature's Fisher ratio, with windows along the first axis.

    That is the squared gap between the classes' means, over the sum of their variances.
    """
    seizure, background = features[labels], features[~labels]
    gap = seizure.mean(axis=0, dtype=np.float64) - background.mean(axis=0, dtype=np.float64)
    ratios: NDArray[np.float64] = gap**2 / (seizure.var(axis=0) + background.var(axis=0) + 1e-12)
    return ratios
