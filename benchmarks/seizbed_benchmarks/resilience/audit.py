"""What must hold through any faults, judged by what the caregivers heard and what the commands print."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from seizbed_benchmarks.resilience.commands import listed_alarms
from seizbed_benchmarks.resilience.results import MISSED
from seizbed_benchmarks.results import RunResult


class Audit(NamedTuple):
    faults: int
    alarms: int
    missed: int  # seizures that an undisturbed run finds, and of which the bedside never heard
    # Each of the rest must be 0.
    lost: int  # listed, and not heard by every caregiver
    unlisted: int  # heard, and not listed
    doubled: int  # listed twice, or a second id for one seizure
    missed_unwarned: int  # missed while their patient was shown as monitored
    unexplained_s: float = 0
    unannounced_s: float = 0

    @property
    def wrongs(self) -> dict[str, float]:
        """Those of the figures that must be 0, and are not."""
        return {name: value for name, value in list(self._asdict().items())[3:] if value}


def total(audits: Iterable[Audit]) -> Audit:
    return Audit(*map(sum, zip(*audits, strict=True)))


def audit_alarms(
    listed: Sequence[str], heard: Sequence[set[str]], *, faults: int, ids_by_seizure: Iterable[int]
) -> Audit:
    """`heard` are each caregiver's ids. `ids_by_seizure` says how many alarms each seizure had."""
    return Audit(
        faults=faults,
        alarms=len(set(listed).union(*heard)),
        missed=0,
        lost=len(set(listed) - set.intersection(*heard)),
        unlisted=len(set.union(*heard) - set(listed)),
        doubled=sum(count > 1 for count in (*Counter(listed).values(), *ids_by_seizure)),
        missed_unwarned=0,
    )


def audit_run(run: RunResult, *, faults: int) -> Audit:
    """Of a run with faults and a record, which it may share with other runs."""
    assert run.resilience and run.record
    seizures = run.resilience.seizures
    return audit_alarms(
        listed_alarms(Path(run.record).parent, run.run_id),
        [{alarm.id for alarm in run.heard_by(caregiver)} for caregiver in run.caregivers],
        faults=faults,
        ids_by_seizure=(max(outcome.alarms for outcome in seizure.outcomes.values()) for seizure in seizures),
    )._replace(
        missed=run.resilience.count("bedside", MISSED),
        missed_unwarned=run.resilience.missed_unwarned,
        unexplained_s=run.resilience.unexplained_s,
        unannounced_s=run.resilience.unannounced_s,
    )
