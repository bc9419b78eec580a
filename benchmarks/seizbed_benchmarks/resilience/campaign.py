"""A seeded campaign of faults, and what must hold through it."""

import random
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from seizbed.alarm_store import STORE_FILE, AlarmStore
from seizbed.faults import KILL, KILLABLE, OUTAGE, Fault
from seizbed.scenario_file import load_scenario
from seizbed_benchmarks.compare import compare
from seizbed_benchmarks.findings import Finding
from seizbed_benchmarks.plan import make_plan
from seizbed_benchmarks.resilience.results import IN_TIME, LATE, MISSED, UNDETECTED
from seizbed_benchmarks.results import RunResult

_RUNS = (("cloud", False), ("cloud", True), ("split", False), ("split", True), ("edge", False))
_FAULTS_A_RUN, _RUN_S, _PATIENTS = 42, 180, 16
_SEED = 2026
_FIRST_S, _LAST_S = 3, 6  # from either end of a run
_RESTART_S = 3


class Audit(NamedTuple):
    stored: int
    lost: int  # stored, and not heard by every caregiver
    unstored: int  # heard, and in no store
    twice: int  # seizures of which a caregiver heard under two ids
    unexplained_s: float
    unannounced_s: float


def random_faults(total: int, *, run_s: float, seed: int, longest_outage_s: float = 10) -> list[Fault]:
    """Outages and kills of each process take turns, at random moments. So they often overlap."""
    chance = random.Random(seed)
    faults: list[Fault] = []
    for index in range(total):
        target = (None, *KILLABLE)[index % (len(KILLABLE) + 1)]
        duration_s = round(chance.uniform(0, 2) if target else chance.uniform(0.5, longest_outage_s), 2)
        while True:
            start_s = round(chance.uniform(_FIRST_S, run_s - _LAST_S - duration_s), 2)
            if not target or all(
                not each.start_s - duration_s - _RESTART_S
                < start_s
                < each.start_s + each.duration_s + _RESTART_S
                for each in faults
                if each.target == target
            ):
                break
        faults.append(
            Fault(kind=KILL if target else OUTAGE, start_s=start_s, duration_s=duration_s, target=target)
        )
    return faults


def audit(run: RunResult) -> Audit:
    """Of a run with faults and a record. The stores are read afresh, as the services left them."""
    assert run.resilience and run.record
    stored: set[str] = set()
    for path in Path(run.record).rglob(STORE_FILE):
        with closing(AlarmStore(path)) as store:
            stored |= {alarm.id for alarm in store.alarms()}
    heard = [{alarm.id for alarm in run.heard_by(caregiver)} for caregiver in run.caregivers]
    return Audit(
        stored=len(stored),
        lost=len(stored - set.intersection(*heard)),
        unstored=len(set.union(*heard) - stored),
        twice=sum(
            any(each.alarms > 1 for each in seizure.outcomes.values()) for seizure in run.resilience.seizures
        ),
        unexplained_s=run.resilience.unexplained_s,
        unannounced_s=run.resilience.unannounced_s,
    )


def faults() -> Iterator[Finding]:
    audits, struck = [], 0
    for seed, (placement, failover) in enumerate(_RUNS, _SEED):
        with tempfile.TemporaryDirectory(prefix="seizbed-") as record:
            scenario = load_scenario(
                placements=[placement],
                failover=failover,
                faults=random_faults(_FAULTS_A_RUN, run_s=_RUN_S, seed=seed),
                patients=_PATIENTS,
                duration_s=_RUN_S,
                seed=seed,
                record=record,
            )
            [run] = compare(make_plan(scenario)).runs
            audits.append(audit(run))
        assert run.resilience
        struck += len(run.resilience.faults)
        verdicts = Counter(each.outcomes["bedside"].verdict for each in run.resilience.seizures)
        yield Finding(
            f"{placement}{' with failover' * failover}{' (invalid)' * (not run.valid)}",
            f"{run.resilience.unmonitored_s:,.0f} of {_PATIENTS * _RUN_S:,} patient-seconds unmonitored; "
            + ", ".join(f"{verdicts[each]} {each}" for each in (IN_TIME, LATE, MISSED, UNDETECTED))
            + f"; {run.false_alarms} false; {sum(run.resilience.repeats_dropped.values())} repeats dropped",
        )
    total = Audit(*map(sum, zip(*audits, strict=True)))
    yield Finding("faults", str(struck), "200 or more", struck >= 200)
    yield Finding(
        f"of {total.stored} stored alarms, lost", str(total.lost), "0", total.stored > total.lost == 0
    )
    for what, amount in (
        ("alarms heard but not stored", total.unstored),
        ("seizures shown twice", total.twice),
        ("unmonitored seconds that no fault accounts for", total.unexplained_s),
        ("unmonitored seconds with no technical alarm in time", total.unannounced_s),
    ):
        yield Finding(what, f"{amount:g}", "0", not amount)


CHECKS = [faults]
