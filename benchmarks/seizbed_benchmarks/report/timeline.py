"""The timeline of a run with faults."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from seizbed_benchmarks.report.figures import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, new_figure, styled
from seizbed_benchmarks.results.faults import MISSED, Resilience
from seizbed_benchmarks.results.formatting import flag, short_name
from seizbed_benchmarks.results.run import RunResult
from seizbed_proto.alarms import FAILOVER

_LONGEST_LABEL = 24
_MARKS = {"bedside": ("v", BLUE, -0.3), "remote": ("^", INK, 0.3)}


@styled
def timeline(runs: list[RunResult], shown: list[str], stream_s: float) -> Figure:
    """One panel for each run."""
    panels = [(run, run.resilience) for run in runs if run.resilience]
    heard_s = [
        one.heard_s or 0
        for _, each in panels
        for seizure in each.seizures
        for one in seizure.outcomes.values()
    ]
    end_s = max([stream_s, *heard_s]) * 1.02
    bands = [_bands(run, resilience, end_s) for run, resilience in panels]
    heights = [len(each) + len(shown) + 1.5 for each in bands]
    figure = new_figure(0.9 + 0.25 * sum(heights))
    column = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    for axes, (run, resilience), own in zip(column, panels, bands, strict=True):
        for row, (colour, periods) in enumerate(own.values()):
            axes.broken_barh([(start, end - start) for start, end in periods], (row - 0.3, 0.6), color=colour)
        for row, patient in enumerate(shown, len(own)):
            _draw_patient(axes, row, patient, resilience)
        labels = [
            text if len(text) <= _LONGEST_LABEL else f"…{text[1 - _LONGEST_LABEL :]}"
            for text in (*own, *shown)
        ]
        axes.set_yticks(range(len(labels)), labels)
        title = short_name(run.name) + f" ({flag(run)})" * bool(flag(run))
        axes.set(xlim=(0, end_s), ylim=(len(labels) - 0.3, -0.7), title=title)
        axes.grid(axis="x")
    column[-1].set_xlabel("seconds from the start of the run")
    keys = {"fault": GREY, "edge in charge": GREEN, "technical alarm": PINK, "unmonitored": ORANGE}
    marks = [(f"{name} hears", marker, colour) for name, (marker, colour, _) in _MARKS.items()]
    figure.legend(
        handles=[
            *(Patch(color=colour, label=label) for label, colour in keys.items()),
            Line2D([], [], color=RED, lw=3, label="seizure"),
            *(
                Line2D([], [], ls="", marker=m, color=c, label=label)
                for label, m, c in (*marks, (MISSED, "x", INK))
            ),
        ],
        loc="outside lower center",
        ncols=4,
    )
    return figure


def _bands(
    run: RunResult, resilience: Resilience, end_s: float
) -> dict[str, tuple[str, list[tuple[float, float]]]]:
    bands: dict[str, tuple[str, list[tuple[float, float]]]] = {}
    for fault in resilience.faults:
        bands.setdefault(fault.name, (GREY, []))[1].append((fault.start_s, fault.end_s))
    for alarm in run.technical_alarms:
        colour = GREEN if alarm.cause == FAILOVER else PINK
        bands.setdefault(alarm.cause, (colour, []))[1].append((alarm.raised_s, alarm.cleared_s or end_s))
    return bands


def _draw_patient(axes: Axes, row: int, patient: str, resilience: Resilience) -> None:
    gaps = [(each.start_s, each.length_s) for each in resilience.unmonitored if each.patient == patient]
    axes.broken_barh(gaps, (row - 0.4, 0.8), color=ORANGE, alpha=0.55, lw=0)
    for seizure in (each for each in resilience.seizures if each.patient == patient):
        axes.plot([seizure.start_s, seizure.end_s], [row, row], color=RED, lw=3, solid_capstyle="butt")
        for caregiver, outcome in seizure.outcomes.items():
            marker, colour, shift = _MARKS[caregiver]
            if outcome.heard_s is not None:
                axes.plot(outcome.heard_s, row + shift, marker, color=colour, ms=5)
            elif outcome.verdict == MISSED:
                axes.plot(seizure.end_s, row + shift, "x", color=colour, ms=5)
