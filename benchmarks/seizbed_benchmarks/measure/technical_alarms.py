"""The technical alarms and calls that the caregivers heard."""

from seizbed_benchmarks.results.faults import Call, TechnicalAlarm
from seizbed_proto.alarms import NO_HEARTBEAT, RESTART
from seizbed_simulators.caregiver.client import Heard


def technical_alarms(heard: Heard, start_ns: int) -> list[TechnicalAlarm]:
    """Return the technical alarms that a caregiver heard, in the order in which they were raised.

    Patients whose alarm was raised together and cleared together share an entry.
    """
    # When each alarm that is still on was heard, by its cause, service, side and patient.
    raised: dict[tuple[str, str, str, str], int] = {}
    # The patients of each period, by its cause, service, side, start and end.
    periods: dict[tuple[str, str, str, int, int | None], list[str]] = {}
    for message, heard_ns in sorted(heard.technical, key=lambda item: item[0]["raised_ns"]):
        origin = message["cause"], message["service"], message["side"]
        if (message["cause"], message["state"]) == (RESTART, "raised"):  # it ends all of that side's alarms
            for key in [key for key in raised if key[2] == message["side"]]:
                periods.setdefault((*key[:3], raised.pop(key), heard_ns), []).append(key[3])
        for patient in message["patients"] or [""]:  # an alarm about everybody names no patient
            if message["state"] == "raised":
                raised.setdefault((*origin, patient), heard_ns)
            elif (*origin, patient) in raised:
                raised_ns = raised.pop((*origin, patient))
                periods.setdefault((*origin, raised_ns, max(heard_ns, raised_ns)), []).append(patient)
    for (cause, service, side, patient), raised_ns in raised.items():
        periods.setdefault((cause, service, side, raised_ns, None), []).append(patient)
    periods |= {(NO_HEARTBEAT, "alert", "caregiver", *period): [] for period in heard.silences_ns}
    found = [
        TechnicalAlarm(
            cause=cause,
            service=service,
            side=side,
            patients=sorted(filter(None, patients)),
            raised_s=seconds(raised_ns, start_ns),
            cleared_s=None if cleared_ns is None else seconds(cleared_ns, start_ns),
        )
        for (cause, service, side, raised_ns, cleared_ns), patients in periods.items()
    ]
    return sorted(found, key=lambda alarm: alarm.raised_s)


def calls(heard: Heard, start_ns: int) -> list[Call]:
    """Return the calls to relatives, physicians or emergency services that a caregiver heard."""
    return [Call.model_validate(call | {"heard_s": seconds(at_ns, start_ns)}) for call, at_ns in heard.calls]


def seconds(at_ns: int, start_ns: int) -> float:
    """Return a moment as seconds from the start of the run, to the millisecond."""
    return round((at_ns - start_ns) / 1e9, 3)
