"""Features relative to each patient's running background."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.settings import Settings


class Background(Settings):
    """A running mean of each feature. It starts as the plain mean of all that it has seen.

    A value further off than `largest_step` counts as only that far, so a seizure moves it slowly. But once
    values have stayed so far off for all of its memory, or half of its life, the background was wrong.
    """

    memory_hops: int = Field(ge=1)
    largest_step: float = Field(gt=0)

    def follow(self, features: NDArray[Any], state: NDArray[Any]) -> NDArray[Any]:
        """Return the features, then each less its background so far: (rows, channels, hops, n) to (..., 2n).

        `state` is (rows, 3, channels, n), and is updated: means, values seen, and far values in a row.
        A missing value leaves the background alone, and counts as equal to it.
        """
        means, seen, far = state[:, 0], state[:, 1], state[:, 2]
        count = features.shape[-1]
        both = np.empty((*features.shape[:-1], 2 * count), np.float32)
        for hop in range(features.shape[2]):
            values = features[:, :, hop]
            present = np.isfinite(values)
            if not (present.all() and seen.all()):
                np.copyto(means, values, where=present & (seen == 0))
                values = np.where(present, values, means)
            seen += present
            offsets = values - means
            both[:, :, hop, :count], both[:, :, hop, count:] = values, offsets
            steps = np.maximum(np.minimum(offsets, self.largest_step), -self.largest_step)
            far += 1
            far *= steps != offsets  # a near value resets the count
            np.copyto(steps, offsets, where=far >= np.minimum(seen / 2, self.memory_hops))
            means += steps / np.maximum(np.minimum(seen, self.memory_hops), 1)
        return both
