"""Faults in a live ward, from outside: patients come and go, processes hang and die, the link is cut."""

import logging
import os
import random
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from seizbed.topology.placement import MOVABLE
from seizbed_benchmarks.selfcheck.faults.audit import Audit, audit_alarms
from seizbed_benchmarks.selfcheck.faults.commands import listed_alarms
from seizbed_benchmarks.selfcheck.ward_client import WardClient, ward_process
from seizbed_deploy.deployment import RunError
from seizbed_simulators.patients.beds import SEIZURE

_log = logging.getLogger(__name__)
_BEDS = (4, 12)
_LOOK_S, _BETWEEN_FAULTS_S, _BETWEEN_SEIZURES_S = 0.2, 4, 2
_OUT_S = (1, 7)  # a hang or a cut
_WARNED_WITHIN_S = 8  # of an onset: for the detector to alarm, and then for the page to warn
_HEALED_WITHIN_S, _FROZEN_AFTER_S = 60, 5


@dataclass
class _Seizure:
    bed: int
    onset_s: float  # in the patient's stream
    begins_s: float  # on the monotonic clock
    warned: bool = False
    has_left: bool = False  # its patient, before it was over


def audit_ward(folder: Path, *flags: object, record: Path, run_s: float, seed: int) -> Audit:
    """Start a ward on `record`, break it for `run_s`, let it heal, and stop it."""
    folder.mkdir(parents=True, exist_ok=True)
    flags = (*flags, "--record", record, "--no-prometheus", "--patients", _BEDS[1])
    with ward_process(*flags, folder=folder) as (process, client):
        client.wait_until_running()
        trial = _Trial(client, psutil.Process(process.pid), random.Random(seed))
        try:
            trial.break_for(run_s)
        finally:
            trial.mend()
        alarms, run_id = trial.alarms_once_healed(), client.get("ward")["run"]
    ids = Counter((alarm["bed"], alarm["onset_s"]) for alarm in alarms if alarm["onset_s"] is not None)
    missed = [each for each in trial.seizures if not each.has_left and not ids[each.bed, each.onset_s]]
    for seizure in missed:
        _log.info("missed: %s", seizure)
    heard = [
        {alarm["id"] for alarm in alarms if name in alarm["system_delay_ms"]}
        for name in ("bedside", "remote")
    ]
    audit = audit_alarms(
        listed_alarms(record, run_id), heard, faults=trial.faults, ids_by_seizure=ids.values()
    )
    unwarned = {(each.bed, each.onset_s) for each in trial.seizures if not each.warned}
    delays_s = [
        alarm["algorithm_delay_s"] + alarm["system_delay_ms"]["bedside"] / 1e3
        for alarm in alarms
        if (alarm["bed"], alarm["onset_s"]) in unwarned
    ]
    return audit._replace(
        missed=len(missed),
        missed_unwarned=sum(not each.warned for each in missed),
        late_unwarned=sum(delay_s > _WARNED_WITHIN_S for delay_s in delays_s),
    )


