"""The seizure alarms that the caregivers have heard, and what people have said of them."""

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
class Heard:
    message: AlarmMessage
    view: responses.SeizureAlarm
    received_ns: dict[str, int] = field(default_factory=dict)  # by caregiver


class SeizureAlarms:
    """The bedside is shown only what has reached the bedside."""

    def __init__(self, beds: Beds, decisions: Decisions) -> None:
        self._beds, self._decisions = beds, decisions
        self._heard: dict[str, Heard] = {}
        self._unsplit: list[Heard] = []

    def __iter__(self) -> Iterator[responses.SeizureAlarm]:
        return (each.view for each in self._heard.values() if BEDSIDE in each.received_ns)

    def get(self, alarm_id: str) -> Heard | None:
        return self._heard.get(alarm_id)

    def hear(self, caregiver: str, alarm: AlarmMessage, received_ns: int) -> bool:
        """Whether it is news to that caregiver."""
        if alarm["patient"] not in self._decisions.beds:
            return False
        if not (heard := self._heard.get(alarm["id"])):
            heard = self._heard[alarm["id"]] = Heard(alarm, self._view(alarm))
            if len(self._heard) > 2 * MOST_KEPT:  # so that no replay brings back one that was let go
                del self._heard[next(iter(self._heard))]
        if caregiver in heard.received_ns:
            return False
        heard.received_ns[caregiver] = received_ns
        heard.view.system_delay_ms[caregiver] = round((received_ns - on_run_clock(alarm)["due_ns"]) / 1e6, 3)
        self._unsplit += [heard] * (caregiver == BEDSIDE)
        return True

    def split_delays(self) -> bool:
        """A window's timestamps are collected a moment after its alarm has come. Gives whether any was."""
        waiting, self._unsplit = self._unsplit[-MOST_KEPT:], []
        for heard in waiting:
            if parts_ms := self._decisions.split_ms(heard.message):
                parts_ms = parts_ms | {
                    "delivery": (heard.received_ns[BEDSIDE] - on_run_clock(heard.message)["raised_ns"]) / 1e6
                }
                heard.view.system_breakdown_ms = {kind: round(ms, 3) for kind, ms in parts_ms.items()}
            else:
                self._unsplit.append(heard)
        return len(self._unsplit) < len(waiting)

    def _view(self, alarm: AlarmMessage) -> responses.SeizureAlarm:
        bed, at_s = self._decisions.beds[alarm["patient"]], alarm["signal_s"]
        end = round(at_s * self._beds.sampling_rate)
        marks = next(
            (self._beds.seizures(bed, each) for each in self._beds.stretches(bed, end - 1, end)), None
        )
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
    """Reviews the alarm in each store that holds it. If none does, it is added to the primary's."""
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
