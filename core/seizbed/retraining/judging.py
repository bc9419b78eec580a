"""Compares a candidate with the live model on held-back windows."""

from collections.abc import Sequence
from itertools import compress
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Model
from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import SEIZURE_ABOVE
from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import onset_delay_s
from seizbed.retraining.attempts import Scores
from seizbed.retraining.labels import Kind
from seizbed.retraining.periods import Period
from seizbed.retraining.windows import Windows

_BATCH = 512  # windows: kNN's memory grows with it


class Verdict(NamedTuple):
    """Both models' scores, and the ways in which the candidate is worse."""

    live: Scores
    candidate: Scores
    shortfalls: list[str]  # none: the candidate is no worse


class _Outcome(NamedTuple):
    """What one model made of the held-back windows."""

    delays_s: list[float | None]  # for each seizure. None: missed
    timed: list[bool]  # for each seizure, whether it was found, and not by a false alarm that was still on
    false_alarms: int
    balanced_accuracy: float

    def scores(self, timed: list[bool]) -> Scores:
        """Return the model's scores, with the mean delay taken over the seizures that are `timed`."""
        delays_s = [delay_s for delay_s in compress(self.delays_s, timed) if delay_s is not None]
        return Scores(
            found=sum(delay_s is not None for delay_s in self.delays_s),
            false_alarms=self.false_alarms,
            mean_delay_s=round(fmean(delays_s), 3) if delays_s else None,
            balanced_accuracy=round(self.balanced_accuracy, 4),
        )


def judge(
    live: Model, candidate: Model, windows: Windows, kinds: NDArray[np.int8], seizures: Sequence[Period]
) -> Verdict:
    """Score both models on the same windows, which must be of both classes.

    Those of unknown kind are decided too, but never scored.
    """
    before, after = (_run_model(model, windows, kinds, seizures) for model in (live, candidate))
    # Both means are over the seizures that the live model `timed`. A false alarm that is still on at an onset
    # gives a delay of 0, which no good model could match.
    old, new = before.scores(before.timed), after.scores(before.timed)
    pairs = zip(before.delays_s, after.delays_s, strict=True)
    shortfalls = []
    if lost := sum(was is not None and now is None for was, now in pairs):
        shortfalls.append(f"it misses {lost} of the {old.found} seizures that the live model finds")
    elif (new.mean_delay_s or 0) > (old.mean_delay_s or 0):
        shortfalls.append(f"its mean delay is {new.mean_delay_s:g} s against {old.mean_delay_s:g} s")
    if new.false_alarms > old.false_alarms:
        shortfalls.append(f"its false alarms are {new.false_alarms} against {old.false_alarms}")
    if new.balanced_accuracy < old.balanced_accuracy:
        shortfalls.append(
            f"its balanced accuracy is {new.balanced_accuracy:.2%} against {old.balanced_accuracy:.2%}"
        )
    return Verdict(old, new, shortfalls)


def _run_model(
    model: Model, windows: Windows, kinds: NDArray[np.int8], seizures: Sequence[Period]
) -> _Outcome:
    classify, ends = model.classify_stage(), windows.end_samples.tolist()
    batches = (windows.features[start : start + _BATCH] for start in range(0, len(ends), _BATCH))
    scores = np.concatenate([classify(Rows([], [], batch)).values for batch in batches])
    seizing, calm = kinds == Kind.SEIZURE, (kinds != Kind.SEIZURE) & (kinds != Kind.UNKNOWN)
    origin_ns = int(windows.ends_ns[0])
    alarms, false = [], []
    for alarm in model.alarm_stage()(Rows([""] * len(ends), ends, scores)):
        rows = windows.end_samples.searchsorted([alarm.raised_sample, alarm.last_sample])
        alarms.append(Span(*((windows.ends_ns[rows] - origin_ns) / 1e9).tolist()))
        if calm[rows[0]]:
            false.append(alarms[-1])
    spans = [Span((start - origin_ns) / 1e9, (end - origin_ns) / 1e9) for start, end in seizures]
    delays_s = [onset_delay_s(span, alarms) for span in spans]
    timed = [
        delay_s is not None and onset_delay_s(span, false) != delay_s
        for span, delay_s in zip(spans, delays_s, strict=True)
    ]
    decided_seizure = scores > SEIZURE_ABOVE
    balanced_accuracy = float(decided_seizure[seizing].mean() + 1 - decided_seizure[calm].mean()) / 2
    return _Outcome(delays_s, timed, len(false), balanced_accuracy)
