"""A sweep's figures: the ranking, the Pareto front and the map."""

import textwrap
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import OBJECTIVES
from seizbed_benchmarks.report import figures
from seizbed_benchmarks.report.figures import BLUE, GREY, INK, RED, logarithmic, new_figure, styled
from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results.formatting import LETTERS, short_name, significant
from seizbed_benchmarks.sweep.ranking import PARETO_COSTS, delay_figure
from seizbed_benchmarks.sweep.results import Cell, Ranked, SweepResults, WinnerMap

_TITLES = {
    "bedside_ms": "Time to the bedside caregiver, ms",
    "remote_ms": "Time to the remote caregiver, ms",
    "power_w": "Estimated power, W",
    "uplink_kbps": "Uplink, kbit/s",
    "monthly_gb": "Estimated data, GB a month",
    "monthly_cost": "Estimated cost a month",
    "rtt_ms": "Round trip, ms",
    "up_mbps": "Uplink bandwidth, Mbit/s",
    "patients": "Patients",
    "link": "Link",
    "edge": "Board",
}
_COLOURS = {"edge": figures.GREEN, "split": figures.ORANGE, "cloud": BLUE}
_OTHER_COLOURS = (figures.PINK, figures.YELLOW, figures.SKY, RED, "#7b5ea7", "#8c6d31")
_CHECK_MARKS = {
    "agrees": "✓",
    "too close to tell": "≈",
    "too short to tell": "≈",
    "disagrees": "✗",
    "spoiled": "?",
}
_MOST_ROWS, _MOST_LABELLED_COLUMNS = 24, 10


def draw(scenario: Scenario, results: SweepResults) -> dict[str, Picture]:
    """Return a sweep's figures by name."""
    delay = delay_figure(scenario)
    drawn = {
        "ranking": _ranking_figure(results.ranking, delay),
        "pareto": _pareto_figure(results.ranking, delay),
        "map": _map_figure(results.map, OBJECTIVES[scenario.sweep.rank_by]),
    }
    return {name: figures.rendered(figure) for name, figure in drawn.items()}


@styled
def _ranking_figure(ranking: list[Ranked], delay: str) -> Figure:
    """Draw the predicted and the measured `delay` of the best placements."""
    shown = [entry for place, entry in enumerate(ranking) if place < _MOST_ROWS or entry.basis == "measured"]
    figure = new_figure(1.3 + 0.22 * len(shown))
    axes = figure.subplots()
    for row, entry in enumerate(shown):
        colour = INK if entry.eligible else RED
        if predicted := entry.predicted.figure(delay):
            axes.plot(predicted, row, "D", color=colour, mfc="none", ms=7, mew=0.8)
        if measured := getattr(entry.measured, delay, None):
            figures.mean_with_interval(axes, measured, row)
    axes.set_yticks(range(len(shown)), [short_name(entry.name) for entry in shown])
    axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel=f"{_TITLES[delay]} (logarithmic)")
    logarithmic(axes.xaxis)
    axes.grid()
    keys = {"predicted": ("D", INK, "none"), "measured, with its 95% interval if repeated": ("o", BLUE, BLUE)}
    if not all(entry.eligible for entry in shown):
        keys["unsustainable, or over a limit"] = ("D", RED, "none")
    _legend(figure, keys)
    figure.supxlabel(LETTERS, fontsize=8, color="#5b6675")
    return figure


@styled
def _pareto_figure(ranking: list[Ranked], delay: str) -> Figure:
    """Draw `delay` against each cost that is known, with the Pareto front marked."""
    costs = [name for name in PARETO_COSTS if ranking[0].predicted.figure(name) is not None]
    figure = new_figure(3.6)
    for axes, cost in zip(figure.subplots(1, len(costs), squeeze=False)[0], costs, strict=True):
        _draw_front(axes, [entry for entry in ranking if entry.sustainable], delay, cost)
    keys = {"on the Pareto front": ("o", BLUE, BLUE), "beaten by one on the front": ("o", GREY, GREY)}
    if any(entry.sustainable and entry.unmet for entry in ranking):
        keys["over a limit"] = ("x", RED, RED)
    _legend(figure, keys)
    return figure


