"""Carries a run's marks from its steady clock over to the time of day, which the archive bears."""

from itertools import pairwise

from seizbed.retraining.labels import Marks
from seizbed.retraining.periods import Period, without

_NEVER_NS = 2**63


class ClockSteps:
    """How far the time of day has been ahead of the run's clock, from the run's start on."""

    def __init__(self, start_ns: int, step_ns: int) -> None:
        self._steps = [(start_ns, step_ns)]  # from when on the run's clock, and by how much

    @property
    def earliest_ns(self) -> int:
        """The earliest time of day that the run has had."""
        return min(from_ns + step_ns for from_ns, step_ns in self._steps)

    def note(self, now_ns: int, step_ns: int) -> None:
        """Record the step that holds at `now_ns` on the run's clock, if it has changed."""
        if step_ns != self._steps[-1][1]:
            self._steps.append((max(now_ns, self._steps[-1][0]), step_ns))

    def by_time_of_day(self, marks: Marks) -> Marks:
        """Return the marks in the time of day.

        A seizure that a step cuts in two is left unlabelled, or it would count twice.
        """
        cut = [seizure for seizure in marks.seizures if len(self._pieces([seizure])) > 1]
        whole = [seizure for seizure in marks.seizures if seizure not in cut]
        reviewed = without(marks.reviewed, cut) if cut else marks.reviewed
        return Marks(self._pieces(whole), self._pieces(reviewed))

    def _pieces(self, periods: list[Period]) -> list[Period]:
        """Cut the periods wherever the clock stepped, and shift each piece to the time of day."""
        spans = pairwise([(-_NEVER_NS, self._steps[0][1]), *self._steps[1:], (_NEVER_NS, 0)])
        return [
            (max(start, from_ns) + step_ns, min(end, until_ns) + step_ns)
            for (from_ns, step_ns), (until_ns, _) in spans
            for start, end in periods
            if start < until_ns and from_ns < end
        ]
