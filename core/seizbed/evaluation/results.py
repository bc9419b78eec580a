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
from seizbed.evaluation.scoring import fair_chance_s, false_alarms, is_cut_short, onset_delay_s
from seizbed.evaluation.szcore import SzcoreScores, count_events, mean_scores, pooled_scores

FORMAT = 1
_STRICTNESS = (1 / 8, 1 / 4, 1 / 2, 2 / 3, 1, 4 / 3, 5 / 3, 2, 3, 4)  # times what the alarm rule needs


class _Figures(BaseModel):
    model_config = ConfigDict(defer_build=True)  # every service imports this, and none uses it


class Fold(NamedTuple):
    patient: str
    recording: Signal
    model: Model  # trained on the patient's other recordings
    detection: Detection


class RecordingScore(_Figures):
    patient: str
    recording: str
    duration_s: float
    gaps: list[Span] = []  # without signal: they count in no rate
    seizures: list[Span]
    alarms: list[Span]
    delays_s: list[float | None]  # for each seizure; None if it was missed or cut off
    cut_off: list[Span] = []  # the seizures with no alarm whose signal ended too soon for one
    false_alarms: int
    calm_windows: int  # those that touch no seizure
    calm_windows_right: int


class Scores(_Figures):
    """Of several patients, every figure is pooled but `szcore`, which is the mean over the patients."""

    seizures: int  # found or missed
    seizures_cut_off: int = 0  # neither
    detected: int
    sensitivity: float | None
    mean_delay_s: float | None  # over the seizures detected
    median_delay_s: float | None
    false_alarms: int
    non_seizure_hours: float
    false_alarms_per_hour: float
    specificity: float | None  # over windows, before the alarm rule
    intervals: dict[str, Interval | None]  # 95%
    szcore: SzcoreScores
    szcore_pooled: SzcoreScores | None = None  # null for a patient's own scores


class OperatingPoint(_Figures):
    """What the same scores give under a laxer or stricter alarm rule."""

    needed: float
    own: bool  # the detector's own rule
    detected: int
    mean_delay_s: float | None
    false_alarms: int


class Evaluation(Scores):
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
    recordings = [_score(fold, fold.detection.alarms) for fold in folds]
    patients = {
        patient: _pool([each for each in recordings if each.patient == patient])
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


def _score(fold: Fold, alarms: list[Span]) -> RecordingScore:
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
    cut_off = sum(len(each.cut_off) for each in recordings)
    seizures = sum(len(each.seizures) for each in recordings) - cut_off
    delays_s = [delay for each in recordings for delay in each.delays_s if delay is not None]
    total_s = sum(_recorded_s(Span(0, each.duration_s), each.gaps) for each in recordings)
    hours = (
        total_s - sum(_recorded_s(span, each.gaps) for each in recordings for span in each.seizures)
    ) / 3600
    false = sum(each.false_alarms for each in recordings)
    right, calm = [each.calm_windows_right for each in recordings], [each.calm_windows for each in recordings]
    return Scores(
        seizures=seizures,
        seizures_cut_off=cut_off,
        detected=len(delays_s),
        sensitivity=_ratio(len(delays_s), seizures),
        mean_delay_s=mean(delays_s) if delays_s else None,
        median_delay_s=median(delays_s) if delays_s else None,
        false_alarms=false,
        non_seizure_hours=hours,
        false_alarms_per_hour=false / hours,
        specificity=_ratio(sum(right), sum(calm)),
        intervals={
            "sensitivity": share_interval(len(delays_s), seizures) if seizures else None,
            "mean_delay_s": ratio_interval(delays_s, [1] * len(delays_s)),
            "false_alarms_per_hour": rate_interval(false, hours),
            "specificity": ratio_interval(right, calm),  # by recording, as windows overlap
        },
        szcore=pooled_scores(
            count_events(each.alarms, each.seizures, each.duration_s) for each in recordings
        ),
    )


def _recorded_s(span: Span, gaps: Sequence[Span]) -> float:
    lost_s = sum(max(min(span.end_s, end_s) - max(span.start_s, start_s), 0) for start_s, end_s in gaps)
    return span.end_s - span.start_s - lost_s


def _trade_off(recipe: Recipe, folds: Sequence[Fold]) -> list[OperatingPoint]:
    """Score other alarm rules, all on the seizures that the own rule found or missed."""
    points, cut_off = [], [cut_off_seizures(fold) for fold in folds]
    rules: list[AlarmRule] = [recipe.alarm.scaled(factor) for factor in _STRICTNESS]
    for rule in dict.fromkeys(rules):
        delays_s, false = [], 0
        for (_, recording, model, detection), left_out in zip(folds, cut_off, strict=True):
            alarms = raise_alarms(model, detection.scores, stretches=recording.stretches, rule=rule)
            seizures = recording.seizures or ()
            judged = [seizure for seizure in seizures if seizure not in left_out]
            delays_s += [delay for each in judged if (delay := onset_delay_s(each, alarms)) is not None]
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


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
