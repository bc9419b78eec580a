"""Cross-validation inside the training data."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def blocked_folds(labels: Mask, overlaps: Mask, count: int) -> Iterator[tuple[Mask, Mask]]:
    """Yield the masks of the kept and held-out windows.

    A fold holds out consecutive windows of each class. Windows that share samples with those are not kept.
    """
    folds = np.zeros(len(labels), int)
    for members in (np.flatnonzero(labels), np.flatnonzero(~labels)):
        folds[members] = np.arange(len(members)) * count // len(members)
    for fold in np.unique(folds):
        held_out = folds == fold
        kept = ~overlaps[held_out].any(axis=0)
        if len(np.unique(labels[kept])) == 2:
            yield kept, held_out
