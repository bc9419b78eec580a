"""The seizure alarms that have reached the caregivers, and the storing of their reviews."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from seizbed.evaluation.scoring import seizure_at
from seizbed.record.alarm_store import STORE_FILE, AlarmStore, StoreError
from seizbed.record.alarms import review_alarms
from seizbed_proto.alarms import AlarmMessage, on_run_clock
from seizbed_services.alert.alarm_log import MOST_KEPT
from seizbed_services.alert.dispatcher import stored_of
from seizbed_simulators.patients.beds import Beds
from seizbed_ward import responses
from seizbed_ward.alarms.mqtt import BEDSIDE
from seizbed_ward.decisions import Decisions


@dataclass
class ReceivedAlarm:
    """A seizure alarm as it came over MQTT, and as the API gives it."""

    message: AlarmMessage
    response: responses.SeizureAlarm
    received_ns: dict[str, int] = field(default_factory=dict)  # by caregiver


class SeizureAlarms:
    """The seizure alarms of both caregivers. Iterating gives only those that have reached the bedside."""

    def __init__(self, beds: Beds, decisions: Decisions) -> None:
        self._beds, self._decisions = beds, decisions
        self._alarms: dict[str, ReceivedAlarm] = {}
        self._without_breakdown: list[ReceivedAlarm] = []

    def __iter__(self) -> Iterator[responses.SeizureAlarm]:
        return (alarm.response for alarm in self._alarms.values() if BEDSIDE in alarm.received_ns)

    def get(self, alarm_id: str) -> ReceivedAlarm | None:
        """Return the alarm with this id, if either caregiver has it."""
        return self._alarms.get(alarm_id)

    def hear(self, caregiver: str, alarm: AlarmMessage, received_ns: int) -> bool:
        """Note that an alarm has reached a caregiver. Return whether it is new to that caregiver."""
        if alarm["patient"] not in self._decisions.beds:
            return False
        if not (received := self._alarms.get(alarm["id"])):
            received = self._alarms[alarm["id"]] = ReceivedAlarm(alarm, self._describe(alarm))
            # Keep more than the alert services replay, so that a forgotten alarm cannot come back as new.
            if len(self._alarms) > 2 * MOST_KEPT:
                del self._alarms[next(iter(self._alarms))]
        if caregiver in received.received_ns:
            return False
        received.received_ns[caregiver] = received_ns
        delay_ns = received_ns - on_run_clock(alarm)["due_ns"]
        received.response.system_delay_ms[caregiver] = round(delay_ns / 1e6, 3)
        if caregiver == BEDSIDE:
            self._without_breakdown.append(received)
        return True

    def add_breakdowns(self) -> bool:
        """Fill in the parts of the alarms' system delays. Return whether any alarm got them.

        This cannot be done on arrival: a window's timestamps are collected a moment after its alarm has come.
        """
        waiting, self._without_breakdown = self._without_breakdown[-MOST_KEPT:], []
        for received in waiting:
            if parts_ms := self._decisions.breakdown_ms(received.message):
                delivery_ns = received.received_ns[BEDSIDE] - on_run_clock(received.message)["raised_ns"]
                parts_ms = parts_ms | {"delivery": delivery_ns / 1e6}
                received.response.system_breakdown_ms = {kind: round(ms, 3) for kind, ms in parts_ms.items()}
            else:
                self._without_breakdown.append(received)
        return len(self._without_breakdown) < len(waiting)

    def _describe(self, alarm: AlarmMessage) -> responses.SeizureAlarm:
        """Return a new alarm as the API gives it, with the onset of any marked seizure that it belongs to."""
        bed = self._decisions.beds[alarm["patient"]]
        at_s = alarm["signal_s"]
        end = round(at_s * self._beds.sampling_rate)
        stretch = next(iter(self._beds.stretches(bed, end - 1, end)), None)
        marks = None if stretch is None else self._beds.seizures(bed, stretch)
        seizure = seizure_at(at_s, marks or ())
        return responses.SeizureAlarm(
            id=alarm["id"],
            bed=bed + 1,
            patient=alarm["patient"],
            side=alarm["side"],
            raised_unix_ms=alarm["raised_ns"] / 1e6,
            signal_s=at_s,
            labelled=marks is not None,
            onset_s=seizure.start_s if seizure else None,
            algorithm_delay_s=round(at_s - seizure.start_s, 6) if seizure else None,
            system_delay_ms={},
            system_breakdown_ms={},
            called=[],
            acknowledged_by="",
            review=None,
        )


def store_review(record: Path, alarm: AlarmMessage, verdict: str) -> None:
    """Store a verdict in each store that holds the alarm. If none does, add the alarm to the primary's."""
    if review_alarms(record, [alarm["id"]], verdict):
        return
    try:
        record.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"cannot write to {record}: {error.strerror}.") from None
    stored = stored_of(alarm)
    stored.delivered = True
    with closing(AlarmStore(record / STORE_FILE, create=True)) as store:
        store.add(stored)
        store.review(alarm["id"], verdict)
