"""What the bedside knows: the alarms, each patient's state, and which side (primary or standby) to use."""

import threading
from collections import Counter
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Literal

from paho.mqtt.client import MQTTMessage

from seizbed import clock
from seizbed_deploy.control.routes import BEDSIDE_STANDBY
from seizbed_proto import alarms
from seizbed_services.alert.monitoring import STARTING
from seizbed_simulators.patients.ward_schedule import WardSchedule
from seizbed_ward import responses
from seizbed_ward.alarms.mqtt import BEDSIDE, REMOTE, CaregiverClients
from seizbed_ward.alarms.seizure import SeizureAlarms, store_review
from seizbed_ward.alarms.technical import TechnicalAlarms
from seizbed_ward.decisions import Decisions
from seizbed_ward.errors import NotFoundError, NotNowError

ALARMS_SHOWN = 50

Alarm = responses.SeizureAlarm | responses.TechnicalAlarm


class Bedside:
    """The alarms and the patients' states, as the bedside caregiver has them over MQTT.

    Any thread may use it. `on_alarm` is called when the alarms have changed, and must not block. A `bed`
    counts from 0 here, and from 1 in the responses.
    """

    def __init__(
        self, run_id: str, schedule: WardSchedule, decisions: Decisions, on_alarm: Callable[[], None]
    ) -> None:
        self.clients = CaregiverClients(self._hear)
        self.in_charge: Literal["primary", "standby"] | None = "primary"
        self.version = 0  # goes up whenever the patients' states may have changed
        self._run_id, self._schedule, self._on_alarm = run_id, schedule, on_alarm
        self._beds = decisions.beds  # each patient's bed, by their name
        self._seizures = SeizureAlarms(schedule.beds, decisions)
        self._technical = TechnicalAlarms()
        self._states: dict[str, dict[str, alarms.StateMessage]] = {BEDSIDE: {}, BEDSIDE_STANDBY: {}}
        self._lock = threading.RLock()

    def check(self, now_ns: int) -> None:
        """Decide from the heartbeats which side is in charge. Call it a few times a second."""
        primary, standby, remote = (
            self.clients.in_touch(name, now_ns) for name in (BEDSIDE, BEDSIDE_STANDBY, REMOTE)
        )
        with self._lock:
            before = self.in_charge
            if standby and (not primary or self._technical.is_on(alarms.FAILOVER)):
                self.in_charge = "standby"
            else:
                self.in_charge = "primary" if primary else None
            if self.in_charge != before:
                self.version += 1
            changes = [self._seizures.add_breakdowns()]
            for name, in_touch in ((BEDSIDE, primary or standby), (REMOTE, remote)):
                key = name, alarms.NO_HEARTBEAT, "alert"
                changes.append(self._technical.raise_or_clear(key, on=not in_touch, now_ns=now_ns))
        if any(changes):
            self._on_alarm()

    def is_handed_over(self) -> bool:
        """Say whether the standby's alarms have reached the remote caregiver, on the primary's broker."""
        with self._lock:
            of_standby = (alarm for alarm in self._seizures if alarm.side == alarms.STANDBY)
            return all(REMOTE in alarm.system_delay_ms for alarm in of_standby)

    def forget_standby(self) -> None:
        """Drop the states of a standby that has stopped, and clear its technical alarms."""
        with self._lock:
            self._states[BEDSIDE_STANDBY].clear()
            self._technical.end(clock.now_ns(), side=alarms.STANDBY)
        self._on_alarm()

    def discharge(self, patients: Container[str]) -> None:
        """Clear the technical alarms of patients who have left."""
        with self._lock:
            self._technical.end(clock.now_ns(), patients=patients)
        self._on_alarm()

    def patients(self, seizing: Container[int]) -> list[responses.Patient]:
        """Return each patient's state. `seizing` has the beds in which a seizure was started by request."""
        with self._lock:
            unacknowledged = {alarm.bed: alarm.id for alarm in self._seizures if not alarm.acknowledged_by}
            states = dict(self._states[BEDSIDE_STANDBY if self.in_charge == "standby" else BEDSIDE])
        return [
            self._patient(bed, states, unacknowledged.get(bed + 1), bed in seizing)
            for bed in range(self._schedule.count)
        ]

    def unmonitored_causes(self) -> Counter[str]:
        """Count the patients who are shown as not monitored, by cause."""
        with self._lock:
            if not self.in_charge:
                return Counter({alarms.NO_HEARTBEAT: self._schedule.count})
            states = self._states[BEDSIDE_STANDBY if self.in_charge == "standby" else BEDSIDE]
            return Counter(
                state["cause"]
                for name, state in states.items()
                if state["cause"] not in ("", STARTING, alarms.ENDED)
                and self._beds[name] < self._schedule.count
            )

    def list_alarms(self, limit: int = ALARMS_SHOWN) -> responses.Alarms:
        """Return up to `limit` alarms, the most urgent first and then the newest."""
        with self._lock:
            every: list[Alarm] = [*self._seizures, *filter(self._is_listed, self._technical)]
            every.sort(key=lambda alarm: (_urgency(alarm), alarm.raised_unix_ms), reverse=True)
            unacknowledged = [alarm.kind for alarm in every if _needs_acknowledgement(alarm)]
            return responses.Alarms(
                total=len(every),
                unacknowledged_seizures=unacknowledged.count("seizure"),
                unacknowledged_technical=unacknowledged.count("technical"),
                alarms=[alarm.model_copy(deep=True) for alarm in every[:limit]],
            )

    def alarms_s(self, bed: int) -> list[float]:
        """Return the times of a bed's seizure alarms, in seconds of its signal."""
        with self._lock:
            return [alarm.signal_s for alarm in self._seizures if alarm.bed == bed + 1]

    def acknowledge(self, alarm_id: str, by: str) -> Alarm:
        """Acknowledge an alarm, and return it.

        The first name is kept. For a technical alarm this only quiets the page.
        """
        with self._lock:
            alarm = self._find(alarm_id)
            alarm.acknowledged_by = alarm.acknowledged_by or by
            if received := self._seizures.get(alarm_id):
                self.clients.acknowledge(received.message, alarm.acknowledged_by)
        self._on_alarm()
        return alarm

    def review(self, alarm_id: str, verdict: responses.Verdict, record: Path) -> responses.SeizureAlarm:
        """Store a verdict on a seizure alarm in this record, and return the alarm."""
        with self._lock:
            self._find(alarm_id)  # raises NotFoundError for an unknown id
            received = self._seizures.get(alarm_id)
        if not received:
            raise NotNowError("a technical alarm is not confirmed or rejected. Acknowledge it.")
        store_review(record, received.message, verdict)
        received.response.review = verdict
        self._on_alarm()
        return received.response

    def _is_listed(self, alarm: responses.TechnicalAlarm) -> bool:
        """Say whether to list an alarm.

        A new standby always raises `learning`, which is listed only while the standby is in charge.
        """
        return (alarm.side, alarm.cause) != (alarms.STANDBY, alarms.LEARNING) or self.in_charge == "standby"

    def _find(self, alarm_id: str) -> Alarm:
        every: list[Alarm] = [*self._seizures, *self._technical]
        for alarm in every:
            if alarm.id == alarm_id:
                return alarm
        raise NotFoundError(f"no alarm has the id {alarm_id[:40]!r}. See /api/alarms.")

    def _patient(
        self, bed: int, states: Mapping[str, alarms.StateMessage], alarm: str | None, seizing: bool
    ) -> responses.Patient:
        name = self._schedule.beds.name(bed)
        reported = states.get(name)
        cause, in_seizure = STARTING, False
        if not self.in_charge:
            cause = alarms.NO_HEARTBEAT
        elif reported:
            cause, in_seizure = reported["cause"], reported["state"] == "seizure"
        state: Literal["unmonitored", "starting", "monitored"] = "unmonitored" if cause else "monitored"
        if cause in (STARTING, alarms.ENDED):
            state, cause = "starting", ""
        state_shown = "seizure" if in_seizure else state
        return responses.Patient(
            bed=bed + 1, name=name, state=state_shown, cause=cause, alarm=alarm, seizure_started=seizing
        )

    def _hear(self, client: str, message: MQTTMessage, received_ns: int) -> None:
        """Handle one MQTT message. Each `_hear_*` method returns whether the alarms have changed."""
        kind, payload = alarms.parts_of(message.topic)[0], message.payload
        with self._lock:
            if kind == alarms.ALARMS:
                has_changed = self._hear_alarm(client, alarms.decode(payload), received_ns)
            elif kind == alarms.STATE:
                has_changed = self._hear_state(client, alarms.decode_as(alarms.StateMessage, payload))
            elif kind == alarms.CALLS:
                has_changed = self._hear_call(alarms.decode_as(alarms.CallMessage, payload))
            else:
                has_changed = self._hear_technical(alarms.decode_as(alarms.TechnicalMessage, payload))
        if has_changed:
            self._on_alarm()

    def _hear_alarm(self, client: str, alarm: alarms.AlarmMessage | None, received_ns: int) -> bool:
        if not alarm or alarm["run"] != self._run_id:
            return False
        received = self._seizures.get(alarm["id"])
        if received and received.response.acknowledged_by:
            # The service that sent it again may have missed the acknowledgement.
            self.clients.acknowledge(alarm, received.response.acknowledged_by, only=client)
        return self._seizures.hear(REMOTE if client == REMOTE else BEDSIDE, alarm, received_ns)

    def _hear_state(self, client: str, state: alarms.StateMessage | None) -> bool:
        if not state or state["run"] != self._run_id or state["patient"] not in self._beds:
            return False
        self._states[client][state["patient"]] = state
        self.version += 1
        if received := self._seizures.get(state["alarm"]):
            received.response.acknowledged_by = received.response.acknowledged_by or state["acknowledged_by"]
        return bool(received)

    def _hear_call(self, call: alarms.CallMessage | None) -> bool:
        received = self._seizures.get(call["alarm"]) if call else None
        if not call or not received or call["role"] in received.response.called:
            return False
        received.response.called.append(call["role"])
        return True

    def _hear_technical(self, message: alarms.TechnicalMessage | None) -> bool:
        if not message or message["run"] != self._run_id:
            return False
        # Leave out discharged patients, as an outage can delay the message until they have left.
        if named := message["patients"]:
            count = self._schedule.count
            message["patients"] = [name for name in map(str, named) if self._beds.get(name, 0) < count]
        return bool(message["patients"] or not named) and self._technical.hear(message)


def _needs_acknowledgement(alarm: Alarm) -> bool:
    return not alarm.acknowledged_by and (alarm.kind == "seizure" or alarm.cleared_unix_ms is None)


def _urgency(alarm: Alarm) -> int:
    """Rank an alarm: unacknowledged seizures, then unacknowledged technical alarms, then other open ones."""
    if _needs_acknowledgement(alarm):
        return 3 if alarm.kind == "seizure" else 2
    return 1 if alarm.kind == "technical" and not alarm.cleared_unix_ms else 0
