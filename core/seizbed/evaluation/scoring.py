"""Scores alarms against seizure marks."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Model
from seizbed.eeg.recording import Span

_LEAST_FAIR_CHANCE_S = 5.0  # a seizure takes seconds to show, however short the detector's window
_MARK_PRECISION_S = 0.02  # marks have two decimals, and signal ends on a sample
_DECIMALS = 2  # of the times in an events file, from which SzCORE's official scorer reads them


class EventCounts(NamedTuple):
    """One recording's events, as SzCORE counts them."""

    seizures: int
    true_positives: int
    false_positives: int


def seizure_at(alarm_s: float, seizures: Iterable[Span]) -> Span | None:
    """Return the seizure in which an alarm starts.

    One that starts outside all of them is false, however near.
    """
    return next((seizure for seizure in seizures if seizure.start_s <= alarm_s <= seizure.end_s), None)


def false_alarms(alarms: Iterable[Span], seizures: Sequence[Span]) -> list[Span]:
    """Return the alarms that start outside every seizure."""
    return [alarm for alarm in alarms if seizure_at(alarm.start_s, seizures) is None]


def onset_delay_s(seizure: Span, alarms: Iterable[Span]) -> float | None:
    """Return the time from onset to the first moment in the seizure at which an alarm is on, or None."""
    on = [alarm for alarm in alarms if alarm.start_s <= seizure.end_s and alarm.end_s >= seizure.start_s]
    return max(min(on).start_s - seizure.start_s, 0) if on else None


def szcore_counts(alarms: Iterable[Span], seizures: Iterable[Span], duration_s: float) -> EventCounts:
    """Count as the official scorer does, which does not see an event that starts and ends within a second."""
    from timescoring.annotations import Annotation  # serving never scores
    from timescoring.scoring import EventScoring

    seconds = whole_seconds(duration_s)
    scores = EventScoring(*(Annotation(_mask(spans, seconds), fs=1) for spans in (seizures, alarms)))
    return EventCounts(scores.refTrue, scores.tp, scores.fp)


def whole_seconds(duration_s: float) -> int:
    """Return a recording's length, as SzCORE's official scorer takes it."""
    return max(int(round(duration_s, _DECIMALS)), 1)


def _mask(spans: Iterable[Span], seconds: int) -> NDArray[np.bool_]:
    mask = np.zeros(seconds, bool)
    for start_s, end_s in spans:
        onset_s, length_s = round(start_s, _DECIMALS), round(end_s - start_s, _DECIMALS)
        mask[int(onset_s) : int(onset_s + length_s)] = True
    return mask


def fair_chance_s(model: Model) -> float:
    """Return how much of a seizure the detector must have had, before it can be said to have missed it.

    That is enough to fill a window and then to satisfy the alarm rule, and at least 5 s.
    """
    frontend, rule = model.frontend, model.description.alarm
    hop_s = frontend.windowing.hop_samples / frontend.sampling_rate
    decisions = math.ceil(rule.needed / rule.step(0, 1, hop_s))  # each of them certain of a seizure
    return max(frontend.window_s + (decisions - 1) * hop_s, _LEAST_FAIR_CHANCE_S)


def is_cut_short(seizure: Span, signal: Sequence[Span], needed_s: float) -> bool:
    """Say whether the stretches of `signal` stop before the seizure does, and hold under `needed_s` of it.

    A seizure that ends by itself is never cut short, however brief.
    """
    ends_by_itself = any(start_s < seizure.end_s < end_s - _MARK_PRECISION_S for start_s, end_s in signal)
    return not ends_by_itself and overlap_s(seizure, signal) < needed_s


def overlap_s(span: Span, others: Iterable[Span]) -> float:
    """Return how many seconds of `span` lie in the others, which must not overlap one another."""
    return sum(max(min(span.end_s, end_s) - max(span.start_s, start_s), 0) for start_s, end_s in others)
