"""What the bedside knows: the alarms, each patient's state, and which side to rely on."""

import threading
from collections import Counter
from collections.abc import Callable, Container, Mapping
from typing import Literal

from paho.mqtt.client import MQTTMessage

from seizbed import clock
from seizbed_deploy.control.routes import BEDSIDE_STANDBY
from seizbed_proto import alarms
from seizbed_services.alert.monitoring import STARTING
from seizbed_simulators.patients.ward_schedule import WardSchedule
from seizbed_ward import responses
from seizbed_ward.alarms.mqtt import BEDSIDE, REMOTE, Listening
from seizbed_ward.alarms.seizure import Heard, SeizureAlarms
from seizbed_ward.alarms.technical import TechnicalAlarms
from seizbed_ward.decisions import Decisions
from seizbed_ward.errors import NotFoundError, NotNowError

Alarm = responses.SeizureAlarm | responses.TechnicalAlarm


class Bedside:
    """For any thread. `on_alarm` is called when the alarms have changed, and must not wait."""

    def __init__(
        self, run_id: str, schedule: WardSchedule, decisions: Decisions, on_alarm: Callable[[], None]
    ) -> None:
        self.listening = Listening(self._hear)
        self.in_charge: Literal["primary", "standby"] | None = "primary"
        self.version = 0  # of the patients' states
        self._run_id, self._schedule, self._on_alarm = run_id, schedule, on_alarm
        self._beds = decisions.beds
        self._seizures, self._technical = SeizureAlarms(schedule.beds, decisions), TechnicalAlarms()
        self._states: dict[str, dict[str, alarms.StateMessage]] = {BEDSIDE: {}, BEDSIDE_STANDBY: {}}
        self._lock = threading.RLock()

    def check(self, now_ns: int) -> None:
        """Call it a few times a second."""
        primary, standby, remote = (
            self.listening.in_touch(name, now_ns) for name in (BEDSIDE, BEDSIDE_STANDBY, REMOTE)
        )
        with self._lock:
            has_failed = not primary or self._technical.is_on(alarms.FAILOVER)
            before, self.in_charge = (
                self.in_charge,
                "standby" if standby and has_failed else "primary" if primary else None,
            )
            self.version += before != self.in_charge
            changes = [
                self._technical.set((name, alarms.NO_HEARTBEAT, "alert"), on=not in_touch, now_ns=now_ns)
                for name, in_touch in ((BEDSIDE, primary or standby), (REMOTE, remote))
            ]
            changes.append(self._seizures.split_delays())
        if any(changes):
            self._on_alarm()

    def is_handed_over(self) -> bool:
        """Whether the standby's alarms have reached the primary's broker, and so the remote caregiver."""
        with self._lock:
            return all(
                REMOTE in each.system_delay_ms for each in self._seizures if each.side == alarms.STANDBY
            )

    def forget_standby(self) -> None:
        with self._lock:
            self._states[BEDSIDE_STANDBY].clear()
            self._technical.end(clock.now_ns(), side=alarms.STANDBY)
        self._on_alarm()

    def discharge(self, patients: Container[str]) -> None:
        with self._lock:
            self._technical.end(clock.now_ns(), patients=patients)
        self._on_alarm()

    def patients(self, seizing: Container[int]) -> list[responses.Patient]:
        with self._lock:
            unheeded = {each.bed: each.id for each in self._seizures if not each.acknowledged_by}
            states = dict(self._states[BEDSIDE_STANDBY if self.in_charge == "standby" else BEDSIDE])
        return [
            self._patient(bed, states, unheeded.get(bed + 1), bed in seizing)
            for bed in range(self._schedule.count)
        ]

    def causes(self) -> Counter[str]:
        """Why patients are shown as not monitored, and how many for each cause."""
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

    def listed(self, limit: int) -> responses.Alarms:
        with self._lock:
            every: list[Alarm] = [*self._seizures, *filter(self._matters, self._technical)]
            every.sort(key=lambda alarm: (_urgency(alarm), alarm.raised_unix_ms), reverse=True)
            unheeded = [alarm.kind for alarm in every if _is_unheeded(alarm)]
            return responses.Alarms(
                total=len(every),
                unacknowledged_seizures=unheeded.count("seizure"),
                unacknowledged_technical=unheeded.count("technical"),
                alarms=[alarm.model_copy(deep=True) for alarm in every[:limit]],
            )

    def alarms_s(self, bed: int) -> list[float]:
        with self._lock:
            return [each.signal_s for each in self._seizures if each.bed == bed + 1]

    def acknowledge(self, alarm_id: str, by: str) -> Alarm:
        """The first counts. A technical alarm's only quiets the page."""
        with self._lock:
            alarm = self._find(alarm_id)
            alarm.acknowledged_by = alarm.acknowledged_by or by
            if heard := self._seizures.get(alarm_id):
                self.listening.acknowledge(heard.message, alarm.acknowledged_by)
        self._on_alarm()
        return alarm

    def seizure_alarm(self, alarm_id: str) -> Heard:
        with self._lock:
            self._find(alarm_id)
            if not (heard := self._seizures.get(alarm_id)):
                raise NotNowError("a technical alarm is not confirmed or rejected. Acknowledge it.")
        return heard

    def _matters(self, alarm: responses.TechnicalAlarm) -> bool:
        """A new standby always learns, which matters only if it is in charge."""
        return (alarm.side, alarm.cause) != (alarms.STANDBY, alarms.LEARNING) or self.in_charge == "standby"

    def _find(self, alarm_id: str) -> Alarm:
        every: list[Alarm] = [*self._seizures, *self._technical]
        if not (alarm := next((each for each in every if each.id == alarm_id), None)):
            raise NotFoundError(f"no alarm has the id {alarm_id[:40]!r}. See /api/alarms.")
        return alarm

    def _patient(
        self, bed: int, states: Mapping[str, alarms.StateMessage], alarm: str | None, seizing: bool
    ) -> responses.Patient:
        name = self._schedule.beds.name(bed)
        told = states.get(name)
        cause = alarms.NO_HEARTBEAT if not self.in_charge else told["cause"] if told else STARTING
        is_starting = cause in (STARTING, alarms.ENDED)
        is_on = self.in_charge and told and told["state"] == "seizure"
        return responses.Patient(
            bed=bed + 1,
            name=name,
            state="seizure"
            if is_on
            else "starting"
            if is_starting
            else "unmonitored"
            if cause
            else "monitored",
            cause="" if is_starting else cause,
            alarm=alarm,
            seizure_started=seizing,
        )

    def _hear(self, client: str, message: MQTTMessage, received_ns: int) -> None:
        kind, payload = alarms.parts_of(message.topic)[0], message.payload
        with self._lock:
            if kind == alarms.ALARMS:
                is_news = self._hear_alarm(client, alarms.decode(payload), received_ns)
            elif kind == alarms.STATE:
                is_news = self._hear_state(client, alarms.decode_as(alarms.StateMessage, payload))
            elif kind == alarms.CALLS:
                is_news = self._hear_call(alarms.decode_as(alarms.CallMessage, payload))
            else:
                is_news = self._hear_technical(alarms.decode_as(alarms.TechnicalMessage, payload))
        if is_news:
            self._on_alarm()

    def _hear_alarm(self, client: str, alarm: alarms.AlarmMessage | None, received_ns: int) -> bool:
        if not alarm or alarm["run"] != self._run_id:
            return False
        if (heard := self._seizures.get(alarm["id"])) and heard.view.acknowledged_by:
            # Whoever sends it again may have missed that.
            self.listening.acknowledge(alarm, heard.view.acknowledged_by, only=client)
        return self._seizures.hear(REMOTE if client == REMOTE else BEDSIDE, alarm, received_ns)

    def _hear_state(self, client: str, state: alarms.StateMessage | None) -> bool:
        if not state or state["run"] != self._run_id or state["patient"] not in self._beds:
            return False
        self._states[client][state["patient"]] = state
        self.version += 1
        if heard := self._seizures.get(state["alarm"]):
            heard.view.acknowledged_by = heard.view.acknowledged_by or state["acknowledged_by"]
        return bool(heard)

    def _hear_call(self, call: alarms.CallMessage | None) -> bool:
        if not call or not (heard := self._seizures.get(call["alarm"])) or call["role"] in heard.view.called:
            return False
        heard.view.called.append(call["role"])
        return True

    def _hear_technical(self, message: alarms.TechnicalMessage | None) -> bool:
        if not message or message["run"] != self._run_id:
            return False
        if named := message["patients"]:  # an outage can hold it up until they have left
            message["patients"] = [
                name for name in map(str, named) if self._beds.get(name, 0) < self._schedule.count
            ]
        return bool(message["patients"] or not named) and self._technical.hear(message)


def _is_unheeded(alarm: Alarm) -> bool:
    return not alarm.acknowledged_by and (alarm.kind == "seizure" or alarm.cleared_unix_ms is None)


def _urgency(alarm: Alarm) -> int:
    if alarm.kind == "seizure":
        return 3 * _is_unheeded(alarm)
    return 0 if alarm.cleared_unix_ms else 1 + _is_unheeded(alarm)
