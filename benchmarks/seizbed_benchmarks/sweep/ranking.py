"""Orders placements by an objective, within limits, and picks those worth measuring."""

import math
from collections.abc import Sequence
from statistics import fmean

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

_LEAST_GAP_SHARE = 0.01  # between two estimates
_PARETO_FIGURES = ("power_w", "monthly_gb", "monthly_cost")


def entry_of(scenario: Scenario, placement: Placement, prediction: Prediction) -> Ranked:
    entry = Ranked(
        name=placement.name,
        placement=placement.nodes,
        predicted_p50_ms=prediction.p50_ms,
        sustainable=not prediction.obstacles,
        obstacles=prediction.obstacles,
        predicted=prediction,
        estimate=prediction.estimate,
    )
    entry.unmet = _unmet(entry, scenario.sweep.limits)
    return entry


def ranked(
    scenario: Scenario,
    nodes: HostNodes,
    predictions: dict[Placement, Prediction],
    runs: Sequence[RunResult] = (),
) -> list[Ranked]:
    """Best first. Measured placements are ordered by their runs, among the places that prediction gave them.

    So a measured figure is never set against a predicted one, whose error would decide the matter.
    """
    figure = OBJECTIVES[scenario.sweep.rank_by]
    entries = [
        _with_runs(scenario, nodes, placement, entry_of(scenario, placement, prediction), runs)
        for placement, prediction in predictions.items()
    ]
    entries.sort(key=lambda each: (_standing(each), *_merit(each.predicted, figure)))
    places = [place for place, each in enumerate(entries) if each.basis == "measured"]
    measured = sorted(
        (entries[place] for place in places), key=lambda each: (_standing(each), *_merit(each, figure))
    )
    for place, entry in zip(places, measured, strict=True):
        entries[place] = entry
    first, *others = entries
    for entry in others:
        entry.tied_with_first = (
            first.eligible and entry.eligible and _tied(scenario, nodes, first, entry, runs)
        )
    _mark_pareto(entries, delay_figure(scenario))
    return entries


def delay_figure(scenario: Scenario) -> str:
    return "remote_ms" if scenario.sweep.rank_by == "remote" else "bedside_ms"


def worth_measuring(scenario: Scenario, ranking: list[Ranked]) -> list[str]:
    """The best few, the scenario's own, and then others from all along the ranking."""
    count, named = scenario.sweep.measure, [each.name for each in scenario.placements]
    usual = [each.name for each in Scenario().placements]
    sustainable = [each.name for each in ranking if each.sustainable]
    chosen = dict.fromkeys(sustainable[: math.ceil(count / 2)] + named * bool(count))
    if named != usual:  # those that the user named are measured however many they are
        count = max(count, len(chosen))
    rest = [name for name in sustainable if name not in chosen]
    room = min(max(count - len(chosen), 0), len(rest))
    chosen |= dict.fromkeys(rest[len(rest) * (2 * index + 1) // (2 * room)] for index in range(room))
    chosen |= dict.fromkeys(each.name for each in ranking)  # if too few are sustainable
    kept = list(chosen)[:count]
    return [each.name for each in ranking if each.name in kept]


def excess(entry: Ranked, limits: Limits) -> float:
    """By what factor it misses the limit that it misses most. Up to 1, it meets them all."""
    return max((_excess(entry, name, limit) for name, limit in limits if limit is not None), default=0)


def too_close(figure: str, first: float, second: float) -> bool:
    return abs(first - second) <= (
        LEAST_GAP_MS if figure in FIGURES else _LEAST_GAP_SHARE * max(first, second)
    )


def _excess(entry: Ranked, name: str, limit: float) -> float:
    if (value := entry.figure(name)) is None:
        return math.inf
    more, less = (limit, value) if name == "battery_h" else (value, limit)
    return more / less if less else math.inf if more else 0


def _unmet(entry: Ranked, limits: Limits) -> list[str]:
    return [
        f"{figure_text(name, entry.figure(name))} is {'under' if name == 'battery_h' else 'over'} "
        f"the limit of {limit:g}"
        for name, limit in limits
        if limit is not None and _excess(entry, name, limit) > 1
    ]


def _standing(entry: Ranked) -> int:
    return 0 if entry.eligible else 1 if entry.sustainable else 2


def _merit(source: Ranked | Prediction, figure: str) -> list[float]:
    return [math.inf if (value := source.figure(name)) is None else value for name in (figure, "bedside_ms")]


def _with_runs(
    scenario: Scenario, nodes: HostNodes, placement: Placement, entry: Ranked, runs: Sequence[RunResult]
) -> Ranked:
    entry.measured = next((each for each in summarise(runs) if each.name == entry.name), None)
    if not (counted := counted_runs(runs, entry.name)):
        return entry
    entry.basis = "measured"
    if behind := [run for run in counted if run.overloaded]:
        entry.sustainable = False
        entry.obstacles = [
            *entry.obstacles,
            f"it fell behind when measured, most in {behind[0].bottleneck or 'all'}",
        ]
    else:  # an overloaded run does not get through its load
        loads = {
            service: ServiceLoad(
                **{
                    name: fmean(getattr(run.loads[service], name) for run in counted)
                    for name in ServiceLoad.model_fields
                }
            )
            for service in placement.nodes
        }
        entry.estimate = estimate(scenario, nodes, placement, loads)
    entry.unmet = _unmet(entry, scenario.sweep.limits)
    return entry


def _tied(
    scenario: Scenario, nodes: HostNodes, first: Ranked, other: Ranked, runs: Sequence[RunResult]
) -> bool:
    figure, pair = OBJECTIVES[scenario.sweep.rank_by], (first, other)
    own, others = (counted_runs(runs, each.name) for each in pair)
    if own and others and figure in FIGURES:
        return not told_apart(own, others, figure)
    if min(len(own), len(others)) > 1:
        values = [
            [estimate(scenario, nodes, run.as_placement, run.loads).figure(figure) or 0 for run in each]
            for each in (own, others)
        ]
        if abs(fmean(values[0]) - fmean(values[1])) <= welch_reach(*values):
            return True
    sources = pair if own and others else (first.predicted, other.predicted)
    return too_close(figure, *(each.figure(figure) or 0 for each in sources))


def _mark_pareto(entries: list[Ranked], delay: str) -> None:
    """By prediction, the one basis that all share. A difference that is too small to tell does not count."""
    figures = (delay, *_PARETO_FIGURES)
    points = {each.name: [each.predicted.figure(name) or 0 for name in figures] for each in entries}

    def beats(first: Ranked, second: Ranked) -> bool:
        pairs = zip(figures, points[first.name], points[second.name], strict=True)
        gaps = [a - b for name, a, b in pairs if not too_close(name, a, b)]
        return bool(gaps) and max(gaps) < 0

    # Small differences add up along a chain, so only a placement on the front may put another off it.
    left = [each for each in entries if each.eligible]
    while left:
        front = [each for each in left if not any(beats(other, each) for other in left)] or left
        for entry in front:
            entry.pareto = True
        left = [each for each in left if not each.pareto and not any(beats(other, each) for other in front)]
