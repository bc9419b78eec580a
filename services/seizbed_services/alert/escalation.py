"""Calls each alarm's caregivers in turn."""

from collections.abc import Callable, Iterator

from seizbed import clock
from seizbed.record.alarm_store import StoredAlarm
from seizbed.scenario.caregivers import ROLES, Caregivers
from seizbed_proto import alarms


class Escalation:
    """The alarms that may need more calls, and the calls that each has had."""

    def __init__(self, caregivers: Caregivers) -> None:
        self._caregivers = caregivers
        self._open: dict[str, tuple[StoredAlarm, int]] = {}
        self._made: dict[str, dict[str, alarms.CallMessage]] = {}

    def watch(self, alarm: StoredAlarm, *, from_ns: int) -> None:
        """Make an alarm's calls from this moment on, unless it is watched already."""
        self._open.setdefault(alarm.id, (alarm, from_ns))

    def made(self, alarm: StoredAlarm) -> list[alarms.CallMessage]:
        """Return the calls that an alarm has had."""
        return list(self._made.get(alarm.id, {}).values())

    def forget(self, is_kept: Callable[[str], bool]) -> None:
        """Drop the oldest alarms, up to the first whose id `is_kept`."""
        for by_alarm in (self._made, self._open):
            while by_alarm and not is_kept(oldest := next(iter(by_alarm))):
                del by_alarm[oldest]

    def due(self, now_ns: int, is_on: Callable[[StoredAlarm], bool]) -> Iterator[alarms.CallMessage]:
        """Yield the calls that have become due.

        A call's id follows from its alarm and role, so either side may make it, and make it again.
        """
        for alarm, from_ns in list(self._open.values()):
            if now_ns < from_ns:
                continue
            made = self._made.setdefault(alarm.id, {})
            for role, reason in self._caregivers.calls(
                unacknowledged_s=0 if alarm.acknowledged_ns else (now_ns - alarm.raised_ns) / 1e9,
                seizure_s=(alarm.last_ns - alarm.due_ns) / 1e9,
            ):
                if role not in made:
                    call = alarms.CallMessage(
                        format=alarms.FORMAT,
                        id=f"{alarm.id}-{role}",
                        run=alarm.run,
                        alarm=alarm.id,
                        patient=alarm.patient,
                        role=role,
                        names=self._caregivers.names(alarm.patient, role),
                        reason=reason,
                        raised_ns=now_ns,
                    )
                    made[role] = alarms.in_time_of_day(call, clock.step_ns())
                    yield made[role]
            if len(made) == len(ROLES) or (alarm.acknowledged_ns and not is_on(alarm)):
                del self._open[alarm.id]
