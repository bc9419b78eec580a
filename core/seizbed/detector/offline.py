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
    patient: str
    window: int
    seizure: bool


@dataclass(frozen=True)
class Detection:
    decisions: list[Decision]
    alarms: list[Span]  # from the end of the window that fired to the end of its last seizure window
    # For each decision:
    ends_s: list[float]
    scores: list[float]
    variances: list[float] | None  # if asked for, and the classifier has them


def detect(model: Model, recording: Signal, *, variances: bool = False) -> Detection:
    """Decide every window of a recording, and raise its alarms."""
    recording = model.frontend.adapt(recording)
    classify, variance = model.classify_stage(), model.variance_stage() if variances else None
    ends: list[int] = []
    scores: list[float] = []
    spreads: list[float] = []
    for windows in extract_features(model.frontend, recording):
        ends += windows.end_samples
        scores += classify(windows).values.tolist()
        spreads += variance(windows).values.tolist() if variance else []
    index = model.frontend.windowing.index
    return Detection(
        decisions=[
            Decision(recording.patient, index(end), score > SEIZURE_ABOVE)
            for end, score in zip(ends, scores, strict=True)
        ],
        alarms=raise_alarms(model, scores, stretches=recording.stretches),
        ends_s=[end / model.frontend.sampling_rate for end in ends],
        scores=scores,
        variances=spreads if variance else None,
    )


def raise_alarms(
    model: Model, scores: list[float], *, stretches: Sequence[range], rule: AlarmRule | None = None
) -> list[Span]:
    """The alarms of a recording's stretches. Each lasts at least a hop, or scorers would drop it."""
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
    """The recording's chunks, as they reach the features stage. The filters start afresh after a gap."""
    pick = frontend.picker(recording.montage, source=recording.name)
    preprocess = frontend.preprocess_stage()
    for stretch in recording.stretches:
        for piece in pieces_of(stretch, len(recording.montage.channels)):
            samples_uv = pick(recording.read(piece.start, piece.stop)[None])
            yield preprocess(Rows([recording.patient], [piece.stop], samples_uv))


def extract_features(frontend: Frontend, recording: Signal) -> Iterator[Rows]:
    """The recording's windows, a piece at a time."""
    features = frontend.feature_stage()
    return (windows for chunk in preprocessed(frontend, recording) if (windows := features(chunk)).patients)


def decisions_sha256(decisions: Iterable[Decision]) -> str:
    """SHA-256 of the sorted `[patient, window, 0 or 1]` triples, as compact JSON."""
    return sorted_decisions_sha256(sorted(decisions))


def sorted_decisions_sha256(decisions: Iterable[Decision]) -> str:
    """The same, a piece at a time."""
    triples = ((patient, window, int(seizure)) for patient, window, seizure in decisions)
    digest, comma = hashlib.sha256(b"["), ""
    while piece := list(islice(triples, 10_000)):
        digest.update((comma + json.dumps(piece, separators=(",", ":"))[1:-1]).encode())
        comma = ","
    digest.update(b"]")
    return digest.hexdigest()
