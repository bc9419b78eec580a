"""Faults in a live ward, from outside: patients come and go, processes hang and die, the link is cut."""

import logging
import os
import random
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from seizbed.topology.placement import MOVABLE, SERVICES
from seizbed_benchmarks.selfcheck.commands import listed_alarms
from seizbed_benchmarks.selfcheck.faults.audit import Audit, audit_alarms
from seizbed_benchmarks.selfcheck.ward_client import WardClient, ward_process
from seizbed_deploy.deployment import RunError
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.patients.beds import SEIZURE

_log = logging.getLogger(__name__)
_BEDS = (4, 12)  # the fewest and the most
_POLL_S, _BETWEEN_FAULTS_S, _BETWEEN_SEIZURES_S = 0.2, 4, 2
_FAULT_LENGTH_S = (1, 7)  # of a hang or a cut: the least and the most
_WARNED_WITHIN_S = 8  # the time from an onset for the detector to alarm, and then for the page to warn
_HEALED_WITHIN_S, _FROZEN_AFTER_S = 60, 5


@dataclass
class _Seizure:
    """A seizure that the check asked the ward for."""

    bed: int
    onset_s: float  # in the patient's stream
    begins_s: float  # on the monotonic clock
    warned: bool = False
    has_left: bool = False  # its patient left the ward before it was over


def audit_ward(folder: Path, flags: Sequence[str], *, record: Path, run_s: float, seed: int) -> Audit:
    """Start a ward on `record`, break it for `run_s`, let it heal, and stop it."""
    folder.mkdir(parents=True, exist_ok=True)
    shared_flags = ("--record", record, "--no-prometheus", "--patients", _BEDS[1])
    with ward_process(*flags, *shared_flags, folder=folder) as (process, client):
        client.wait_until_running()
        injector = _FaultInjector(client, psutil.Process(process.pid), random.Random(seed))
        try:
            injector.break_for(run_s)
        finally:
            injector.repair()
        alarms, run_id = injector.alarms_once_healed(), client.get("ward")["run"]
    ids = Counter((alarm["bed"], alarm["onset_s"]) for alarm in alarms if alarm["onset_s"] is not None)
    missed = [
        seizure
        for seizure in injector.seizures
        if not seizure.has_left and not ids[seizure.bed, seizure.onset_s]
    ]
    for seizure in missed:
        _log.info("missed: %s", seizure)
    heard = [
        {alarm["id"] for alarm in alarms if name in alarm["system_delay_ms"]} for name in CAREGIVER_NODES
    ]
    audit = audit_alarms(
        listed_alarms(record, run_id), heard, faults=injector.faults, ids_by_seizure=ids.values()
    )
    unwarned = {(seizure.bed, seizure.onset_s) for seizure in injector.seizures if not seizure.warned}
    delays_s = [
        alarm["algorithm_delay_s"] + alarm["system_delay_ms"]["bedside"] / 1e3
        for alarm in alarms
        if (alarm["bed"], alarm["onset_s"]) in unwarned
    ]
    return audit._replace(
        missed=len(missed),
        missed_unwarned=sum(not seizure.warned for seizure in missed),
        late_unwarned=sum(delay_s > _WARNED_WITHIN_S for delay_s in delays_s),
    )


