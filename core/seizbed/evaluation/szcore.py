"""SzCORE's event scores, equal to those of the official `szcore-evaluation` package.

It merges events under 90 s apart, splits those over 5 minutes, and forgives 30 s before and 60 s after a
seizure. That much is `timescoring`'s. The official package also cuts times down to whole seconds, scores each
patient by themselves, and averages over the patients.
"""

from collections.abc import Iterable, Sequence
from statistics import fmean, pstdev

from pydantic import BaseModel, ConfigDict

from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import szcore_counts, whole_seconds

_FIGURES = ("sensitivity", "precision", "f1", "false_positives_per_day")


class SzcoreScores(BaseModel):
    """SzCORE's event scores. Sensitivity, precision and F1 run from 0 to 1, and are None where undefined.

    The standard deviations (`_std`) are between patients, and None unless the figures are means over
    patients.
    """

    model_config = ConfigDict(defer_build=True)  # every service imports this, and none uses it

    sensitivity: float | None
    precision: float | None
    f1: float | None
    false_positives_per_day: float
    sensitivity_std: float | None = None
    precision_std: float | None = None
    f1_std: float | None = None
    false_positives_per_day_std: float | None = None


def pooled_scores(recordings: Sequence[tuple[Iterable[Span], Iterable[Span], float]]) -> SzcoreScores:
    """Score the recordings as if they were one, as SzCORE does with those of one patient.

    Each recording is given as its alarms, its seizures and its length in seconds.
    """
    counts = [szcore_counts(*recording) for recording in recordings]
    seizures, hits, extras = map(sum, zip(*counts, strict=True))
    duration_s = sum(whole_seconds(length_s) for _, _, length_s in recordings)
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
        values = [getattr(patient, name) for patient in patients if getattr(patient, name) is not None]
        figures[name] = fmean(values) if values else None
        figures[f"{name}_std"] = pstdev(values) if values else None
    return SzcoreScores.model_validate(figures)
