"""Whether each patient is being monitored, and what is wrong with the services."""

from collections.abc import Iterable

from seizbed.detector.rows import Rows
from seizbed_proto.alarms import BREAK, ENDED, RECORDING_ENDS, RESTART
from seizbed_proto.blocks import Payload, lapse_of
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.alert.technical import TechnicalChange, Troubles, Unmonitored
from seizbed_services.alert.watchdog import Watchdog
from seizbed_services.preprocess.signal_quality import BREAK_NS

STARTING = "starting"
_LEASE_NS = 3 * 10**9  # another service's trouble clears this long, plus a round trip, after its last lapse


class Monitoring:
    """Keeps who is monitored, from decisions and lapses.

    A patient's state and their technical alarm both come from here, so the two always agree.
    """

    def __init__(self, watchdog: Watchdog | None, window_s: float) -> None:
        """Start with no patients. With no `watchdog`, neither silence nor lateness raises anything."""
        self.unmonitored, self.troubles = Unmonitored(), Troubles()
        # Patients whose state has yet to be published: `alarmed` for a technical alarm, else `changed`.
        self.alarmed: set[str] = set()
        self.changed: set[str] = set()
        self.path_delay_ns = 0
        self.on_time_ns = 0  # when a decision last came on time
        self._watchdog = watchdog
        self._break_ns = BREAK_NS + round(window_s * 1e9)
        self._phases: dict[str, str] = {}  # by patient: STARTING, ENDED, or "" between the two
        self._discharged: set[str] = set()

    @property
    def patients(self) -> Iterable[str]:
        """Return every patient who has been expected or heard."""
        return self._phases

    @property
    def behind_s(self) -> float:
        """Return the latency of the latest decisions in the main lane if they were late, else 0."""
        return self._watchdog.behind_s if self._watchdog else 0

    def overdue_ns(self, now_ns: int) -> int:
        """Return the most that a decision is overdue for a patient who is still monitored."""
        return self._watchdog.overdue_ns(now_ns) if self._watchdog else 0

    def cause(self, patient: str) -> str:
        """Return why a patient is not monitored, or empty text if they are."""
        return self.unmonitored.cause(patient) or self._phases.get(patient, "")

    def set_path_delay(self, delay_ms: int) -> None:
        """Set what the links add to a decision's latency."""
        self.path_delay_ns = delay_ms * 10**6
        if self._watchdog:
            self._watchdog.path_delay_s = delay_ms / 1e3

    def expect(self, patients: Iterable[str], due_ns: int) -> None:
        """Note that these patients' first window will be due at this moment."""
        new = [patient for patient in patients if self._phases.get(patient, ENDED) == ENDED]
        if self._watchdog and new:
            self._discharged.difference_update(new)
            self._watchdog.expect(new, due_ns)
            self._enter(new, STARTING)

    def discharge(self, patients: list[str]) -> list[TechnicalChange]:
        """Stop watching patients who have left, and return their alarms that clear.

        Until they are expected again, news of them is about the past, and raises nothing.
        """
        self._discharged.update(patients)
        return self._end(patients)

    def restart(self, patients: list[str]) -> list[TechnicalChange]:
        """Raise a restart's technical alarm. It supersedes the dead process's, which nobody will clear."""
        return self._update([lapse_of(RESTART, "alert", dict.fromkeys(patients, 0))])

    def note(self, payload: Payload, now_ns: int) -> list[TechnicalChange]:
        """Take a batch's decisions and lapses, and return the technical alarms that they raise or clear."""
        faults = [lapse for lapse in payload.lapses if lapse.cause not in RECORDING_ENDS]
        changes = self._update(
            [self._without_discharged(lapse) for lapse in faults if lapse.patients],
            self._on_time(payload, now_ns),
        )
        for lapse in faults:
            if not lapse.patients:  # it is a trouble of a service
                until_ns = now_ns + _LEASE_NS + 2 * self.path_delay_ns
                changes += self.troubles.set(lapse.cause, lapse.service, until_ns=until_ns)
        for lapse in payload.lapses:
            if lapse.cause == ENDED:
                changes += self._end(lapse.patients[:])
            elif lapse.cause == BREAK and self._watchdog:
                staying = self._without_discharged(lapse).patients[:]
                self._watchdog.expect(staying, now_ns + self._break_ns)
                self._enter(staying, STARTING)
        return changes

    def check(self, now_ns: int) -> list[TechnicalChange]:
        """Return the technical alarms that the passing of time raises or clears."""
        overdue = self._watchdog.lapses(now_ns) if self._watchdog else []
        return self._update([*map(self._without_discharged, overdue)]) + self.troubles.expired(now_ns)

    def _on_time(self, payload: Payload, now_ns: int) -> list[Rows]:
        """Return the decisions that count as monitoring."""
        if not self._watchdog:
            return [block.rows for block in payload.blocks]
        counted = []
        for block in payload.blocks:
            unmonitored = [patient for patient in block.rows.patients if self._phases.get(patient) != ""]
            self.expect([patient for patient in unmonitored if patient not in self._discharged], now_ns)
            decisions = self._watchdog.on_time(block, now_ns)
            counted.append(decisions)
            if decisions.patients:
                self.on_time_ns = now_ns
            if unmonitored:
                self._enter([name for name in decisions.patients if self._phases.get(name) == STARTING], "")
        return counted

    def _end(self, patients: list[str]) -> list[TechnicalChange]:
        if not self._watchdog:
            return []
        self._watchdog.retire(patients)
        self._enter(patients, ENDED)
        return self.unmonitored.clear(patients)

    def _without_discharged(self, lapse: Lapse) -> Lapse:
        if self._discharged.isdisjoint(lapse.patients):
            return lapse
        pairs = zip(lapse.patients, lapse.end_samples, strict=True)
        ends = {patient: end for patient, end in pairs if patient not in self._discharged}
        return lapse_of(lapse.cause, lapse.service, ends)

    def _update(self, lapses: list[Lapse], decisions: Iterable[Rows] = ()) -> list[TechnicalChange]:
        changes = self.unmonitored.update(lapses, decisions)
        if self._watchdog:
            self.alarmed.update(patient for change in changes for patient in change.patients)
        return changes

    def _enter(self, patients: list[str], phase: str) -> None:
        self._phases |= dict.fromkeys(patients, phase)
        self.changed.update(patients)
