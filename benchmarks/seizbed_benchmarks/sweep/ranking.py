"""Orders placements by an objective, within limits, and picks those worth measuring."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import TypeVar

from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import OBJECTIVES, Limits
from seizbed.topology.nodes import HostNodes
from seizbed.topology.placement import Placement
from seizbed_benchmarks.prediction.predictor import Prediction
from seizbed_benchmarks.results.estimates import estimate
from seizbed_benchmarks.results.formatting import figure_text
from seizbed_benchmarks.results.repeats import (
    FIGURES,
    LEAST_GAP_MS,
    counted_runs,
    summarise,
    told_apart,
    welch_reach,
)
from seizbed_benchmarks.results.run import RunResult, ServiceLoad
from seizbed_benchmarks.sweep.results import Ranked

_LEAST_GAP_SHARE = 0.01  # two estimates that differ by no more than this share are tied
PARETO_COSTS = ("power_w", "monthly_gb", "monthly_cost")  # which the front weighs against the delay
T = TypeVar("T")


def ranked(
    scenario: Scenario,
    nodes: HostNodes,
    predictions: dict[Placement, Prediction],
    runs: Sequence[RunResult] = (),
) -> list[Ranked]:
    """Return the placements, best first.

    Measured placements are ordered by their runs, among the places that prediction gave them. So a measured
    figure is never set against a predicted one, whose error would decide the matter.
    """
    figure = OBJECTIVES[scenario.sweep.rank_by]
    entries = [
        _entry(scenario, nodes, placement, prediction, runs) for placement, prediction in predictions.items()
    ]
    entries.sort(key=lambda entry: _sort_key(entry, entry.predicted, figure))
    places = [place for place, entry in enumerate(entries) if entry.basis == "measured"]
    measured = [entries[place] for place in places]
    measured.sort(key=lambda entry: _sort_key(entry, entry, figure))
    for place, entry in zip(places, measured, strict=True):
        entries[place] = entry
    first, *others = entries
    for entry in others:
        if first.eligible and entry.eligible:
            entry.tied_with_first = _tied(scenario, nodes, first, entry, runs)
    _mark_pareto(entries, delay_figure(scenario))
    return entries


def delay_figure(scenario: Scenario) -> str:
    """Return the name of the delay to show: the remote one if the sweep ranks by that, else the bedside's."""
    return "remote_ms" if scenario.sweep.rank_by == "remote" else "bedside_ms"


def worth_measuring(scenario: Scenario, ranking: list[Ranked]) -> list[str]:
    """Name the placements to run: the best few, the scenario's own, and others from all along the ranking."""
    count = scenario.sweep.measure
    if not count:
        return []
    named = [placement.name for placement in scenario.placements]
    defaults = [placement.name for placement in Scenario().placements]
    sustainable = [entry.name for entry in ranking if entry.sustainable]
    chosen = dict.fromkeys(sustainable[: math.ceil(count / 2)] + named)
    if named != defaults:  # those that the user named are measured however many they are
        count = max(count, len(chosen))
    rest = [name for name in sustainable if name not in chosen]
    room = min(max(count - len(chosen), 0), len(rest))
    chosen |= dict.fromkeys(evenly_spaced(rest, room))
    chosen |= dict.fromkeys(entry.name for entry in ranking)  # if too few are sustainable
    kept = list(chosen)[:count]
    return [entry.name for entry in ranking if entry.name in kept]


