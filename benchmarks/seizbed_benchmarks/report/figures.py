"""The style and the drawing steps that all matplotlib figures share."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results.run import Interval

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
GREEN, ORANGE, BLUE, PINK = "#009e73", "#e69f00", "#0072b2", "#cc79a7"
RED, SKY, YELLOW = "#d55e00", "#56b4e9", "#f0e442"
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
    """Return an empty figure of the usual width, and this many inches high."""
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


@styled
def rendered(figure: Figure) -> Picture:
    """Return the figure as SVG and PDF. Neither has a date, so the same figure gives the same bytes."""
    svg, pdf = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(svg.getvalue(), pdf.getvalue())


def logarithmic(axis: Axis) -> None:
    """Make an axis logarithmic, with plain numbers as labels. Call it after plotting."""
    set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    set_scale("log")
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high / low > 5 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=(1,) if high / low > 300 else steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())


def mean_with_interval(axes: Axes, interval: Interval, row: float) -> None:
    """Draw a mean as a dot in this row, with its interval as a horizontal bar if it has one."""
    reach = None
    if interval.low is not None and interval.high is not None:
        reach = [[interval.mean - interval.low], [interval.high - interval.mean]]
    axes.errorbar(interval.mean, row, xerr=reach, fmt="o", color=BLUE, capsize=3, ms=4)
