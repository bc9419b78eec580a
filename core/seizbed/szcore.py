"""SzCORE's event scores, equal to those of the official `szcore-evaluation` package.

It merges events under 90 s apart, splits those over 5 minutes, and forgives 30 s before and 60 s after a
seizure. That much is `timescoring`'s. What the official package adds is here: it cuts times down to whole
seconds, scores each patient by themselves, and averages over the patients.
"""

from collections.abc import Iterable, Sequence
from statistics import fmean, pstdev
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from seizbed.recording import Span

_DECIMALS = 2  # of the times in an events file, from which the official package reads them
_FIGURES = ("sensitivity", "precision", "f1", "false_positives_per_day")


class EventCounts(NamedTuple):
    seizures: int
    true_positives: int
    false_positives: int
    duration_s: int


class SzcoreScores(BaseModel):
    """The standard deviations are between patients, and null unless the figures are means over patients."""

    model_config = ConfigDict(defer_build=True)  # every service imports this, and none uses it

    sensitivity: float | None
    precision: float | None
    f1: float | None
    false_positives_per_day: float
    sensitivity_std: float | None = None
    precision_std: float | None = None
    f1_std: float | None = None
    false_positives_per_day_std: float | None = None


def count_events(alarms: Iterable[Span], seizures: Iterable[Span], duration_s: float) -> EventCounts:
    """Count one recording's events. One that starts and ends within the same second is not seen."""
    from timescoring.annotations import Annotation  # serving never scores
    from timescoring.scoring import EventScoring

    seconds = max(int(round(duration_s, _DECIMALS)), 1)
    scores = EventScoring(*(Annotation(_mask(spans, seconds), fs=1) for spans in (seizures, alarms)))
    return EventCounts(scores.refTrue, scores.tp, scores.fp, seconds)


def pooled_scores(recordings: Iterable[EventCounts]) -> SzcoreScores:
    """Score the recordings as if they were one, as SzCORE does with those of one patient."""
    seizures, hits, extras, duration_s = map(sum, zip(*recordings, strict=True))
    return SzcoreScores(
        sensitivity=hits / seizures if seizures else None,
        precision=hits / (hits + extras) if hits + extras else None,
        f1=2 * hits / (hits + extras + seizures) if seizures + extras else None,
        false_positives_per_day=extras / duration_s * 86_400,
    )


def mean_scores(patients: Sequence[SzcoreScores]) -> SzcoreScores:
    """Average each figure over the patients who have it. This is SzCORE's score of a data set."""
    figures: dict[str, float | None] = {}
    for name in _FIGURES:
        values = [value for patient in patients if (value := getattr(patient, name)) is not None]
        figures[name] = fmean(values) if values else None
        figures[f"{name}_std"] = pstdev(values) if values else None
    return SzcoreScores.model_validate(figures)


def _mask(spans: Iterable[Span], seconds: int) -> NDArray[np.bool_]:
    mask = np.zeros(seconds, bool)
    for start_s, end_s in spans:
        onset_s, length_s = round(start_s, _DECIMALS), round(end_s - start_s, _DECIMALS)
        mask[int(onset_s) : int(onset_s + length_s)] = True
    return mask
