"""Maps which placement wins at each point of a grid of settings, and finds where the winner changes."""

import math
from collections.abc import Iterator
from itertools import product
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
from seizbed_benchmarks.sweep.ranking import evenly_spaced, ranked
from seizbed_benchmarks.sweep.results import Axis, Cell, Outcome, Ranked, WinnerMap
from seizbed_simulators.caregiver.client import CAREGIVER_NODES

Axes = dict[str, tuple[Any, ...]]


class Border(NamedTuple):
    """A cell of the map whose neighbour has another winner."""

    cell: Cell
    rival: str  # the winner on its other side


def axes_of(scenario: Scenario) -> Axes:
    """Return the values of each setting that the map varies: by default, the round trip and the board."""
    if scenario.sweep.vary and scenario.sweep.vary.axes:
        return scenario.sweep.vary.axes
    axes = dict(Vary.model_validate(["rtt_ms", "edge"]).axes)
    if scenario.edge not in axes["edge"]:
        axes["edge"] += (scenario.edge,)
    return axes


def settings_at(scenario: Scenario, at: list[int]) -> dict[str, Any]:
    """Return the settings that the cell at these indices changes in the scenario."""
    values = {name: axis[index] for (name, axis), index in zip(axes_of(scenario).items(), at, strict=True)}
    link: Link = values.pop("link", scenario.link)
    changes: dict[str, Any] = {name: values.pop(name) for name in ("rtt_ms", "up_mbps") if name in values}
    steps = tuple(step.model_copy(update=changes) for step in link.schedule)
    untraced = {"up_trace": None} if "up_mbps" in changes else {}
    return values | {"link": link.model_copy(update=changes | untraced | {"schedule": steps})}


def predict_map(plan: TimedPlan, predictor: Predictor) -> WinnerMap:
    """Predict the winning placement in every cell of the map."""
    axes = axes_of(plan.scenario)
    cells = []
    for at in map(list, product(*(range(len(values)) for values in axes.values()))):
        settings = settings_at(plan.scenario, at)
        scenario = plan.scenario.model_copy(update=settings)
        patients = settings.get("patients", len(plan.patients))
        cells.append(_cell(at, scenario, plan.speed.host_nodes(scenario), patients, predictor))
    labelled = [Axis(name=name, labels=list(map(_label, values))) for name, values in axes.items()]
    return WinnerMap(axes=labelled, cells=cells)


def borders(winner_map: WinnerMap, count: int) -> list[Border]:
    """Pick up to `count` cells beside a border, from all along the borders and from both sides."""
    pairs = list(_neighbours(winner_map))
    picked: dict[tuple[int, ...], Border] = {}
    for index, pair in enumerate(evenly_spaced(pairs, count)):
        # Take the two sides of a border in turn, and the other side if that cell is already picked.
        for cell, other in (pair[::-1], pair) if index % 2 else (pair, pair[::-1]):
            if tuple(cell.at) not in picked:
                picked[tuple(cell.at)] = Border(cell, str(other.winner))
                break
    return list(picked.values())


def outcome(scenario: Scenario, pair: list[Ranked], predicted_winner: str) -> Outcome:
    """Judge a cell's predicted winner by runs alone.

    A rival that only a prediction rules out has not lost.
    """
    winner, rival = sorted(pair, key=lambda entry: entry.name != predicted_winner)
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


def _neighbours(winner_map: WinnerMap) -> Iterator[tuple[Cell, Cell]]:
    for cell, other in product(winner_map.cells, repeat=2):
        beside = cell.at < other.at and math.dist(cell.at, other.at) == 1
        if beside and cell.winner and other.winner and cell.winner != other.winner:
            yield cell, other


def _cell(at: list[int], scenario: Scenario, nodes: HostNodes, patients: int, predictor: Predictor) -> Cell:
    """Find a cell's winner. A placement whose links alone are slower than the best is not simulated."""
    figure = OBJECTIVES[scenario.sweep.rank_by]
    placements = all_placements(scenario.sensor_node)
    floors_ms = {placement: link_floor_ms(scenario, placement) for placement in placements}
    predictions = {}
    best_ms = math.inf
    for placement in sorted(placements, key=floors_ms.__getitem__):
        if floors_ms[placement] > best_ms + LEAST_GAP_MS:
            break
        if not predictor.obstacles(scenario, placement, patients):
            predictions[placement] = predictor.predict(scenario, placement, patients, rough=True)
            [entry] = ranked(scenario, nodes, {placement: predictions[placement]})
            if entry.eligible:
                best_ms = min(best_ms, entry.figure(figure) or 0)
    ranking = ranked(scenario, nodes, predictions) if predictions else []
    if not ranking or not ranking[0].eligible:
        return Cell(at=at, winner=None)
    winner = next(placement for placement in predictions if placement.name == ranking[0].name)
    return Cell(
        at=at,
        winner=winner.name,
        value=ranking[0].figure(figure),
        runner_up=next((entry.name for entry in ranking if entry.tied_with_first), None),
        most_patients=predictor.most_patients(scenario, winner),
    )


def link_floor_ms(scenario: Scenario, placement: Placement) -> float:
    """Return a placement's delay on the links alone, or 0 if the objective is not a delay.

    If that is more than the best so far, there is no need to simulate it.
    """
    if scenario.sweep.rank_by not in CAREGIVER_NODES:
        return 0
    way = [*placement.nodes.values(), CAREGIVER_NODES[scenario.sweep.rank_by]]
    links = [scenario.links[crossing.link] for crossing in scenario.topology.crossings_through(way)]
    return sum(min(step.rtt_ms for step in link.steps) / 2 for link in links)


def _label(value: Any) -> str:
    if isinstance(value, Node):
        if value.profile or (value.preset and value == NODE_PRESETS[value.preset].settings):
            return str(value.name)
        return describe_node(value)
    if isinstance(value, Link):
        as_preset = value.preset and value == LINK_PRESETS[value.preset].settings
        return str(value.preset) if as_preset else describe_link(value)
    return f"{value:g}"
