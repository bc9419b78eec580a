"""Offline detection: a whole recording through the same stages that the services run."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from seizbed.model import Frontend, Model
from seizbed.recording import Recording, Span
from seizbed.stages.classify import labels
from seizbed.stages.rows import Rows

_CHUNK_SAMPLES = 16_384


class Decision(NamedTuple):
    patient: str
    window: int
    seizure: bool


@dataclass(frozen=True)
class Detection:
    decisions: list[Decision]
    alarms: list[Span]  # from the end of the window that fired to the end of its last seizure window


def detect(model: Model, recording: Recording) -> Detection:
    """Decide every window of a recording, and raise its alarms."""
    classify, alert = model.classify_stage(), model.alarm_stage()
    windowing, rate = model.frontend.windowing, model.frontend.sampling_rate
    decisions, alarms = [], []
    for windows in extract_features(model.frontend, recording):
        scores = classify(windows)
        alarms += alert(scores)
        decisions += [
            Decision(recording.patient, windowing.index(end), seizure)
            for end, seizure in zip(scores.end_samples, labels(scores), strict=True)
        ]
    # An event lasts at least a hop, as scorers drop one of no length.
    spans = [
        Span(
            alarm.raised_sample / rate,
            min(max(alarm.last_sample, alarm.raised_sample + windowing.hop_samples), recording.length) / rate,
        )
        for alarm in alarms
    ]
    return Detection(decisions, spans)


def extract_features(frontend: Frontend, recording: Recording) -> Iterator[Rows]:
    """The recording's windows, a piece at a time."""
    pick = frontend.picker(recording.montage, source=recording.name)
    preprocess, features = frontend.preprocess_stage(), frontend.feature_stage()
    for start in range(0, recording.length, _CHUNK_SAMPLES):
        samples_uv = pick(recording.digital[None, :, start : start + _CHUNK_SAMPLES])
        yield features(preprocess(Rows([recording.patient], [start + samples_uv.shape[-1]], samples_uv)))


def decisions_sha256(decisions: Iterable[Decision]) -> str:
    """SHA-256 of the sorted `[patient, window, 0 or 1]` triples, as compact JSON."""
    triples = sorted((patient, window, int(seizure)) for patient, window, seizure in decisions)
    return hashlib.sha256(json.dumps(triples, separators=(",", ":")).encode()).hexdigest()