class _FaultInjector:
    """Starts seizures and faults in a running ward, and notes what its page shows meanwhile."""

    def __init__(self, client: WardClient, command: psutil.Process, rng: random.Random) -> None:
        self.seizures: list[_Seizure] = []
        self.faults = 0
        self._client, self._command, self._rng = client, command, rng
        self._repairs: list[tuple[float, Callable[[], object]]] = []  # each with when it is due
        self._hung: set[int] = set()
        self._beds = _BEDS[1]
        self._last_update = (0.0, time.monotonic())  # the ward's own time, and ours when that last moved

    def break_for(self, run_s: float) -> None:
        """Start seizures and faults for `run_s`, and repair each fault when that is due."""
        faults = self._faults()
        end_s = time.monotonic() + run_s
        fault_s = seizure_s = time.monotonic() + _BETWEEN_FAULTS_S
        while (now_s := time.monotonic()) < end_s:
            if now_s > seizure_s:
                seizure_s += _BETWEEN_SEIZURES_S
                self._begin_seizure()
            if now_s > fault_s:
                fault_s += self._rng.uniform(0, 2 * _BETWEEN_FAULTS_S)
                fault = next(faults)
                _log.info("at %.1f s: %s", self._last_update[0], fault.__name__.strip("_"))
                fault()
            self.repair(due_by_s=now_s)
            self._poll()

    def repair(self, *, due_by_s: float = float("inf")) -> None:
        """Make the repairs that are due by a time on the monotonic clock. By default, make them all."""
        for due_s, repair in list(self._repairs):
            if due_s <= due_by_s:
                self._repairs.remove((due_s, repair))
                repair()

    def alarms_once_healed(self) -> list[dict[str, Any]]:
        """Return the seizure alarms, once seizures are over, all are monitored and no alarm is in flight."""
        over_s = max((seizure.begins_s for seizure in self.seizures), default=0) + SEIZURE.end_s
        deadline_s = time.monotonic() + _HEALED_WITHIN_S
        while True:
            causes = {patient["cause"] for patient in self._poll()} - {""}
            listed = self._client.get("alarms?limit=9999")["alarms"]
            alarms = [alarm for alarm in listed if alarm["kind"] == "seizure"]
            is_calm = (
                time.monotonic() > over_s
                and not causes
                and self._client.get("ward")["in_charge"] == "primary"
            )
            if is_calm and all(len(alarm["system_delay_ms"]) == len(CAREGIVER_NODES) for alarm in alarms):
                return alarms
            if time.monotonic() > deadline_s:
                if not is_calm:
                    raise RunError(f"the ward has not healed: {causes or 'the standby is in charge'}")
                return alarms

    def _poll(self) -> list[dict[str, Any]]:
        """Note what the page shows of each patient now."""
        time.sleep(_POLL_S)
        patients: list[dict[str, Any]] = self._client.get("patients")["patients"]
        ward_s, now_s = self._client.get("ward")["now_s"], time.monotonic()
        if ward_s != self._last_update[0]:
            self._last_update = ward_s, now_s
        elif now_s - self._last_update[1] > _FROZEN_AFTER_S:
            raise RunError("the ward's page has frozen.")
        for seizure in self.seizures:
            if seizure.bed <= len(patients) and 0 <= now_s - seizure.begins_s <= _WARNED_WITHIN_S:
                seizure.warned |= bool(patients[seizure.bed - 1]["cause"])
        return patients

    def _begin_seizure(self) -> None:
        """Ask for a seizure in a random bed.

        The ward refuses one that would be part of the last one's alarm.
        """
        bed = self._rng.randint(1, self._beds)
        answer = self._client.ask("POST", f"api/patients/{bed}/seizure")
        if answer.ok:
            onset = answer.json()
            self.seizures.append(_Seizure(bed, onset["onset_s"], time.monotonic() + onset["in_s"]))

    def _faults(self) -> Iterator[Callable[[], None]]:
        """Yield functions without end. Each makes a fault and counts it.

        Every kind comes once before any comes twice.
        """
        kinds = [self._change_patients, self._hang, self._kill, self._cut]
        while True:
            yield from self._rng.sample(kinds, len(kinds))

    def _change_patients(self) -> None:
        beds = self._rng.choice([count for count in range(_BEDS[0], _BEDS[1] + 1) if count != self._beds])
        if not self._client.ask("PATCH", "api/ward", {"patients": beds}).ok:  # a service does not answer
            self._repairs.append((time.monotonic() + 1, self._change_patients))
            return
        self._beds = beds
        for seizure in self.seizures:
            seizure.has_left |= seizure.bed > beds and time.monotonic() < seizure.begins_s + SEIZURE.end_s
        self.faults += 1

    def _hang(self) -> None:
        process_id = self._pick((*SERVICES, "broker"))
        self._hung.add(process_id)
        os.killpg(process_id, signal.SIGSTOP)
        self._repair_later(partial(self._resume, process_id))
        self.faults += 1

    def _resume(self, process_id: int) -> None:
        self._hung.remove(process_id)
        with suppress(ProcessLookupError):
            os.killpg(process_id, signal.SIGCONT)

    def _kill(self) -> None:
        os.killpg(self._pick((*MOVABLE, "broker")), signal.SIGKILL)
        self.faults += 1

    def _cut(self) -> None:
        self._client.change(link_cut=True)
        self._repair_later(partial(self._client.change, link_cut=False))
        self.faults += 1

    def _repair_later(self, repair: Callable[[], object]) -> None:
        self._repairs.append((time.monotonic() + self._rng.uniform(*_FAULT_LENGTH_S), repair))

    def _pick(self, roles: tuple[str, ...]) -> int:
        """Return the id of one of the ward's own processes, primary or standby.

        Each leads a process group.
        """
        found = {}
        for child in self._command.children():
            with suppress(psutil.Error):
                named = set(child.cmdline()) & set(roles)
                if named and child.pid not in self._hung:
                    found[child.pid] = named.pop()
        chosen = self._rng.choice(sorted(found))
        _log.info("at %.1f s, %s (process %d)", self._last_update[0], found[chosen], chosen)
        return chosen
