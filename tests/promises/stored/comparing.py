"""Compares what is read today with what the release read."""

import math

_SCORES = ("scores", "variances")


def losses(then, now, place=""):
    """List each value that is gone or differs. Keys may be added.

    Scores may differ by rounding, as they do between processors. Other numbers are all but exact.
    """
    if isinstance(then, dict) and isinstance(now, dict):
        gone = [f"{place}.{key} is gone" for key in then if key not in now]
        kept = [key for key in then if key in now]
        return gone + [loss for key in kept for loss in losses(then[key], now[key], f"{place}.{key}")]
    if isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            return [f"{place} had {len(then)} items, and has {len(now)}"]
        return [loss for at, item in enumerate(then) for loss in losses(item, now[at], f"{place}[{at}]")]
    if isinstance(then, float) and isinstance(now, int | float):
        is_score = place.rpartition(".")[2].partition("[")[0] in _SCORES
        same = math.isclose(then, now, rel_tol=1e-12, abs_tol=1e-4 if is_score else 0)
    else:
        same = then == now
    return [] if same else [f"{place} was {then!r}, and is {now!r}"]
