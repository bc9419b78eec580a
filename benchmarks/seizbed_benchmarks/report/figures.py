"""What the figures for papers share, and the one of repeated runs."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results.formatting import short_name
from seizbed_benchmarks.results.repeats import counted_runs, values_of
from seizbed_benchmarks.results.run import Interval, Results

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
GREEN, ORANGE, BLUE, PINK, RED, SKY, YELLOW = (
    *("#009e73", "#e69f00", "#0072b2", "#cc79a7", "#d55e00", "#56b4e9", "#f0e442"),
)
GREY, INK = "#9aa3af", "#1b2430"
WIDTH_IN = 8.6
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "text.parse_math": False,  # users' names stay text
    "svg.fonttype": "none",
    "svg.hashsalt": "seizbed",
    "pdf.fonttype": 42,  # publishers refuse Type 3
}
styled = matplotlib.rc_context(_STYLE)  # as a decorator


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


@styled
def rendered(figure: Figure) -> Picture:
    svg, pdf = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(svg.getvalue(), pdf.getvalue())


def logarithmic(axis: Axis) -> None:
    """Call it after plotting. The labels are plain numbers."""
    axis.axes.set(**{f"{'x' if axis is axis.axes.xaxis else 'y'}scale": "log"})
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high / low > 300 else (1, 2, 5) if high / low > 5 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())


def mean_with_interval(axes: Axes, figure: Interval, row: float) -> None:
    reach = None
    if figure.low is not None and figure.high is not None:
        reach = [[figure.mean - figure.low], [figure.high - figure.mean]]
    axes.errorbar(figure.mean, row, xerr=reach, fmt="o", color=BLUE, capsize=3, ms=4)


@styled
def repeated_delays(results: Results) -> Figure:
    summaries = results.summaries
    figure = new_figure(1.2 + 0.35 * len(summaries))
    for axes, caregiver in zip(figure.subplots(1, 2, sharey=True), ("bedside", "remote"), strict=True):
        for row, summary in enumerate(summaries):
            values = values_of(counted_runs(results.runs, summary.name), f"{caregiver}_ms")
            axes.plot(values, [row] * len(values), "|", color=GREY, ms=14)
            if values:
                mean_with_interval(axes, getattr(summary, f"{caregiver}_ms"), row)
        labels = [short_name(each.name) + " (overloaded)" * each.overloaded for each in summaries]
        axes.set_yticks(range(len(summaries)), labels)
        axes.set(ylim=(len(summaries) - 0.5, -0.5), title=f"To the {caregiver} caregiver")
        axes.set(xlim=(0, None), xlabel="ms: each run, and their mean with its 95% interval")
        axes.grid(axis="x")
    return figure
