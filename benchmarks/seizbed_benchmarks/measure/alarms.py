"""The seizure alarms that the caregivers heard, in a timed run or a load test."""

from collections.abc import Iterable

from seizbed_benchmarks.results.run import AlarmReceipt
from seizbed_simulators.caregiver.client import Receipt


def heard_alarm(
    receipt: Receipt, *, labelled: bool, onset_s: float | None, delay_s: float | None
) -> AlarmReceipt:
    """Return an alarm as results hold it. It fired `delay_s` after `onset_s`; both are None in no seizure."""
    caregiver, alarm, received_ns = receipt
    return AlarmReceipt(
        id=alarm["id"],
        patient=alarm["patient"],
        caregiver=caregiver,
        raised_s=alarm["signal_s"],
        labelled=labelled,
        onset_s=onset_s,
        algorithm_delay_s=None if delay_s is None else round(delay_s, 6),
        system_delay_ms=round((received_ns - alarm["due_ns"]) / 1e6, 3),
    )


def in_order(receipts: Iterable[Receipt]) -> list[Receipt]:
    """Sort alarms by where in the signal they fired, then by patient and caregiver."""
    return sorted(receipts, key=lambda got: (got.alarm["signal_s"], got.alarm["patient"], got.caregiver))


def seizures_detected(alarms: Iterable[AlarmReceipt]) -> int:
    """Count the seizures of which some caregiver heard."""
    return len({(alarm.patient, alarm.onset_s) for alarm in alarms if alarm.onset_s is not None})


def false_alarms(alarms: Iterable[AlarmReceipt]) -> int:
    """Count the alarms in labelled signal that are in no seizure, once however many caregivers heard them."""
    return len({alarm.id for alarm in alarms if alarm.labelled and alarm.onset_s is None})
