"""The search for the most patients that meet a budget."""

import math
from collections.abc import Callable
from typing import NamedTuple

from seizbed.scenario.load import MAX_PATIENTS

PRECISION = 0.08  # the search ends once a failure is within this share of the most that passed
_TARGET_UTILISATION = 0.88  # the next trial aims to use this share of the resource nearest its limit
_MOST_GROWTH = 5  # a trial has at most this many times the patients of the one before


class Trial(NamedTuple):
    """The outcome of one run with some number of patients."""

    passed: bool
    utilisation: float  # of what was nearest to its limit; it only guides the next guess


class Bracket(NamedTuple):
    """The most patients that passed, and the fewest that failed, or None if no trial did."""

    passed: int  # 0: none did
    failed: int | None


def find_most(attempt: Callable[[int], Trial], *, start: int) -> Bracket:
    """Ramp up until a trial fails, then halve the gap.

    After a pass, a failure with nothing near its limit may be the host's doing, so it must happen twice.
    """
    passes = [(0, 0.0)]  # patients, and the utilisation with them
    failed, count = None, min(start, MAX_PATIENTS)
    while True:
        trial = attempt(count)
        if not trial.passed and trial.utilisation < _TARGET_UTILISATION and passes[-1][0]:
            trial = attempt(count)
        if trial.passed:
            passes.append((count, trial.utilisation))
        else:
            failed = count
        passed = passes[-1][0]
        is_narrow = failed is not None and failed <= max(passed * (1 + PRECISION), passed + 1)
        if is_narrow or passed == MAX_PATIENTS:
            return Bracket(passed, failed)
        if failed is None:
            count = min(_rounded(_extrapolated(*passes[-2:])), MAX_PATIENTS)
        else:
            middle = math.sqrt(passed * failed) if passed else failed / _MOST_GROWTH
            count = min(_rounded(middle), failed - 1)
        count = max(count, passed + 1)


def _extrapolated(before: tuple[int, float], latest: tuple[int, float]) -> float:
    """Return the patients at which the line through the last two passes nears the limit."""
    slope = (latest[1] - before[1]) / (latest[0] - before[0])
    reach = latest[0] + (_TARGET_UTILISATION - latest[1]) / slope if slope > 0 else math.inf
    return min(max(reach, latest[0] * (1 + PRECISION)), latest[0] * _MOST_GROWTH)


def _rounded(count: float) -> int:
    """Round down to two significant figures, or to three if the first digit is under 4."""
    step = 10 ** max(len(str(int(count / 4))) - 2, 0)
    return int(count // step * step)
