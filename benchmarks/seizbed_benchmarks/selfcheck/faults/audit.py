"""What must hold through any faults, judged by what the caregivers heard and what the commands print."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from seizbed_benchmarks.results.faults import MISSED
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.selfcheck.commands import listed_alarms

_COUNTS = ("faults", "alarms", "missed", "invalid")


class Audit(NamedTuple):
    """The counts from one or more runs with faults. Those from `lost` on must be 0."""

    faults: int
    alarms: int
    missed: int = 0  # seizures that an undisturbed run finds, and of which the bedside never heard
    invalid: int = 0  # runs that the host disturbed, which can cost monitoring too
    lost: int = 0  # alarms that the record lists, and that not every caregiver heard
    unlisted: int = 0  # heard, and not listed
    doubled: int = 0  # listed twice, or a second id for one seizure
    missed_unwarned: int = 0  # missed while their patient was shown as monitored
    late_unwarned: int = 0  # announced only after a warning was due, and with no warning
    never_monitored: int = 0  # patients never shown as monitored, which would excuse their every miss
    unexplained_s: float = 0
    unannounced_s: float = 0

    @property
    def violations(self) -> dict[str, float]:
        """Return the figures that must be 0, and are not."""
        return {name: value for name, value in self._asdict().items() if value and name not in _COUNTS}


def audit_alarms(
    listed: Sequence[str], heard: Sequence[set[str]], *, faults: int, ids_by_seizure: Iterable[int]
) -> Audit:
    """Compare the alarms that the record lists with those that the caregivers heard.

    `heard` has each caregiver's ids. `ids_by_seizure` says how many alarms each seizure had.
    """
    return Audit(
        faults=faults,
        alarms=len(set(listed).union(*heard)),
        lost=len(set(listed) - set.intersection(*heard)),
        unlisted=len(set.union(*heard) - set(listed)),
        doubled=sum(count > 1 for count in (*Counter(listed).values(), *ids_by_seizure)),
    )


def audit_run(run: RunResult, *, faults: int, signal_s: float) -> Audit:
    """Audit a run that had faults and a record, which it may share with other runs."""
    assert run.resilience and run.record
    seizures, deadline_s = run.resilience.seizures, run.resilience.warning_deadline_s or 0
    unwarned = [seizure.outcomes["bedside"] for seizure in seizures if not seizure.warned]
    return audit_alarms(
        listed_alarms(Path(run.record).parent, run.run_id),
        [{alarm.id for alarm in run.heard_by(caregiver)} for caregiver in run.caregivers],
        faults=faults,
        ids_by_seizure=(max(outcome.alarms for outcome in seizure.outcomes.values()) for seizure in seizures),
    )._replace(
        missed=run.resilience.count("bedside", MISSED),
        invalid=0 if run.valid else 1,
        missed_unwarned=run.resilience.missed_unwarned,
        late_unwarned=sum((outcome.delay_s or 0) > deadline_s for outcome in unwarned),
        never_monitored=sum(
            sum(period.length_s for period in periods) > signal_s - 1
            for periods in run.resilience.shown_unmonitored.values()
        ),
        unexplained_s=run.resilience.unexplained_s,
        unannounced_s=run.resilience.unannounced_s,
    )
