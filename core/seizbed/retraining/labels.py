"""What is known of a patient's signal, from marks and reviewed alarms.

docs/guides/retraining.md has the rules.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.record.alarm_store import CONFIRMED, REJECTED, StoredAlarm
from seizbed.retraining.periods import (
    SECOND_NS,
    Period,
    ending_in,
    lying_in,
    merged,
    overlaps,
    touching,
    widened,
)

# An alarm shows neither onset nor end, so signal this near to one is in doubt. These are SzCORE's tolerances.
_BEFORE_NS, _AFTER_NS = 30 * SECOND_NS, 60 * SECOND_NS
_RAISING_NS = 3 * SECOND_NS  # windows that end this shortly before a rejected alarm count as part of it


class Kind(IntEnum):
    """What is known of one window."""

    UNKNOWN = 0
    ASSUMED = 1  # not reviewed, but taken to be free of seizure
    CALM = 2  # reviewed, and free of seizure
    FALSE_ALARM = 3
    SEIZURE = 4


class Marks(NamedTuple):
    """The seizures that somebody has marked, and the periods that they have reviewed."""

    seizures: list[Period]
    reviewed: list[Period]  # in these, what is not marked is no seizure


def marks_so_far(seizures: Sequence[Period], *, start_ns: int, now_ns: int) -> Marks:
    """Return what someone who has watched since `start_ns` could have marked: only seizures that are over."""
    reviewed_ns = min([now_ns, *(start for start, end in seizures if end > now_ns)])
    return Marks([(start, end) for start, end in seizures if end <= now_ns], [(start_ns, reviewed_ns)])


@dataclass(frozen=True)
class Labels:
    """All that is known of one patient's signal, as periods."""

    marks: Marks
    confirmed: list[Period]  # alarms, from the window that fired to the last seizure window
    rejected: list[Period]
    unreviewed: list[Period]
    assumed: list[Period]  # where signal without a label may count as free of seizure

    @property
    def seizures(self) -> list[Period]:
        """The marked and the confirmed seizures.

        A mark that runs on in the next file is one seizure, and so are alarms in quick succession.
        """
        alarms = merged(self.confirmed, gap_ns=_AFTER_NS)
        return merged([*self.marks.seizures, *alarms], gap_ns=SECOND_NS)

    def kinds(self, ends_ns: NDArray[np.int64], *, window_ns: int, seizure_after_ns: int) -> NDArray[np.int8]:
        """Return the `Kind` of each window that ends at these times.

        A later rule overrides an earlier one.
        """

        def near(periods: list[Period]) -> NDArray[np.bool_]:
            return touching(ends_ns, window_ns, widened(periods, _BEFORE_NS, _AFTER_NS))

        marked = merged(self.marks.seizures)
        kinds = np.full(len(ends_ns), Kind.UNKNOWN, np.int8)
        kinds[lying_in(ends_ns, window_ns, self.assumed) & ~near(self.unreviewed + marked)] = Kind.ASSUMED
        kinds[lying_in(ends_ns, window_ns, self.marks.reviewed)] = Kind.CALM
        kinds[near(self.confirmed)] = Kind.UNKNOWN
        kinds[ending_in(ends_ns, widened(self.rejected, _RAISING_NS, 0))] = Kind.FALSE_ALARM
        kinds[touching(ends_ns, window_ns, marked + self.confirmed)] = Kind.UNKNOWN
        kinds[ending_in(ends_ns, widened(marked, -seizure_after_ns, 0) + self.confirmed)] = Kind.SEIZURE
        return kinds


def gather_labels(marks: Marks, alarms: Sequence[StoredAlarm], archived: Period, *, assume: bool) -> Labels:
    """Combine marks and alarms into labels. A mark outranks the alarms that it overlaps.

    With `assume`, archived signal that has no label may count as free of seizure.
    """

    def reviewed_as(verdict: str) -> list[Period]:
        reviewed = (alarm for alarm in alarms if alarm.review == verdict)
        periods = ((alarm.due_ns, max(alarm.last_ns, alarm.due_ns)) for alarm in reviewed)
        return [period for period in periods if not overlaps(period, marks.seizures)]

    # The newest signal may be the start of a seizure whose alarm is yet to come.
    assumed = [(archived[0], archived[1] - _BEFORE_NS)] if assume else []
    verdicts = (CONFIRMED, REJECTED)
    unreviewed = [(alarm.due_ns, alarm.last_ns) for alarm in alarms if alarm.review not in verdicts]
    return Labels(marks, reviewed_as(CONFIRMED), reviewed_as(REJECTED), unreviewed, assumed)
