"""A seeded campaign of faults, and what must hold through it."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from seizbed.eeg.recording import Span
from seizbed_benchmarks.selfcheck.commands import in_parallel, run_compare, scratch_folder
from seizbed_benchmarks.selfcheck.faults.audit import Audit, audit_run
from seizbed_benchmarks.selfcheck.faults.random_faults import dropouts_at_onsets, process_and_link_faults
from seizbed_benchmarks.selfcheck.faults.ward_campaign import audit_ward
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_simulators.patients.replay import load_patients

_SEED = 2026
_LEAST_FAULTS = 300
_LAST_S = 8  # the last seconds of each run, which are kept free of faults
_AT_ONCE = 3
_DECISIONS_ONLY = "preprocess=edge,features=edge,classify=edge,alert=cloud"
_NARROWING = {"preset": "lte", "schedule": [{"at_s": 60, "up_mbps": 0.6}, {"at_s": 90, "up_mbps": 12}]}


class FaultRun(NamedTuple):
    """One run of `compare` with random faults. It also has a dropout near each seizure's onset."""

    name: str
    settings: dict[str, Any]
    patients: int = 16
    run_s: int = 150
    faults: int = 15  # of processes and of the link
    first_s: float = 3  # no such fault comes earlier. The first seizures begin at 8 to 13 s
    fits: bool = True  # its link always carries its traffic, so that only faults can cost monitoring


_RUNS = (
    FaultRun("edge", {"placements": "edge"}, first_s=25),
    FaultRun("split", {"placements": "split"}),
    FaultRun("split, failover", {"placements": "split", "failover": True}, first_s=25),
    FaultRun("cloud, a short buffer", {"placements": "cloud", "buffer_s": 3}),
    FaultRun("cloud, failover", {"placements": "cloud", "failover": True}),
    FaultRun("cloud, rseiz", {"placements": "cloud", "detector": "rseiz"}, first_s=25),
    FaultRun("cloud, a link that narrows", {"placements": "cloud", "link": _NARROWING}, fits=False),
    FaultRun("cloud on geo, failover", {"placements": "cloud", "link": "geo", "failover": True}),
    FaultRun("split on 2g", {"placements": "split", "link": "2g"}, patients=4),
    FaultRun("split on nb-iot", {"placements": "split", "link": "nb-iot"}, patients=1, first_s=25),
    FaultRun(
        "alert on nb-iot, failover",
        {"placements": _DECISIONS_ONLY, "link": "nb-iot", "failover": True},
        patients=4,
    ),
)
_WARDS = (("--placement", "split"), ("--placement", "cloud", "--failover"), ("--placement", "edge"))
_WARD_S = 100


def audit_fault_run(folder: Path, spec: FaultRun, *, record: Path, seed: int) -> Audit:
    """Draw the run's faults from `seed`, make the run with its files in `folder`, and audit it."""
    rng = random.Random(seed)
    until_s = spec.run_s - _LAST_S
    patients = load_patients(None, count=spec.patients, duration_s=spec.run_s, seed=seed)
    injected = process_and_link_faults(spec.faults, Span(spec.first_s, until_s), rng)
    injected += dropouts_at_onsets(patients, until_s, rng)
    run = run_compare(
        folder,
        **spec.settings,
        patients=spec.patients,
        duration_s=spec.run_s,
        seed=seed,
        record=record,
        faults=[fault.model_dump(exclude_none=True) for fault in injected],
    )
    audit = audit_run(run, faults=len(injected), signal_s=spec.run_s)
    return audit if spec.fits else audit._replace(unexplained_s=0)


def faults() -> Iterator[Finding]:
    """Check that no alarm is lost, and no gap goes unannounced, through hundreds of faults.

    All of the runs and wards share one record.
    """
    jobs: dict[str, Callable[[Path], Audit]] = {}
    audits = []
    with scratch_folder() as scratch:
        record = scratch / "record"
        for seed, spec in enumerate(_RUNS, _SEED):
            jobs[spec.name] = partial(audit_fault_run, spec=spec, record=record, seed=seed)
        for seed, flags in enumerate(_WARDS, _SEED + len(_RUNS)):
            name = f"up {' '.join(flags)}"
            jobs[name] = partial(audit_ward, flags=flags, record=record, run_s=_WARD_S, seed=seed)
        for name, audit in in_parallel(jobs, at_once=_AT_ONCE):
            audits.append(audit)
            violations = "".join(f"; {what} {amount:g}" for what, amount in audit.violations.items())
            label = f"{name} (the host disturbed it)" if audit.invalid else name
            counts = f"{audit.faults} faults, {audit.alarms} alarms, {audit.missed} missed"
            yield Finding(label, counts + violations)
    whole = Audit(*map(sum, zip(*audits, strict=True)))
    yield Finding("faults", str(whole.faults), f"{_LEAST_FAULTS} or more", whole.faults >= _LEAST_FAULTS)
    for what, amount in (
        (f"of {whole.alarms} alarms, lost", whole.lost),
        ("heard and not listed", whole.unlisted),
        ("doubled", whole.doubled),
        (f"of {whole.missed} missed seizures, those shown as monitored", whole.missed_unwarned),
        ("alarms later than a warning was due, with none", whole.late_unwarned),
        ("patients never shown as monitored", whole.never_monitored),
        ("unmonitored seconds that no fault accounts for", whole.unexplained_s),
        ("unmonitored seconds with no technical alarm in time", whole.unannounced_s),
    ):
        yield Finding(what, f"{amount:g}", "0", whole.alarms > 0 and not amount)
