"""Offline detection: a whole recording through the same stages that the services run."""

import hashlib
import json
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from seizbed.detector.model import Frontend, Model
from seizbed.detector.rows import Rows
from seizbed.detector.stages.alarm import AlarmRule
from seizbed.detector.stages.classify import SEIZURE_ABOVE
from seizbed.eeg.recording import Signal, Span, pieces_of


class Decision(NamedTuple):
    """The classifier's verdict on one window, before the alarm rule.

    Attributes:
        patient: The patient's name.
        window: The window's index. Window n starts n hops after the recording's first sample.
        seizure: Whether its score is above 0.5.
    """

    patient: str
    window: int
    seizure: bool


@dataclass(frozen=True)
class Detection:
    """What `detect` found in one recording. Times are in seconds from the recording's start.

    Attributes:
        decisions: One for each window, in time order. No window spans a gap.
        alarms: Each lasts from the end of the window that fired to the end of its last seizure window, and at
            least one hop unless the signal ends.
        ends_s: When each decision's window ends.
        scores: Each decision's score, from 0 to 1.
        variances: Each score's variance. None unless they were asked for and the classifier has them.
    """

    decisions: list[Decision]
    alarms: list[Span]
    ends_s: list[float]
    scores: list[float]
    variances: list[float] | None


def detect(model: Model, recording: Signal, *, variances: bool = False) -> Detection:
    """Decide every window of a recording, and raise its alarms, with the stages that the services run.

    Args:
        model: A model from `train` or `load_model`.
        recording: A recording, such as `read_recording` returns. Channels are derived and resampled where the
            model needs that, with a warning from the logger `seizbed.notes`.
        variances: Also give each score's variance, if the classifier has one (kriging does).

    Returns:
        The decision and score of each window, and the alarms.

    Raises:
        InputError: The recording lacks a channel of the model's, or its sampling rate is too far off.
    """
    recording = model.frontend.adapt(recording)
    classify = model.classify_stage()
    variance = model.variance_stage() if variances else None
    ends: list[int] = []
    scores: list[float] = []
    score_variances: list[float] = []
    for windows in extract_features(model.frontend, recording):
        ends += windows.end_samples
        scores += classify(windows).values.tolist()
        if variance:
            score_variances += variance(windows).values.tolist()
    index = model.frontend.windowing.index
    return Detection(
        decisions=[
            Decision(recording.patient, index(end), score > SEIZURE_ABOVE)
            for end, score in zip(ends, scores, strict=True)
        ],
        alarms=raise_alarms(model, scores, stretches=recording.stretches),
        ends_s=[end / model.frontend.sampling_rate for end in ends],
        scores=scores,
        variances=score_variances if variance else None,
    )


def raise_alarms(
    model: Model, scores: list[float], *, stretches: Sequence[range], rule: AlarmRule | None = None
) -> list[Span]:
    """Return the alarms that the windows' scores raise. `stretches` are the samples between the gaps.

    An alarm lasts at least a hop unless its stretch ends first, as scorers would drop one of no length.
    """
    windowing, rate = model.frontend.windowing, model.frontend.sampling_rate
    ends = [end for stretch in stretches for end in windowing.ends(stretch.start, stretch.stop)]
    stops = [stretch.stop for stretch in stretches]
    alarms = []
    for alarm in model.alarm_stage(rule)(Rows([""] * len(ends), ends, np.array(scores[: len(ends)]))):
        last = max(alarm.last_sample, alarm.raised_sample + windowing.hop_samples)
        stop = stops[bisect_left(stops, alarm.last_sample)]
        alarms.append(Span(alarm.raised_sample / rate, min(last, stop) / rate))
    return alarms


def preprocessed(frontend: Frontend, recording: Signal) -> Iterator[Rows]:
    """Yield the recording's chunks, as they reach the features stage.

    The filters start afresh after a gap.
    """
    pick = frontend.picker(recording.montage, source=recording.name)
    preprocess = frontend.preprocess_stage()
    for stretch in recording.stretches:
        for piece in pieces_of(stretch, len(recording.montage.channels)):
            samples_uv = pick(recording.read(piece.start, piece.stop)[None])
            yield preprocess(Rows([recording.patient], [piece.stop], samples_uv))


def extract_features(frontend: Frontend, recording: Signal) -> Iterator[Rows]:
    """Yield the features of the recording's windows, a piece of the recording at a time."""
    features = frontend.feature_stage()
    return (windows for windows in map(features, preprocessed(frontend, recording)) if windows.patients)


def decisions_sha256(decisions: Iterable[Decision]) -> str:
    """Return the SHA-256 of the sorted `[patient, window, 0 or 1]` triples, as compact JSON."""
    return sorted_decisions_sha256(sorted(decisions))


def sorted_decisions_sha256(decisions: Iterable[Decision]) -> str:
    """Return `decisions_sha256` of decisions that are already sorted, without holding them all in memory."""
    triples = ((patient, window, int(seizure)) for patient, window, seizure in decisions)
    digest, comma = hashlib.sha256(b"["), ""
    while piece := list(islice(triples, 10_000)):
        digest.update((comma + json.dumps(piece, separators=(",", ":"))[1:-1]).encode())
        comma = ","
    digest.update(b"]")
    return digest.hexdigest()
