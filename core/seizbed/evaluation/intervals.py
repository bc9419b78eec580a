"""95% confidence intervals. Each treats its events as independent, which one patient's are not quite."""

from collections.abc import Sequence

import numpy as np

Interval = tuple[float, float]
_TAILS = (0.025, 0.975)
_RESAMPLES = 2_000


def share_interval(hits: int, total: int) -> Interval:
    """Return Clopper and Pearson's exact interval for `hits` out of `total`."""
    from scipy.stats import binomtest  # slow to import

    low, high = binomtest(hits, total).proportion_ci()
    return float(low), float(high)


def rate_interval(count: int, exposure: float) -> Interval:
    """Return Garwood's exact interval for a Poisson rate, in events for each unit of `exposure`."""
    from scipy.stats import gamma

    low = gamma.ppf(_TAILS[0], count) if count else 0
    return float(low / exposure), float(gamma.ppf(_TAILS[1], count + 1) / exposure)


def ratio_interval(parts: Sequence[float], wholes: Sequence[float]) -> Interval | None:
    """Return the interval for sum(parts) / sum(wholes), by a seeded bootstrap over the pairs.

    It is None unless two wholes are above zero.
    """
    pairs = np.array([pair for pair in zip(parts, wholes, strict=True) if pair[1]])
    if len(pairs) < 2:
        return None
    draws = np.random.default_rng(0).integers(len(pairs), size=(_RESAMPLES, len(pairs)))
    sums = pairs[draws].sum(axis=1)
    low, high = np.quantile(sums[:, 0] / sums[:, 1], _TAILS)
    return float(low), float(high)
