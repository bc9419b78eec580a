"""A seeded campaign of faults, and what must hold through it."""

import random
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from seizbed.eeg.recording import Span
from seizbed_benchmarks.selfcheck.faults.audit import Audit, audit_run, total
from seizbed_benchmarks.selfcheck.faults.commands import compared
from seizbed_benchmarks.selfcheck.faults.random_faults import breakages, dropouts_at_onsets
from seizbed_benchmarks.selfcheck.faults.ward_campaign import audit_ward
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_simulators.patients.replay import load_patients

_SEED = 2026
_LEAST_FAULTS = 300
_LAST_S = 8  # of a run have no fault
_SIDE_BY_SIDE = 3
_DECISIONS_ONLY = "preprocess=edge,features=edge,classify=edge,alert=cloud"
_NARROWING = {"preset": "lte", "schedule": [{"at_s": 60, "up_mbps": 0.6}, {"at_s": 90, "up_mbps": 12}]}


class Trial(NamedTuple):
    """One run of `compare`. Besides its breakages, it has a dropout near each seizure's onset."""

    name: str
    settings: dict[str, Any]
    patients: int = 16
    run_s: int = 150
    breakages: int = 15
    first_s: float = 3  # of those. The first seizures begin at 8 to 13 s
    fits: bool = True  # its link always carries its traffic, so that only faults can cost monitoring


_TRIALS = (
    Trial("edge", {"placements": "edge"}, first_s=25),
    Trial("split", {"placements": "split"}),
    Trial("split, failover", {"placements": "split", "failover": True}, first_s=25),
    Trial("cloud, a short buffer", {"placements": "cloud", "buffer_s": 3}),
    Trial("cloud, failover", {"placements": "cloud", "failover": True}),
    Trial("cloud, rseiz", {"placements": "cloud", "detector": "rseiz"}, first_s=25),
    Trial("cloud, a link that narrows", {"placements": "cloud", "link": _NARROWING}, fits=False),
    Trial("cloud on geo, failover", {"placements": "cloud", "link": "geo", "failover": True}),
    Trial("split on 2g", {"placements": "split", "link": "2g"}, patients=4),
    Trial("split on nb-iot", {"placements": "split", "link": "nb-iot"}, patients=1, first_s=25),
    Trial(
        "alert on nb-iot, failover",
        {"placements": _DECISIONS_ONLY, "link": "nb-iot", "failover": True},
        patients=4,
    ),
)
_WARDS = (("--placement", "split"), ("--placement", "cloud", "--failover"), ("--placement", "edge"))
_WARD_S = 100


def audit_trial(trial: Trial, folder: Path, *, record: Path, seed: int) -> Audit:
    chance, until_s = random.Random(seed), trial.run_s - _LAST_S
    patients = load_patients(None, count=trial.patients, duration_s=trial.run_s, seed=seed)
    struck = breakages(trial.breakages, Span(trial.first_s, until_s), chance)
    struck += dropouts_at_onsets(patients, until_s, chance)
    run = compared(
        folder,
        **trial.settings,
        patients=trial.patients,
        duration_s=trial.run_s,
        seed=seed,
        record=record,
        faults=[fault.model_dump(exclude_none=True) for fault in struck],
    )
    audit = audit_run(run, faults=len(struck), signal_s=trial.run_s)
    return audit if trial.fits else audit._replace(unexplained_s=0)


def faults() -> Iterator[Finding]:
    """All of its runs and wards share one record."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as scratch, ThreadPoolExecutor(_SIDE_BY_SIDE) as pool:
        folder, record = Path(scratch), Path(scratch, "record")
        started = {
            trial.name: pool.submit(audit_trial, trial, folder / str(seed), record=record, seed=seed)
            for seed, trial in enumerate(_TRIALS, _SEED)
        }
        for seed, flags in enumerate(_WARDS, _SEED + len(_TRIALS)):
            started[f"up {' '.join(flags)}"] = pool.submit(
                audit_ward, folder / str(seed), *flags, record=record, run_s=_WARD_S, seed=seed
            )
        for name, future in started.items():
            audit = future.result()
            wrongs = "".join(f"; {what} {amount:g}" for what, amount in audit.wrongs.items())
            label = f"{name} (the host disturbed it)" if audit.invalid else name
            yield Finding(
                label, f"{audit.faults} faults, {audit.alarms} alarms, {audit.missed} missed{wrongs}"
            )
    whole = total(future.result() for future in started.values())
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


CHECKS = [faults]
