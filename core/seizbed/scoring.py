"""Sets alarms against seizure marks."""

from collections.abc import Iterable

from seizbed.recording import Span


def seizure_at(alarm_s: float, seizures: Iterable[Span]) -> Span | None:
    """The seizure in which an alarm starts. One that starts outside all of them is false, however near."""
    return next((seizure for seizure in seizures if seizure.start_s <= alarm_s <= seizure.end_s), None)
