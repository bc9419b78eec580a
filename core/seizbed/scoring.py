"""Sets alarms against seizure marks."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from seizbed.recording import Span

_SZCORE_HZ = 10


class EventCounts(NamedTuple):
    """SzCORE's. It merges events under 90 s apart, and forgives 30 s before and 60 s after a seizure."""

    seizures: int
    true_positives: int
    false_positives: int


def seizure_at(alarm_s: float, seizures: Iterable[Span]) -> Span | None:
    """The seizure in which an alarm starts. One that starts outside all of them is false, however near."""
    return next((seizure for seizure in seizures if seizure.start_s <= alarm_s <= seizure.end_s), None)


def false_alarms(alarms: Iterable[Span], seizures: Sequence[Span]) -> list[Span]:
    return [alarm for alarm in alarms if seizure_at(alarm.start_s, seizures) is None]


def onset_delay_s(seizure: Span, alarms: Iterable[Span]) -> float | None:
    """To the first moment inside the seizure at which an alarm is on. None if there is none."""
    on = [alarm for alarm in alarms if alarm.start_s <= seizure.end_s and alarm.end_s >= seizure.start_s]
    return max(min(on).start_s - seizure.start_s, 0) if on else None


def szcore_counts(alarms: Iterable[Span], seizures: Iterable[Span], duration_s: float) -> EventCounts:
    from timescoring.annotations import Annotation  # serving never scores
    from timescoring.scoring import EventScoring

    # timescoring needs its events in order.
    marks, found = (
        Annotation(
            [tuple(span) for span in sorted(spans)], _SZCORE_HZ, max(round(duration_s * _SZCORE_HZ), 1)
        )
        for spans in (seizures, alarms)
    )
    scores = EventScoring(marks, found)
    return EventCounts(scores.refTrue, scores.tp, scores.fp)
