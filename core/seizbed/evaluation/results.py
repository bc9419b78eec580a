"""The figures of an evaluation, as `seizbed evaluate --json` gives them. Keys may be added, never renamed."""

from collections.abc import Sequence
from statistics import mean, median
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from seizbed.detector.model import Model
from seizbed.detector.offline import Detection, raise_alarms
from seizbed.detector.recipes import Recipe
from seizbed.detector.stages.alarm import AlarmRule
from seizbed.eeg.recording import Signal, Span, gaps_s
from seizbed.evaluation.intervals import Interval, rate_interval, ratio_interval, share_interval
from seizbed.evaluation.scoring import fair_chance_s, false_alarms, is_cut_short, onset_delay_s, overlap_s
from seizbed.evaluation.szcore import SzcoreScores, mean_scores, pooled_scores

FORMAT = 1
# The trade-off multiplies the alarm rule's threshold, `needed`, by each of these.
_STRICTNESS = (1 / 8, 1 / 4, 1 / 2, 2 / 3, 1, 4 / 3, 5 / 3, 2, 3, 4)


class _Figures(BaseModel):
    """The base of the result models, whose validators are built only on first use."""

    model_config = ConfigDict(defer_build=True)  # every service imports this, and none uses it


class Fold(NamedTuple):
    """One held-out recording, and what a model that had not seen it found there."""

    patient: str
    recording: Signal
    model: Model  # trained on the patient's other recordings
    detection: Detection


class RecordingScore(_Figures):
    """The result of one held-out recording. Times are in seconds from its start.

    Attributes:
        patient: The patient's name.
        recording: The recording's name.
        duration_s: Its length, gaps included.
        gaps: The periods without signal. They count in no rate.
        seizures: The marked seizures.
        alarms: The alarms that the detector raised.
        delays_s: For each seizure, the time from its onset until an alarm is on. None if it was missed or cut
            off.
        cut_off: The seizures with no alarm whose signal ended too soon for one.
        false_alarms: How many alarms started outside every seizure.
        calm_windows: How many windows touch no seizure.
        calm_windows_right: How many of those were decided as no seizure.
    """

    patient: str
    recording: str
    duration_s: float
    gaps: list[Span] = []
    seizures: list[Span]
    alarms: list[Span]
    delays_s: list[float | None]
    cut_off: list[Span] = []
    false_alarms: int
    calm_windows: int
    calm_windows_right: int


class Scores(_Figures):
    """A detector's scores on one patient or several. A figure with nothing to rest on is None.

    Over several patients, every figure is pooled but `szcore`.

    Attributes:
        seizures: How many seizures were found or missed.
        seizures_cut_off: How many were neither, as their signal ended too soon for an alarm.
        detected: How many seizures had an alarm on at some time.
        sensitivity: `detected` as a share of `seizures`, from 0 to 1.
        mean_delay_s: The mean time from onset to alarm, over the seizures detected.
        median_delay_s: The median of the same times.
        false_alarms: How many alarms started outside every seizure.
        non_seizure_hours: The recorded time outside seizures.
        false_alarms_per_hour: `false_alarms` over `non_seizure_hours`.
        specificity: The share of seizure-free windows that were decided rightly, before the alarm rule.
        intervals: The 95% intervals (low, high) of "sensitivity", "mean_delay_s", "false_alarms_per_hour" and
            "specificity".
        szcore: SzCORE's event scores. Over several patients, they are the means of the patients' own.
        szcore_pooled: SzCORE's scores of all events taken together. None in a patient's own scores.
    """

    seizures: int
    seizures_cut_off: int = 0
    detected: int
    sensitivity: float | None
    mean_delay_s: float | None
    median_delay_s: float | None
    false_alarms: int
    non_seizure_hours: float
    false_alarms_per_hour: float
    specificity: float | None
    intervals: dict[str, Interval | None]
    szcore: SzcoreScores
    szcore_pooled: SzcoreScores | None = None


class OperatingPoint(_Figures):
    """What the same window scores give under a laxer or stricter alarm rule.

    Attributes:
        needed: What the rule needs for an alarm: decisions in a row, or seconds of certain evidence.
        own: Whether this is the detector's own rule.
        detected: How many seizures had an alarm.
        mean_delay_s: The mean time from onset to alarm over those, or None if there are none.
        false_alarms: How many alarms started outside every seizure.
    """

    needed: float
    own: bool
    detected: int
    mean_delay_s: float | None
    false_alarms: int


class Evaluation(Scores):
    """What `evaluate` returns: the `Scores` over all patients, with their parts and the settings used.

    Attributes:
        format: The version of the JSON form.
        detector: The detector's name.
        features: The name of its feature set.
        classifier: The name of its classifier.
        selection: How its channels were chosen.
        window_s: The length of its window.
        seed: The seed of the training.
        patients: Each patient's own scores, by name.
        recordings: The result of each held-out recording.
        trade_off: The results under other alarm rules, from the laxest to the strictest.
    """

    format: int = FORMAT
    detector: str
    features: str
    classifier: str
    selection: str
    window_s: float
    seed: int
    patients: dict[str, Scores]
    recordings: list[RecordingScore]
    trade_off: list[OperatingPoint]


