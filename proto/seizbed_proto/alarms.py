"""The topics and payloads on MQTT, which the caregivers' page of the manual explains."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from typing import Any, NotRequired, TypedDict, TypeVar, cast, get_origin, get_type_hints
from urllib.parse import quote, unquote

FORMAT = 1
QOS = 1

# Each of these has a topic for each patient.
ALARMS, CALLS, STATE = "alarms", "calls", "state"  # to caregivers
ACKS, REPLAY = "acks", "replay"  # from them
ALL_ALARMS = "seizbed/alarms/+"
HEARTBEAT = "seizbed/heartbeat"  # names no patient, so everybody may read it
# These name any patient, and are for the ward's staff.
DRILLS = "seizbed/drills"  # windows sent as if they were alarms, only to be timed
TECHNICAL = "seizbed/technical"
REPLAY_ALL = "seizbed/replay"
PEERS = "seizbed/peers"  # between the alert service and its standby

PRIMARY, STANDBY = "primary", "standby"
# Why patients go unmonitored.
OVERLOAD, REPLICA_CHANGE, NO_MODEL = "overload", "replica-change", "no-model"
LOST_SIGNAL, FLAT_SIGNAL, DETACHED, NO_DECISIONS = "lost-signal", "flat-signal", "detached", "no-decisions"
STALE_DECISIONS, LEARNING, BUFFER_FULL, RESTART = "stale-decisions", "learning", "buffer-full", "restart"
# These two are no faults. A recording is over: after BREAK another follows, and after ENDED none does.
BREAK, ENDED = RECORDING_ENDS = ("break", "ended")
# Troubles of the whole pipeline.
FAILOVER, DISK, OUTPUT, NO_HEARTBEAT = "failover", "disk", "output", "no-heartbeat"
MAX_NAME_BYTES = 1_024
MAX_PAYLOAD_BYTES = 16 * 2**20  # a technical alarm can list 100,000 patients with names of 160 bytes
_LARGEST = 2**62  # a number in a payload must fit the alarm store's 64-bit integers
_TIMES = ("due_ns", "raised_ns", "changed_ns", "sent_ns")


class _Timed(TypedDict):
    """A payload whose times are the time of day.

    Subtract `clock_step_ns`, which is left out if 0, to have them on the run's clock (see `seizbed.clock`).
    """

    clock_step_ns: NotRequired[int]


class AlarmMessage(_Timed):
    """A seizure has been detected in one patient."""

    format: int
    id: str
    run: str
    patient: str
    window: int
    signal_s: float  # where the window that fired ends, in the patient's stream
    due_ns: int  # when its last sample was due at the sensor
    raised_ns: int
    model: str  # the id of the model that decided
    side: str  # primary or standby


class CallMessage(_Timed):
    """One caregiver is called for an alarm."""

    format: int
    id: str
    run: str
    alarm: str
    patient: str
    role: str  # relatives, physician or emergency
    names: list[str]  # who has that role for this patient
    reason: str  # alarm, unacknowledged or prolonged
    raised_ns: int


class TechnicalMessage(_Timed):
    """Patients have stopped being monitored, or a service has a trouble, or that is over."""

    format: int
    id: str
    run: str
    state: str  # raised or cleared
    cause: str
    service: str
    patients: list[str]
    raised_ns: int
    side: str


class StateMessage(_Timed):
    """One patient's present state, which the broker retains for a bedside display."""

    format: int
    run: str
    patient: str
    state: str  # monitored, seizure or unmonitored
    cause: str  # of a technical alarm that is on, else empty
    alarm: str  # the id of an alarm that is on or unacknowledged, else empty
    acknowledged_by: str
    changed_ns: int


class AckMessage(TypedDict):
    """A caregiver acknowledges an alarm."""

    alarm: str
    by: str


class HeartbeatMessage(_Timed):
    """The alert service is alive. It says so about once a second."""

    format: int
    run: str
    side: str
    sent_ns: int
    overdue_ms: NotRequired[int]  # the most that a decision is overdue for a patient who is still monitored


