"""Refuses, before anything starts, faults and records that a run could not carry out."""

from collections.abc import Sequence
from itertools import pairwise

from seizbed.errors import InputError, unknown_name
from seizbed.faults import FLAT, KILL, SILENCE
from seizbed.files import check_writable
from seizbed.scenario import Scenario

_ONLY_COMPARE = ("outages", "faults", "failover", "caregivers", "record", "archive", "outputs", "retraining")


def refuse_care(scenario: Scenario, command: str) -> None:
    if given := [name for name in _ONLY_COMPARE if getattr(scenario, name)]:
        raise InputError(
            f"`seizbed {command}` has no {given[0]}. Take that out of the scenario, or use `compare`."
        )


def check_record(scenario: Scenario) -> None:
    if scenario.archive and not scenario.record:
        raise InputError("the archive is part of a record, and there is none. Add --record DIR.")
    if scenario.retraining and not scenario.archive:
        raise InputError("retraining learns from the archive, and there is none. Add --record DIR --archive.")
    if scenario.record:
        check_writable(scenario.record / "alarms")


def check_care(scenario: Scenario, patients: Sequence[str], signal_s: float) -> None:
    check_record(scenario)
    _check_runner(scenario)
    named = [fault.target for fault in scenario.all_faults if fault.kind in (SILENCE, FLAT) and fault.target]
    for name in (*named, *(scenario.caregivers.patients if scenario.caregivers else ())):
        if name not in patients:
            raise InputError(unknown_name("patient", name, patients))
    for fault in scenario.all_faults:
        if fault.start_s + fault.duration_s * (fault.kind == KILL) >= signal_s:
            verb = "end" if fault.kind == KILL else "come"
            raise InputError(
                f"the {fault.name} at {fault.start_s:g} s would {verb} after "
                f"the run's {signal_s:g} s. Give a longer --duration, or move it."
            )
    kills = sorted((each for each in scenario.all_faults if each.kind == KILL), key=lambda each: each.name)
    for first, second in pairwise(kills):
        if first.target == second.target and second.start_s <= first.start_s + first.duration_s:
            raise InputError(
                f"{second.target} would be killed at {second.start_s:g} s, while it is down. Move that kill."
            )
    if scenario.outputs:
        scenario.outputs.check(patients)


def _check_runner(scenario: Scenario) -> None:
    needs = {
        "a kill": (any(fault.kind == KILL for fault in scenario.all_faults), ["local"]),
        "a record": (scenario.record, ["local"]),
        "an output": (scenario.outputs, ["local"]),
        "failover": (scenario.failover, ["local", "docker"]),
        "a fault": (scenario.all_faults, ["local", "docker", "compose"]),
    }
    for what, (asked, runners) in needs.items():
        if asked and scenario.runner not in runners:
            raise InputError(f"the {scenario.runner} runner cannot do {what}. Use --runner {runners[0]}.")