def summarise(recipe: Recipe, folds: Sequence[Fold], *, seed: int) -> Evaluation:
    """Score the folds by recording, by patient and all together."""
    recordings = [_score(fold) for fold in folds]
    patients = {
        patient: _pool([score for score in recordings if score.patient == patient])
        for patient in dict.fromkeys(fold.patient for fold in folds)
    }
    pooled = _pool(recordings)
    szcore = mean_scores([scores.szcore for scores in patients.values()])
    return Evaluation(
        **dict(pooled.model_copy(update={"szcore": szcore, "szcore_pooled": pooled.szcore})),
        detector=recipe.name,
        features=recipe.feature_sets[0].kind,
        classifier=recipe.classifier.kind,
        selection=recipe.selection,
        window_s=recipe.window_s,
        seed=seed,
        patients=patients,
        recordings=recordings,
        trade_off=_trade_off(recipe, folds),
    )


def cut_off_seizures(fold: Fold) -> list[Span]:
    """Return the seizures with no alarm whose signal ended before the detector had a fair chance."""
    rate, needed_s = fold.recording.montage.sampling_rate, fair_chance_s(fold.model)
    signal = [Span(stretch.start / rate, stretch.stop / rate) for stretch in fold.recording.stretches]
    return [
        seizure
        for seizure in fold.recording.seizures or ()
        if onset_delay_s(seizure, fold.detection.alarms) is None and is_cut_short(seizure, signal, needed_s)
    ]


def _score(fold: Fold) -> RecordingScore:
    alarms = fold.detection.alarms
    seizures, window_s = list(fold.recording.seizures or ()), fold.model.frontend.window_s
    calm = [
        decision.seizure
        for end_s, decision in zip(fold.detection.ends_s, fold.detection.decisions, strict=True)
        if not any(end_s > seizure.start_s and end_s - window_s < seizure.end_s for seizure in seizures)
    ]
    return RecordingScore(
        patient=fold.patient,
        recording=fold.recording.name,
        duration_s=fold.recording.duration_s,
        gaps=gaps_s(fold.recording),
        seizures=seizures,
        alarms=alarms,
        delays_s=[onset_delay_s(seizure, alarms) for seizure in seizures],
        cut_off=cut_off_seizures(fold),
        false_alarms=len(false_alarms(alarms, seizures)),
        calm_windows=len(calm),
        calm_windows_right=calm.count(False),
    )


def _pool(recordings: Sequence[RecordingScore]) -> Scores:
    cut_off = sum(len(score.cut_off) for score in recordings)
    seizures = sum(len(score.seizures) for score in recordings) - cut_off
    delays_s = [delay for score in recordings for delay in score.delays_s if delay is not None]
    total_s = sum(_recorded_s(Span(0, score.duration_s), score.gaps) for score in recordings)
    seizure_s = sum(_recorded_s(span, score.gaps) for score in recordings for span in score.seizures)
    hours = (total_s - seizure_s) / 3600
    false = sum(score.false_alarms for score in recordings)
    right = [score.calm_windows_right for score in recordings]
    calm = [score.calm_windows for score in recordings]
    return Scores(
        seizures=seizures,
        seizures_cut_off=cut_off,
        detected=len(delays_s),
        sensitivity=len(delays_s) / seizures if seizures else None,
        mean_delay_s=mean(delays_s) if delays_s else None,
        median_delay_s=median(delays_s) if delays_s else None,
        false_alarms=false,
        non_seizure_hours=hours,
        false_alarms_per_hour=false / hours,
        specificity=sum(right) / sum(calm) if any(calm) else None,
        intervals={
            "sensitivity": share_interval(len(delays_s), seizures) if seizures else None,
            "mean_delay_s": ratio_interval(delays_s, [1] * len(delays_s)),
            "false_alarms_per_hour": rate_interval(false, hours),
            "specificity": ratio_interval(right, calm),  # by recording, as windows overlap
        },
        szcore=pooled_scores([(score.alarms, score.seizures, score.duration_s) for score in recordings]),
    )


def _recorded_s(span: Span, gaps: Sequence[Span]) -> float:
    return span.end_s - span.start_s - overlap_s(span, gaps)


def _trade_off(recipe: Recipe, folds: Sequence[Fold]) -> list[OperatingPoint]:
    """Score laxer and stricter alarm rules. All leave out the seizures cut off under the recipe's rule."""
    points = []
    cut_off = [cut_off_seizures(fold) for fold in folds]
    rules: list[AlarmRule] = [recipe.alarm.scaled(factor) for factor in _STRICTNESS]
    for rule in dict.fromkeys(rules):
        delays_s, false = [], 0
        for (_, recording, model, detection), left_out in zip(folds, cut_off, strict=True):
            alarms = raise_alarms(model, detection.scores, stretches=recording.stretches, rule=rule)
            seizures = recording.seizures or ()
            judged = [onset_delay_s(seizure, alarms) for seizure in seizures if seizure not in left_out]
            delays_s += [delay_s for delay_s in judged if delay_s is not None]
            false += len(false_alarms(alarms, seizures))
        points.append(
            OperatingPoint(
                needed=rule.needed,
                own=rule == recipe.alarm,
                detected=len(delays_s),
                mean_delay_s=mean(delays_s) if delays_s else None,
                false_alarms=false,
            )
        )
    return points
