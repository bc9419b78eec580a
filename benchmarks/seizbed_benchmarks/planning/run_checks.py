"""Refuses, before anything starts, a record that cannot be kept and faults that do not fit the run."""

from collections.abc import Sequence
from itertools import pairwise

from seizbed.errors import unknown_name
from seizbed.files import check_writable
from seizbed.scenario.faults import FLAT, HANG, KILL, PROCESS_KINDS, SILENCE, Fault
from seizbed.scenario.loader.errors import SettingError, about
from seizbed.scenario.settings import Scenario

_VERBS = {KILL: "be killed", HANG: "hang"}


def check_record(scenario: Scenario) -> None:
    """Refuse a record that cannot be written, and an archive or retraining that lacks what it builds on."""
    if scenario.archive and not scenario.record:
        raise SettingError("the archive is part of a record, and there is none. Add --record DIR.", "archive")
    if scenario.retraining and not scenario.archive:
        raise SettingError(
            "retraining learns from the archive, and there is none. Add --record DIR --archive.", "retraining"
        )
    if scenario.record:
        with about("record"):
            check_writable(scenario.record / "alarms")


def check_run(scenario: Scenario, patients: Sequence[str], signal_s: float) -> None:
    """Refuse a record, caregivers, faults or outputs that do not fit these patients and this much signal."""
    check_record(scenario)
    for name in scenario.caregivers.patients if scenario.caregivers else ():
        if name not in patients:
            raise SettingError(unknown_name("patient", name, patients), "caregivers", "patients", name)
    _check_faults(scenario, patients, signal_s)
    if scenario.outputs:
        with about("outputs"):
            scenario.outputs.check(patients)


def _check_faults(scenario: Scenario, patients: Sequence[str], signal_s: float) -> None:
    for fault in scenario.all_faults:
        if fault.kind in (SILENCE, FLAT) and fault.target and fault.target not in patients:
            raise SettingError(unknown_name("patient", fault.target, patients), *_keys(fault, scenario))
        must_end = fault.kind in PROCESS_KINDS
        if fault.start_s + (fault.duration_s if must_end else 0) >= signal_s:
            verb = "end" if must_end else "come"
            raise SettingError(
                f"the {fault.name} at {fault.start_s:g} s would {verb} after "
                f"the run's {signal_s:g} s. Give a longer --duration, or move it.",
                *_keys(fault, scenario),
            )
    on_processes = [fault for fault in scenario.all_faults if fault.kind in PROCESS_KINDS]
    for first, second in pairwise(sorted(on_processes, key=lambda fault: fault.target or "")):
        if first.target == second.target and second.start_s <= first.start_s + first.duration_s:
            raise SettingError(
                f"{second.target} would {_VERBS[second.kind]} at {second.start_s:g} s, while it is down. "
                f"Move that {second.kind}.",
                *_keys(second, scenario),
            )


def _keys(fault: Fault, scenario: Scenario) -> tuple[str, int]:
    """Return the setting that holds a fault, and its index there."""
    name = "outages" if fault in scenario.outages else "faults"
    return name, getattr(scenario, name).index(fault)