def _draw_front(axes: Axes, entries: list[Ranked], delay: str, cost: str) -> None:
    points = {
        entry.name: (entry.predicted.figure(delay) or 0, entry.predicted.figure(cost) or 0)
        for entry in entries
    }
    for entry in entries:
        marker, colour = ("x", RED) if entry.unmet else ("o", GREY)
        colour, zorder = (BLUE, 3) if entry.pareto else (colour, 2)
        axes.plot(*points[entry.name], marker, color=colour, ms=5, zorder=zorder)
    axes.set(xlabel=f"{_TITLES[delay]} (predicted)", ylabel=_TITLES[cost])
    axes.margins(0.18, 0.12)
    axes.grid()
    if not entries:
        axes.text(0.5, 0.5, "Nothing can be sustained", ha="center", transform=axes.transAxes)
        return
    logarithmic(axes.xaxis)
    if cost == "monthly_gb":
        logarithmic(axes.yaxis)
    # Names of points that lie together are stacked.
    stacks: dict[tuple[int, ...], list[str]] = {}
    to_share = axes.transScale + axes.transLimits  # from data to shares of the plot's width and height
    for name in (entry.name for entry in entries if entry.pareto):
        x, y = to_share.transform(points[name])
        near = next((at for at in stacks if abs(at[0] - 100 * x) < 15 and abs(at[1] - 100 * y) < 8), None)
        stacks.setdefault(near or (round(100 * x), round(100 * y)), []).append(name)
    for names in stacks.values():
        text = "\n".join(map(short_name, names))
        axes.annotate(
            text, points[names[0]], (-5, 0), textcoords="offset points", ha="right", va="center", size=8
        )


@styled
def _map_figure(winner_map: WinnerMap, objective: str) -> Figure:
    """Draw the winning placement at each point of the axes that were varied."""
    along, *across = winner_map.axes
    rows = across[0].labels if across else [""]
    figure = new_figure(1.3 + 0.62 * len(rows))
    axes = figure.subplots()
    winners = dict.fromkeys(cell.winner for cell in winner_map.cells if cell.winner)
    colours = dict(zip((name for name in winners if name not in _COLOURS), cycle(_OTHER_COLOURS))) | _COLOURS
    marks = {tuple(check.at): _CHECK_MARKS[check.outcome] for check in winner_map.checks}
    size = 8 * min(_MOST_LABELLED_COLUMNS / len(along.labels), 1)
    for cell in winner_map.cells:
        x, y = (*cell.at, 0)[:2]
        colour = to_rgba(colours[cell.winner] if cell.winner else GREY, 0.4 if cell.winner else 0.15)
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white", lw=2))
        axes.text(x, y, _cell_text(cell), ha="center", va="center", size=size)
        axes.text(x + 0.45, y + 0.42, marks.get(tuple(cell.at), ""), ha="right", va="top", weight="bold")
    axes.set_xticks(range(len(along.labels)), [textwrap.fill(label, 16) for label in along.labels])
    axes.set_yticks(range(len(rows)), [textwrap.fill(label, 20) for label in rows])
    axes.set(xlim=(-0.5, len(along.labels) - 0.5), ylim=(-0.5, len(rows) - 0.5), xlabel=_TITLES[along.name])
    axes.set_ylabel(_TITLES[across[0].name] if across else "")
    measure = _TITLES[objective][0].lower() + _TITLES[objective][1:]
    axes.set_title(f"The predicted winner; its {measure}; the most patients that it carries")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    checked = "  Measured: ✓ agrees, ≈ cannot tell, ✗ disagrees, ? spoiled." if marks else ""
    figure.supxlabel(
        f"* Another placement is too close to tell apart.{checked}\n{LETTERS}", fontsize=8, color="#5b6675"
    )
    return figure


def _cell_text(cell: Cell) -> str:
    if not cell.winner:
        return "none"
    name = short_name(cell.winner) + ("*" if cell.runner_up else "")
    return f"{name}\n{significant(cell.value)}\n≤ {cell.most_patients:,}"


def _legend(figure: Figure, keys: dict[str, tuple[str, str, str]]) -> None:
    """Add a legend from each label's marker, edge colour and face colour."""
    handles = [
        Line2D([], [], ls="", marker=marker, color=edge, mfc=face) for marker, edge, face in keys.values()
    ]
    figure.legend(handles, list(keys), loc="outside upper left", ncols=len(keys))
