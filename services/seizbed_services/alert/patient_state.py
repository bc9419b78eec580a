"""Each patient's retained state, for a bedside display or buzzer."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from seizbed.record.alarm_store import StoredAlarm
from seizbed_proto import alarms
from seizbed_services.alert.monitoring import Monitoring

_REMEMBERED = 8  # this many of each patient's latest alarms are kept
_AT_A_TIME = 100  # a large ward's first states must not hold up its decisions
_ALARMED_AT_A_TIME = 1_000  # so that the states of 5,000 follow their technical alarm within a second


class PatientStates:
    """Works out each patient's state, and which states have yet to be published."""

    def __init__(self, run_id: str, monitoring: Monitoring, is_on: Callable[[StoredAlarm], bool]) -> None:
        self._run_id, self._monitoring, self._is_on = run_id, monitoring, is_on
        self._alarms: dict[str, deque[StoredAlarm]] = {}
        self._published: dict[str, tuple[str, ...]] = {}
        self._urgent: set[str] = set()

    def note(self, alarm: StoredAlarm) -> None:
        """Note an alarm that is new, or has changed."""
        recent = self._alarms.setdefault(alarm.patient, deque(maxlen=_REMEMBERED))
        if all(known is not alarm for known in recent):
            recent.append(alarm)
        self._urgent.add(alarm.patient)

    def show_again(self) -> None:
        """Have every state published again."""
        self._published.clear()
        self._urgent.update(self._alarms)
        self._monitoring.changed.update(self._monitoring.patients)

    def changes(self, now_ns: int, *, urgent_only: bool = False) -> Iterator[alarms.StateMessage]:
        """Yield states that differ from those last published. With `urgent_only`, only for seizure alarms."""
        patients = [*self._urgent]
        self._urgent.clear()
        for waiting, most in (
            (self._monitoring.alarmed, _ALARMED_AT_A_TIME),
            (self._monitoring.changed, _AT_A_TIME),
        ):
            patients += islice(waiting, 0 if urgent_only else most)
            waiting.difference_update(patients)
        for patient in patients:
            recent, cause = self._alarms.get(patient, ()), self._monitoring.cause(patient)
            on = [alarm for alarm in recent if self._is_on(alarm)]
            shown = [alarm for alarm in recent if not alarm.acknowledged_ns] or on
            state = "unmonitored" if cause else "monitored"
            if on:
                state = "seizure"
            alarm_id, by = (shown[-1].id, shown[-1].acknowledged_by) if shown else ("", "")
            if self._published.get(patient) != (state, cause, alarm_id, by):
                self._published[patient] = state, cause, alarm_id, by
                yield alarms.StateMessage(
                    format=alarms.FORMAT,
                    run=self._run_id,
                    patient=patient,
                    state=state,
                    cause=cause,
                    alarm=alarm_id,
                    acknowledged_by=by,
                    changed_ns=now_ns,
                )
