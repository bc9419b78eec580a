"""The geometry of an evaluation's plots. Positions are percentages of the plot."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from seizbed.eeg.recording import Span
from seizbed.evaluation.results import Fold, OperatingPoint, cut_off_seizures
from seizbed.evaluation.scoring import false_alarms, onset_delay_s
from seizbed_benchmarks.report import eeg
from seizbed_benchmarks.report.charts import Tick, round_up

_BEFORE_S, _AFTER_S, _LONGEST_DELAY_S = 15, 15, 45
_STEPS = 6


class TradeOff(NamedTuple):
    """The plot of mean onset delay against false alarms, with a point for each alarm rule."""

    points: list[tuple[OperatingPoint, float, float]]  # from the left and from the top
    false_ticks: list[Tick]
    delay_ticks: list[Tick]


class Event(NamedTuple):
    """A seizure, or a false alarm."""

    fold: Fold
    at_s: float
    is_seizure: bool
    delay_s: float | None = None


class EventPlot(NamedTuple):
    """The EEG and the detector's score around one event."""

    title: str
    strip: eeg.Strip
    seizures: list[Span]
    alarms: list[Span]
    score_path: str


def trade_off(points: Sequence[OperatingPoint]) -> TradeOff:
    """Lay out the operating points that found a seizure."""
    found = [(point, point.mean_delay_s) for point in points if point.mean_delay_s is not None]
    most, false_ticks = _axis(max((point.false_alarms for point, _ in found), default=0))
    longest_s, delay_ticks = _axis(max((delay_s for _, delay_s in found), default=0))
    return TradeOff(
        [
            (point, round(100 * point.false_alarms / most, 2), round(100 - 100 * delay_s / longest_s, 2))
            for point, delay_s in found
        ],
        false_ticks,
        delay_ticks,
    )


def events(folds: Sequence[Fold]) -> Iterator[Event]:
    """Yield each fold's seizures and false alarms, in order of time."""
    for fold in folds:
        seizures, alarms = fold.recording.seizures or (), fold.detection.alarms
        found = [Event(fold, seizure.start_s, True, onset_delay_s(seizure, alarms)) for seizure in seizures]
        found += [Event(fold, alarm.start_s, False) for alarm in false_alarms(alarms, seizures)]
        yield from sorted(found, key=lambda event: event.at_s)


def event_plot(event: Event) -> EventPlot:
    """Lay out the signal from shortly before an event until shortly after its alarm."""
    patient, recording, model, detection = event.fold
    end_s = event.at_s + min(event.delay_s or 0, _LONGEST_DELAY_S) + _AFTER_S
    strip = eeg.draw(model.frontend, recording, event.at_s - _BEFORE_S, end_s)
    scores = [
        f"{strip.position(time_s)} {100 - 100 * score:.0f}"
        for time_s, score in zip(detection.ends_s, detection.scores, strict=True)
        if strip.start_s <= time_s <= strip.end_s
    ]
    return EventPlot(
        title=f"{patient}, {Path(recording.name).name}: {_outcome(event)}",
        strip=strip,
        seizures=list(recording.seizures or ()),
        alarms=detection.alarms,
        score_path="M" + "L".join(scores) if scores else "",
    )


def _outcome(event: Event) -> str:
    if not event.is_seizure:
        return f"false alarm at {event.at_s:.1f} s"
    if event.at_s in (seizure.start_s for seizure in cut_off_seizures(event.fold)):
        return f"the seizure at {event.at_s:g} s was cut off"
    if event.delay_s is None:
        return f"missed the seizure at {event.at_s:g} s"
    if not event.delay_s:
        return f"an alarm was already on at the onset, at {event.at_s:g} s"
    return f"alarm {event.delay_s:.2f} s after the onset at {event.at_s:g} s"


def _axis(largest: float) -> tuple[float, list[Tick]]:
    """Return the end of an axis that starts at 0 and holds `largest`, and its ticks."""
    step = round_up(max(largest / _STEPS, 1))
    count = math.floor(largest / step) + 1
    return count * step, [Tick(round(100 * at / count, 2), f"{at * step:g}") for at in range(count + 1)]
