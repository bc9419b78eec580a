"""The map of the winning placement, and its borders."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import OBJECTIVES, Vary
from seizbed.topology.links import Link
from seizbed.topology.nodes import HostNodes, Node
from seizbed.topology.placement import Placement, all_placements
from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.results.formatting import describe_link, describe_node
from seizbed_benchmarks.results.repeats import LEAST_GAP_MS
from seizbed_benchmarks.sweep.ranking import ranked
from seizbed_benchmarks.sweep.results import Axis, Cell, FlipMap, Outcome, Ranked
from seizbed_simulators.caregiver.client import CAREGIVER_NODES

Axes = dict[str, tuple[Any, ...]]


class Border(NamedTuple):
    cell: Cell
    rival: str  # the winner on its other side


def axes_of(scenario: Scenario) -> Axes:
    if scenario.sweep.vary and scenario.sweep.vary.axes:
        return scenario.sweep.vary.axes
    axes = Vary.model_validate(["rtt_ms", "edge"]).axes
    return axes | {"edge": axes["edge"] + (scenario.edge,) * (scenario.edge not in axes["edge"])}


def settings_at(scenario: Scenario, at: list[int]) -> dict[str, Any]:
    """What a cell changes in the scenario."""
    values = {name: each[index] for (name, each), index in zip(axes_of(scenario).items(), at, strict=True)}
    link: Link = values.pop("link", scenario.link)
    changes: dict[str, Any] = {name: values.pop(name) for name in ("rtt_ms", "up_mbps") if name in values}
    steps = tuple(step.model_copy(update=changes) for step in link.schedule)
    untraced = {"up_trace": None} if "up_mbps" in changes else {}
    return values | {"link": link.model_copy(update=changes | untraced | {"schedule": steps})}


def predict_map(plan: TimedPlan, predictor: Predictor) -> FlipMap:
    axes = axes_of(plan.scenario)
    cells = []
    for at in map(list, product(*(range(len(values)) for values in axes.values()))):
        settings = settings_at(plan.scenario, at)
        scenario = plan.scenario.model_copy(update=settings)
        patients = settings.get("patients", len(plan.patients))
        cells.append(_cell(at, scenario, plan.speed.host_nodes(scenario), patients, predictor))
    return FlipMap(
        axes=[Axis(name=name, labels=list(map(_label, each))) for name, each in axes.items()], cells=cells
    )


def borders(flips: FlipMap, count: int) -> list[Border]:
    """Cells beside a border, from all along the borders and from both of their sides."""
    pairs = list(_neighbours(flips))
    spread = [pairs[len(pairs) * (2 * index + 1) // (2 * count)] for index in range(count) if pairs]
    picked: dict[tuple[int, ...], Border] = {}
    for index, pair in enumerate(spread):
        for cell, other in (pair, pair[::-1])[:: -1 if index % 2 else 1]:
            if tuple(cell.at) not in picked:
                picked[tuple(cell.at)] = Border(cell, str(other.winner))
                break
    return list(picked.values())


def outcome(scenario: Scenario, pair: list[Ranked], predicted_winner: str) -> Outcome:
    """What the runs alone say. A rival that only a prediction rules out has not lost."""
    winner, rival = sorted(pair, key=lambda each: each.name != predicted_winner)
    if not (winner.basis == rival.basis == "measured" and winner.measured and rival.measured):
        return "spoiled"
    if winner.measured.overloaded or winner.unmet:
        return "disagrees"
    if rival.measured.overloaded or rival.unmet:
        return "agrees"
    if pair[1].tied_with_first:
        return "too close to tell"
    figure = OBJECTIVES[scenario.sweep.rank_by]
    if (winner.figure(figure) or 0) < (rival.figure(figure) or 0):
        return "agrees"
    return "disagrees" if rival.sustainable else "too short to tell"


def _neighbours(flips: FlipMap) -> Iterator[tuple[Cell, Cell]]:
    for cell, other in product(flips.cells, repeat=2):
        beside = cell.at < other.at and math.dist(cell.at, other.at) == 1
        if beside and cell.winner and other.winner and cell.winner != other.winner:
            yield cell, other


def _cell(at: list[int], scenario: Scenario, nodes: HostNodes, patients: int, predictor: Predictor) -> Cell:
    figure = OBJECTIVES[scenario.sweep.rank_by]
    floors_ms = {each: link_floor_ms(scenario, each) for each in all_placements(scenario.sensor_node)}
    predictions, best_ms = {}, math.inf
    for placement in sorted(floors_ms, key=floors_ms.__getitem__):
        if floors_ms[placement] <= best_ms + LEAST_GAP_MS and not predictor.obstacles(
            scenario, placement, patients
        ):
            predictions[placement] = predictor.predict(scenario, placement, patients, rough=True)
            [entry] = ranked(scenario, nodes, {placement: predictions[placement]})
            best_ms = min(best_ms, entry.figure(figure) or 0) if entry.eligible else best_ms
    ranking = ranked(scenario, nodes, predictions) if predictions else []
    if not ranking or not ranking[0].eligible:
        return Cell(at=at, winner=None)
    winner = next(each for each in predictions if each.name == ranking[0].name)
    return Cell(
        at=at,
        winner=winner.name,
        value=ranking[0].figure(figure),
        runner_up=next((each.name for each in ranking if each.tied_with_first), None),
        most_patients=predictor.most_patients(scenario, winner),
    )


def link_floor_ms(scenario: Scenario, placement: Placement) -> float:
    """Its delay on the links alone. If that is more than the best so far, there is no need to simulate it."""
    if scenario.sweep.rank_by not in CAREGIVER_NODES:
        return 0
    way = [*placement.nodes.values(), CAREGIVER_NODES[scenario.sweep.rank_by]]
    return sum(
        min(step.rtt_ms for step in scenario.links[link].steps) / 2
        for source, target in pairwise(way)
        for link, _ in scenario.topology.crossings(source, target)
    )


def _label(value: Any) -> str:
    if isinstance(value, Node):
        if value.profile or (value.preset and value == NODE_PRESETS[value.preset].settings):
            return str(value.name)
        return describe_node(value)
    if isinstance(value, Link):
        as_preset = value.preset and value == LINK_PRESETS[value.preset].settings
        return str(value.preset) if as_preset else describe_link(value)
    return f"{value:g}"