class _Trial:
    def __init__(self, client: WardClient, command: psutil.Process, chance: random.Random) -> None:
        self.seizures: list[_Seizure] = []
        self.faults = 0
        self._client, self._command, self._chance = client, command, chance
        self._remedies: list[tuple[float, Callable[[], object]]] = []  # each with when it is due
        self._hung: set[int] = set()
        self._beds = _BEDS[1]
        self._refreshed = (0.0, time.monotonic())  # the ward's own time, and ours when that last moved

    def break_for(self, run_s: float) -> None:
        end_s, faults = time.monotonic() + run_s, self._faults()
        fault_s = seizure_s = time.monotonic() + _BETWEEN_FAULTS_S
        while (now_s := time.monotonic()) < end_s:
            if now_s > seizure_s:
                seizure_s += _BETWEEN_SEIZURES_S
                self._begin_seizure()
            if now_s > fault_s:
                fault_s += self._chance.uniform(0, 2 * _BETWEEN_FAULTS_S)
                fault = next(faults)
                _log.info("at %.1f s: %s", self._refreshed[0], fault.__name__.strip("_"))
                self.faults += fault()
            self.mend(due_by_s=now_s)
            self._look()

    def mend(self, *, due_by_s: float = float("inf")) -> None:
        for remedy in [remedy for remedy in self._remedies if remedy[0] <= due_by_s]:
            self._remedies.remove(remedy)
            remedy[1]()

    def alarms_once_healed(self) -> list[dict[str, Any]]:
        """When every seizure is over, every patient is monitored again, and no alarm is on its way."""
        over_s = max((each.begins_s for each in self.seizures), default=0) + SEIZURE.end_s
        deadline_s = time.monotonic() + _HEALED_WITHIN_S
        while True:
            causes = {patient["cause"] for patient in self._look()} - {""}
            alarms = [
                each for each in self._client.get("alarms?limit=9999")["alarms"] if each["kind"] == "seizure"
            ]
            is_calm = (
                time.monotonic() > over_s
                and not causes
                and self._client.get("ward")["in_charge"] == "primary"
            )
            if is_calm and all(len(alarm["system_delay_ms"]) == 2 for alarm in alarms):
                return alarms
            if time.monotonic() > deadline_s:
                if not is_calm:
                    raise RunError(f"the ward has not healed: {causes or 'the standby is in charge'}")
                return alarms

    def _look(self) -> list[dict[str, Any]]:
        """Note what the page shows of each patient now."""
        time.sleep(_LOOK_S)
        patients: list[dict[str, Any]] = self._client.get("patients")["patients"]
        ward_s, now_s = self._client.get("ward")["now_s"], time.monotonic()
        if ward_s != self._refreshed[0]:
            self._refreshed = ward_s, now_s
        elif now_s - self._refreshed[1] > _FROZEN_AFTER_S:
            raise RunError("the ward's page has frozen.")
        for seizure in self.seizures:
            if seizure.bed <= len(patients) and 0 <= now_s - seizure.begins_s <= _WARNED_WITHIN_S:
                seizure.warned |= bool(patients[seizure.bed - 1]["cause"])
        return patients

    def _begin_seizure(self) -> None:
        """The ward refuses one that would be part of the last one's alarm."""
        bed = self._chance.randint(1, self._beds)
        if (answer := self._client.ask("POST", f"api/patients/{bed}/seizure")).ok:
            onset = answer.json()
            self.seizures.append(_Seizure(bed, onset["onset_s"], time.monotonic() + onset["in_s"]))

    def _faults(self) -> Iterator[Callable[[], bool]]:
        """Each says whether it could be made. Every kind comes once before any comes twice."""
        kinds = [self._change_patients, self._hang, self._kill, self._cut]
        while True:
            yield from self._chance.sample(kinds, len(kinds))

    def _change_patients(self) -> bool:
        beds = self._chance.choice([count for count in range(_BEDS[0], _BEDS[1] + 1) if count != self._beds])
        if not self._client.ask("PATCH", "api/ward", {"patients": beds}).ok:  # a service does not answer
            self._remedies.append((time.monotonic() + 1, self._change_patients_late))
            return False
        self._beds = beds
        for seizure in self.seizures:
            seizure.has_left |= seizure.bed > beds and time.monotonic() < seizure.begins_s + SEIZURE.end_s
        return True

    def _change_patients_late(self) -> None:
        self.faults += self._change_patients()

    def _hang(self) -> bool:
        self._hung.add(process_id := self._pick((*MOVABLE, "broker", "sensor")))
        os.killpg(process_id, signal.SIGSTOP)
        self._later(partial(self._resume, process_id))
        return True

    def _resume(self, process_id: int) -> None:
        self._hung.remove(process_id)
        with suppress(ProcessLookupError):
            os.killpg(process_id, signal.SIGCONT)

    def _kill(self) -> bool:
        os.killpg(self._pick((*MOVABLE, "broker")), signal.SIGKILL)
        return True

    def _cut(self) -> bool:
        self._client.change(link_cut=True)
        self._later(partial(self._client.change, link_cut=False))
        return True

    def _later(self, remedy: Callable[[], object]) -> None:
        self._remedies.append((time.monotonic() + self._chance.uniform(*_OUT_S), remedy))

    def _pick(self, roles: tuple[str, ...]) -> int:
        """One of the ward's own processes, of either side. Each leads a process group."""
        found = {}
        for child in self._command.children():
            with suppress(psutil.Error):
                if (role := set(child.cmdline()) & set(roles)) and child.pid not in self._hung:
                    found[child.pid] = role.pop()
        chosen = self._chance.choice(sorted(found))
        _log.info("at %.1f s, %s (process %d)", self._refreshed[0], found[chosen], chosen)
        return chosen
