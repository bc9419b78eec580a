"""The raw EEG around an alarm, on the channels that the model reads."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.report.charts import Tick
from seizbed_benchmarks.results import HeardAlarm, RunResult

_BEFORE_ONSET_S, _BEFORE_ALARM_S, _LONGEST_BEFORE_S, _AFTER_S = 4, 8, 30, 4
_MAX_CHANNELS = 8
_MAX_POINTS = 2_000
_ROW_HEIGHT = 100  # in the SVG's own units

Heard = list[tuple[RunResult, HeardAlarm]]


class Trace(NamedTuple):
    alarm: HeardAlarm
    heard: Heard
    channels: list[tuple[str, str]]  # label and SVG path
    width: int
    height: int
    row_uv: float
    ticks: list[Tick]
    onset_position: float | None
    alarm_position: float


def distinct_alarms(runs: list[RunResult]) -> list[Heard]:
    """Each alarm once, with every run and caregiver that had it."""
    alarms: dict[tuple[float, str], Heard] = {}
    for run in runs:
        for alarm in run.alarms:
            alarms.setdefault((alarm.raised_s, alarm.patient), []).append((run, alarm))
    return [alarms[key] for key in sorted(alarms)]


def trace(plan: Plan, heard: Heard) -> Trace:
    alarm = heard[0][1]
    patient = next(patient for patient in plan.patients if patient.name == alarm.patient)
    rate = patient.sampling_rate
    piece = patient.piece_with(round(alarm.raised_s * rate) - 1)
    before_s = min(max((alarm.algorithm_delay_s or 0) + _BEFORE_ONSET_S, _BEFORE_ALARM_S), _LONGEST_BEFORE_S)
    first = max(round((alarm.raised_s - before_s) * rate), piece.start)
    stop = min(round((alarm.raised_s + _AFTER_S) * rate), piece.stop)
    pick = plan.model.frontend.picker(piece.recording.montage, source=patient.name)
    samples_uv = pick(piece.recording.digital[:, first - piece.start : stop - piece.start])[:_MAX_CHANNELS]
    samples_uv -= np.median(samples_uv, axis=1, keepdims=True)
    row_uv = _round_up(2 * float(np.percentile(np.abs(samples_uv), 97)))
    points = _thin(samples_uv)
    heights = np.rint((np.arange(len(points))[:, None] + 1 - points / row_uv) * _ROW_HEIGHT).astype(int)

    def position(time_s: float) -> float:
        return round(100 * (time_s * rate - first) / (stop - first), 2)

    every_s = 2 if stop - first < 17 * rate else 5
    seconds = range(math.ceil(first / rate / every_s) * every_s, math.floor(stop / rate) + 1, every_s)
    return Trace(
        alarm=alarm,
        heard=heard,
        channels=[
            (label, f"M0 {row[0]}l" + " ".join(f"1 {step}" for step in np.diff(row).tolist()))
            for label, row in zip(plan.model.frontend.channels, heights, strict=False)
        ],
        width=points.shape[1],
        height=(len(points) + 1) * _ROW_HEIGHT,
        row_uv=row_uv,
        ticks=[Tick(position(second), str(second)) for second in seconds],
        onset_position=None if alarm.onset_s is None else position(alarm.onset_s),
        alarm_position=position(alarm.raised_s),
    )


def _thin(samples_uv: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least and greatest of each stretch, so that no spike is lost."""
    if samples_uv.shape[1] <= _MAX_POINTS:
        return samples_uv
    starts = np.linspace(0, samples_uv.shape[1], _MAX_POINTS // 2, endpoint=False).astype(int)
    extremes = [extreme.reduceat(samples_uv, starts, axis=1) for extreme in (np.minimum, np.maximum)]
    return np.stack(extremes, axis=-1).reshape(len(samples_uv), -1)


def _round_up(microvolts: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(microvolts, 1)))
    return next(step * power for step in (1, 2, 3, 5, 10) if step * power >= microvolts)
