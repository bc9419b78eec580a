"""Stretches of time, as a start and an end in Unix nanoseconds."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

SECOND_NS = 10**9
Period = tuple[int, int]


def merged(periods: Iterable[Period], *, gap_ns: int = 0) -> list[Period]:
    """Return the periods in order, with those at most `gap_ns` apart as one."""
    joined: list[Period] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1] + gap_ns:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end))
        else:
            joined.append((start, end))
    return joined


def widened(periods: Iterable[Period], before_ns: int, after_ns: int) -> list[Period]:
    """Return each period with an earlier start and a later end. Negative amounts narrow it."""
    return [(start - before_ns, end + after_ns) for start, end in periods]


def without(periods: Iterable[Period], removed: Iterable[Period]) -> list[Period]:
    """Return the parts of the periods that lie outside all of `removed`, merged and in order."""
    holes, left = merged(removed), []
    for start, end in merged(periods):
        for hole_start, hole_end in holes:
            if hole_start < end and start < hole_end:
                left.append((start, hole_start))
                start = hole_end
        left.append((start, end))
    return [(start, end) for start, end in left if start < end]


def overlaps(period: Period, others: Iterable[Period]) -> bool:
    """Return whether the period shares more than a bound with any of the others."""
    return any(start < period[1] and period[0] < end for start, end in others)


def contained(period: Period, others: Iterable[Period]) -> bool:
    """Return whether the period lies wholly in one of the others."""
    return any(start <= period[0] and period[1] <= end for start, end in others)


def ending_in(ends_ns: NDArray[np.int64], periods: Iterable[Period]) -> NDArray[np.bool_]:
    """Return a mask of the windows that end in a period, or on its bounds."""
    valid = merged((start, end) for start, end in periods if start <= end)
    starts, ends = np.array(valid, np.int64).reshape(-1, 2).T
    # A moment is in a period if more periods have started by then than have ended.
    return starts.searchsorted(ends_ns, "right") > ends.searchsorted(ends_ns)


def lying_in(ends_ns: NDArray[np.int64], window_ns: int, periods: Iterable[Period]) -> NDArray[np.bool_]:
    """Return a mask of the windows that lie wholly in the periods."""
    return ending_in(ends_ns, widened(merged(periods), -window_ns, 0))


def touching(ends_ns: NDArray[np.int64], window_ns: int, periods: Iterable[Period]) -> NDArray[np.bool_]:
    """Return a mask of the windows that overlap a period."""
    return ending_in(ends_ns, widened(periods, -1, window_ns - 1))
