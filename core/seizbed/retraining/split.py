"""Divides a patient's time into what a candidate learns from and what is held back to judge it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from seizbed.retraining.periods import SECOND_NS, Period, overlaps, widened, without

_CONTEXT_NS = 300 * SECOND_NS  # a seizure is held back with this much on each side
_GUARD_NS = SECOND_NS  # the gap between training and held-back signal. It outlasts any filter's memory or lag


class Split(NamedTuple):
    """The periods that a candidate learns from, and those that judge it. They do not overlap."""

    training: list[Period]
    held_back: list[Period]


def split(archived: Period, seizures: Sequence[Period], *, seen: Sequence[Period]) -> Split:
    """Hold back the newest third of the seizures, and the last quarter of the time since the newest.

    `seizures` are in order, and at least one. `seen` is what the live model learnt from: never held back.
    """
    middles = [(earlier[1] + later[0]) // 2 for earlier, later in pairwise(seizures)]
    bounds = [archived[0], *middles, archived[1]]
    contexts = [
        (max(start - _CONTEXT_NS, bounds[at]), min(end + _CONTEXT_NS, bounds[at + 1]))
        for at, (start, end) in enumerate(seizures)
    ]
    fresh = [contexts[at] for at, seizure in enumerate(seizures) if not overlaps(seizure, seen)]
    tail = (archived[1] - (archived[1] - contexts[-1][1]) // 4, archived[1])
    held_back = without([*fresh[-max(len(seizures) // 3, 1) :], tail], widened(seen, _GUARD_NS, _GUARD_NS))
    return Split(without([archived], widened(held_back, _GUARD_NS, _GUARD_NS)), held_back)
