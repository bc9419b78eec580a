"""Whether each patient is being monitored, and what is wrong with the services."""

from collections.abc import Iterable

from seizbed_proto.alarms import BREAK, ENDED, RECORDING_ENDS, RESTART
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.care.technical import Change, Troubles, Unmonitored, Watchdog
from seizbed_services.runtime.parcels import Load
from seizbed_services.signal_watch import BREAK_NS

STARTING = "starting"
_LEASE_NS = 3 * 10**9  # of a trouble that another service tells of


class Monitoring:
    def __init__(self, patience_s: float | None, window_s: float) -> None:
        """With no `patience_s`, silence raises nothing."""
        self.unmonitored, self.troubles = Unmonitored(), Troubles()
        self.changed: set[str] = set()  # patients
        self._watchdog = Watchdog(patience_s) if patience_s else None
        self._break_ns = BREAK_NS + round(window_s * 1e9)
        self._phases: dict[str, str] = {}  # starting, ended, or empty

    @property
    def patients(self) -> Iterable[str]:
        return self._phases

    def cause(self, patient: str) -> str:
        """Why they are not monitored. Empty if they are."""
        return self.unmonitored.cause(patient) or self._phases.get(patient, "")

    def expect(self, patients: Iterable[str], by_ns: int) -> None:
        new = [patient for patient in patients if self._phases.get(patient, ENDED) == ENDED]
        if self._watchdog and new:
            self._watchdog.expect(new, by_ns)
            self._enter(new, STARTING)

    def restart(self, patients: list[str]) -> list[Change]:
        """It ends the technical alarms of the last life, which nobody will clear."""
        lapse = Lapse(cause=RESTART, service="alert", patients=patients, end_samples=[0] * len(patients))
        return self._update([lapse], Load([], []))

    def note(self, load: Load, now_ns: int) -> list[Change]:
        faults = [lapse for lapse in load.lapses if lapse.cause not in RECORDING_ENDS]
        changes = self._update([lapse for lapse in faults if lapse.patients], load)
        for lapse in (lapse for lapse in faults if not lapse.patients):
            changes += self.troubles.set(lapse.cause, lapse.service, until_ns=now_ns + _LEASE_NS)
        if self._watchdog:
            for parcel in load.parcels:
                self._watchdog.expect(parcel.rows.patients, now_ns)
                self._enter([each for each in parcel.rows.patients if self._phases.get(each) != ""], "")
            for lapse in load.lapses:
                if lapse.cause == BREAK:
                    self._watchdog.expect(lapse.patients, now_ns + self._break_ns)
                    self._enter(lapse.patients[:], STARTING)
                elif lapse.cause == ENDED:
                    self._watchdog.retire(lapse.patients)
                    self._enter(lapse.patients[:], ENDED)
        return changes

    def check(self, now_ns: int) -> list[Change]:
        silent = self._watchdog.lapses(now_ns) if self._watchdog else []
        return self._update(silent, Load([], [])) + self.troubles.expired(now_ns)

    def _update(self, lapses: list[Lapse], load: Load) -> list[Change]:
        changes = list(self.unmonitored.update(lapses, (parcel.rows for parcel in load.parcels)))
        if self._watchdog:
            self.changed.update(patient for change in changes for patient in change.patients)
        return changes

    def _enter(self, patients: list[str], phase: str) -> None:
        self._phases |= dict.fromkeys(patients, phase)
        self.changed.update(patients)