class PeerMessage(TypedDict):
    """The news that the alert service and its standby send each other. Its times are on the run's clock."""

    side: str
    decided_ns: int  # when the latest window that it has decided was due
    seizures: dict[str, int]  # by the id of each alarm that is on: when its latest seizure window was due
    sent_ns: NotRequired[int]  # it shows how old the news is and, as the message comes back, the round trip
    delay_ms: NotRequired[int]  # the primary's path delay, or half of that round trip
    in_charge: NotRequired[bool]  # the standby has taken over
    held: NotRequired[dict[str, int]]  # by patient: when the window of an alarm that it holds back was due
    replayed_ns: NotRequired[int]  # when it last sent all of its alarms again


_Message = TypeVar("_Message", bound=Mapping[str, object])
_TimedMessage = TypeVar("_TimedMessage", bound=_Timed)


def in_time_of_day(message: _TimedMessage, step_ns: int) -> _TimedMessage:
    """Return a message with its times moved from the run's clock to the time of day, `step_ns` ahead."""
    if not step_ns:
        return message
    return cast(_TimedMessage, _shifted(message, step_ns) | {"clock_step_ns": step_ns})


def on_run_clock(message: _TimedMessage) -> _TimedMessage:
    """Return a message with its times on the run's clock, for measuring. It undoes `in_time_of_day`."""
    step_ns: Any = message.get("clock_step_ns", 0)
    return cast(_TimedMessage, _shifted(message, -step_ns))


def _shifted(message: Any, by_ns: int) -> dict[str, Any]:
    return {
        key: value + by_ns if key in _TIMES and isinstance(value, int) else value
        for key, value in message.items()
        if key != "clock_step_ns"
    }


def alarm_id(patient: str, due_ns: int) -> str:
    """Return an id that is the same for the same window of the same stream, whichever process raises it."""
    return hashlib.sha256(f"{due_ns} {patient}".encode()).hexdigest()[:16]


def topic(patient: str, kind: str = ALARMS) -> str:
    """Return one patient's topic of this kind.

    The name is percent-encoded, so that it is one topic level and never a wildcard.
    """
    return f"seizbed/{kind}/{quote(patient, safe='')}"


def output_trouble(name: str) -> tuple[str, str]:
    """Return the cause and service of the technical alarm for an output, or its queue, that fails."""
    return DISK if name.endswith("-queue") else OUTPUT, name


def every(kind: str) -> str:
    """Return the filter that subscribes to every patient's topic of this kind."""
    return f"seizbed/{kind}/+"


def parts_of(name: str) -> tuple[str, str]:
    """Return a topic's kind, and its patient if it has one."""
    levels = [*name.split("/"), "", ""]  # empty for the levels that it lacks
    return levels[1], unquote(levels[2])


def encode(message: Mapping[str, object]) -> bytes:
    """Return a message as compact JSON."""
    return json.dumps(message, separators=(",", ":")).encode()


def decode(payload: bytes | bytearray) -> AlarmMessage | None:
    """Return the alarm in a payload, or None if it is not one."""
    return decode_as(AlarmMessage, payload)


def decode_as(shape: type[_Message], payload: bytes | bytearray) -> _Message | None:
    """Return the message of this type in a payload, or None if it is not one."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        return None
    try:
        message: _Message = json.loads(payload)
        values, described = dict(message), cast(Any, shape)
        fits = described.__required_keys__ <= values.keys() and all(
            _fits(values[key], kind, signed=key == "clock_step_ns")
            for key, kind in _kinds(described).items()
            if key in values
        )
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return message if fits and isinstance(message, dict) else None


def is_name(text: str) -> bool:
    """Return whether this text can be a patient's name, and so go into a topic."""
    return 0 < len(text.encode()) <= MAX_NAME_BYTES


@cache
def _kinds(shape: type) -> dict[str, type]:
    return {key: get_origin(kind) or kind for key, kind in get_type_hints(shape).items()}


def _fits(value: object, kind: type, *, signed: bool) -> bool:
    """Return whether a value is of this type, and fits the store. Raises ValueError for broken Unicode."""
    if isinstance(value, str):
        return kind is str and (not value or is_name(value))
    least = -_LARGEST if signed else 0
    return isinstance(value, kind) and (not isinstance(value, int | float) or least <= value <= _LARGEST)