def evenly_spaced(items: Sequence[T], count: int) -> list[T]:
    """Return the item in the middle of each of `count` equal parts, or nothing if there are no items."""
    return [items[len(items) * (2 * index + 1) // (2 * count)] for index in range(count)] if items else []


def excess(entry: Ranked, limits: Limits) -> float:
    """Return the factor by which a placement misses the limit that it misses most. Up to 1, it meets all."""
    return max((_excess(entry, name, limit) for name, limit in limits if limit is not None), default=0)


def _too_close(figure: str, first: float, second: float) -> bool:
    least_gap = LEAST_GAP_MS if figure in FIGURES else _LEAST_GAP_SHARE * max(first, second)
    return abs(first - second) <= least_gap


def _excess(entry: Ranked, name: str, limit: float) -> float:
    if (value := entry.figure(name)) is None:
        return math.inf
    more, less = (limit, value) if name == "battery_h" else (value, limit)
    if not less:
        return math.inf if more else 0
    return more / less


def _unmet(entry: Ranked, limits: Limits) -> list[str]:
    return [
        f"{figure_text(name, entry.figure(name))} is {'under' if name == 'battery_h' else 'over'} "
        f"the limit of {limit:g}"
        for name, limit in limits
        if limit is not None and _excess(entry, name, limit) > 1
    ]


def _sort_key(entry: Ranked, source: Ranked | Prediction, figure: str) -> list[float]:
    """Order the eligible first and the unsustainable last, then by `source`'s figure and bedside delay."""
    values = [not entry.sustainable, not entry.eligible, source.figure(figure), source.figure("bedside_ms")]
    return [math.inf if value is None else value for value in values]


def _entry(
    scenario: Scenario,
    nodes: HostNodes,
    placement: Placement,
    predicted: Prediction,
    runs: Sequence[RunResult],
) -> Ranked:
    """Return a placement's entry in the ranking: its prediction, corrected by any valid runs of it."""
    counted = counted_runs(runs, placement.name)
    obstacles, usage = predicted.obstacles, predicted.estimate
    if behind := [run for run in counted if run.overloaded]:
        obstacles = [*obstacles, f"it fell behind when measured, most in {behind[0].bottleneck or 'all'}"]
    elif counted:  # only runs that kept up show the whole load
        loads = {name: _mean_load([run.loads[name] for run in counted]) for name in placement.nodes}
        usage = estimate(scenario, nodes, placement, loads)
    entry = Ranked(
        name=placement.name,
        placement=placement.nodes,
        predicted_p50_ms=predicted.p50_ms,
        basis="measured" if counted else "predicted",
        sustainable=not obstacles,
        obstacles=obstacles,
        predicted=predicted,
        measured=next((summary for summary in summarise(runs) if summary.name == placement.name), None),
        estimate=usage,
    )
    entry.unmet = _unmet(entry, scenario.sweep.limits)
    return entry


def _mean_load(loads: list[ServiceLoad]) -> ServiceLoad:
    fields = ServiceLoad.model_fields
    return ServiceLoad(**{name: fmean(getattr(load, name) for load in loads) for name in fields})


def _tied(
    scenario: Scenario, nodes: HostNodes, first: Ranked, other: Ranked, runs: Sequence[RunResult]
) -> bool:
    """Return whether two placements cannot be told apart: by runs if both have any, else by prediction."""
    figure = OBJECTIVES[scenario.sweep.rank_by]
    first_runs, other_runs = counted_runs(runs, first.name), counted_runs(runs, other.name)
    if first_runs and other_runs and figure in FIGURES:
        return not told_apart(first_runs, other_runs, figure)
    if min(len(first_runs), len(other_runs)) > 1:
        values = [
            [estimate(scenario, nodes, run.as_placement, run.loads).figure(figure) or 0 for run in side]
            for side in (first_runs, other_runs)
        ]
        if abs(fmean(values[0]) - fmean(values[1])) <= welch_reach(*values):
            return True
    sources = (first, other) if first_runs and other_runs else (first.predicted, other.predicted)
    return _too_close(figure, *(source.figure(figure) or 0 for source in sources))


def _mark_pareto(entries: list[Ranked], delay: str) -> None:
    """Mark the Pareto front, by prediction, which is the one basis that all placements share.

    A difference that is too small to tell does not count.
    """
    figures = (delay, *PARETO_COSTS)
    points = {entry.name: [entry.predicted.figure(name) or 0 for name in figures] for entry in entries}

    def beats(first: Ranked, second: Ranked) -> bool:
        pairs = zip(figures, points[first.name], points[second.name], strict=True)
        gaps = [a - b for name, a, b in pairs if not _too_close(name, a, b)]
        return bool(gaps) and max(gaps) < 0

    # Small differences add up along a chain, so only a placement on the front may put another off it.
    left = [entry for entry in entries if entry.eligible]
    while left:
        front = [entry for entry in left if not any(beats(other, entry) for other in left)] or left
        for entry in front:
            entry.pareto = True
        left = [
            entry for entry in left if not entry.pareto and not any(beats(other, entry) for other in front)
        ]
