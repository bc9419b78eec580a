"""The geometry of the latency charts. Positions are percentages of the plot."""

import math
from statistics import mean
from typing import NamedTuple

import numpy as np

from seizbed_benchmarks.results.formatting import milliseconds
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.results.timings import by_kind
from seizbed_simulators.caregiver.client import CAREGIVER_NODES

_CURVE_POINTS = 400


class Tick(NamedTuple):
    """A label on an axis."""

    position: float
    label: str


class Distribution(NamedTuple):
    """The cumulative latency curve of each run, and the ticks of their axis."""

    curves: list[tuple[RunResult, str]]  # with an SVG path
    ticks: list[Tick]


class Bar(NamedTuple):
    """One run's delay as a stacked bar. The longest bar of a chart is 100 wide."""

    run: RunResult
    caregiver: str  # empty if the chart is not split by caregiver
    total: str  # in ms
    segments: list[tuple[str, float, str]]  # kind, width, label


def distribution(runs: list[RunResult]) -> Distribution:
    """Return the share of windows decided within each latency, on a logarithmic axis."""
    runs = [run for run in runs if run.window_latencies_ms]
    if not runs:
        return Distribution([], [])
    low = max(min(min(run.window_latencies_ms) for run in runs), 0.01)
    high = max(max(run.window_latencies_ms) for run in runs)
    steps = [step * 10.0**power for power in range(-3, 9) for step in (1, 2, 5)]
    first, last = max(step for step in steps if step < low), min(step for step in steps if step > high)

    def position(latency_ms: float) -> float:
        return round(100 * math.log(max(latency_ms, first) / first) / math.log(last / first), 2)

    curves = []
    for run in runs:
        ordered = sorted(run.window_latencies_ms)
        ranks = np.unique(np.linspace(1, len(ordered), _CURVE_POINTS).round().astype(int))
        stairs = (f"H{position(ordered[rank - 1])}V{100 - 100 * rank / len(ordered):.2f}" for rank in ranks)
        curves.append((run, f"M{position(ordered[0])} 100{''.join(stairs)}"))
    shown = [step for step in steps if first <= step <= last]
    if len(shown) > 8:
        shown = [step for step in steps[::3] if first <= step <= last]  # only the powers of ten
    return Distribution(curves, [Tick(position(step), f"{step:,g}") for step in shown])


def whole_delay(runs: list[RunResult]) -> list[Bar]:
    """Return a bar for each run: the mean time from a detected seizure's onset to the bedside caregiver."""
    rows = []
    for run in runs:
        first_alarms = {(alarm.patient, alarm.onset_s): alarm for alarm in reversed(run.heard_by("bedside"))}
        parts = [
            {"algorithm": alarm.algorithm_delay_s * 1000, **alarm.system_breakdown_ms}
            for alarm in first_alarms.values()
            if alarm.algorithm_delay_s is not None
        ]
        if parts:
            rows.append((run, "", _means(parts)))
    return _bars(rows)


def system_delay(runs: list[RunResult]) -> list[Bar]:
    """Return a bar for each caregiver and run: the mean system delay of its alarms."""
    rows = []
    for caregiver in CAREGIVER_NODES:
        for run in runs:
            if alarms := run.heard_by(caregiver):
                rows.append((run, caregiver, _means([alarm.system_breakdown_ms for alarm in alarms])))
    return _bars(rows)


def pipeline(runs: list[RunResult]) -> list[Bar]:
    """Return a bar for each run: the mean pipeline latency of its windows."""
    return _bars([(run, "", by_kind(run.breakdown_ms)) for run in runs if run.breakdown_ms])


def _means(parts: list[dict[str, float]]) -> dict[str, float]:
    return {kind: mean(part[kind] for part in parts) for kind in parts[0]}


def _bars(rows: list[tuple[RunResult, str, dict[str, float]]]) -> list[Bar]:
    longest_ms = max((sum(parts.values()) for _, _, parts in rows), default=1)
    return [
        Bar(
            run,
            caregiver,
            milliseconds(sum(parts.values())),
            [(kind, round(100 * ms / longest_ms, 3), milliseconds(ms)) for kind, ms in parts.items()],
        )
        for run, caregiver, parts in rows
    ]


def round_up(value: float) -> float:
    """Round up to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)
