"""The study's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seizbed_benchmarks.report import figures
from seizbed_benchmarks.report.figures import BLUE, GREEN, GREY, RED, SKY, logarithmic, new_figure, styled
from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results.formatting import found
from seizbed_benchmarks.study.results import BOARDS, LINKS, PAPER_BOARD, PAPER_CLOUD_S, PAPER_EDGE_S, Study

_MARKS = {
    ("edge", "lan"): ("edge", "o", GREEN),
    ("cloud", "lan"): ("cloud over LAN", "s", SKY),
    ("cloud", "lte"): ("cloud over LTE", "^", BLUE),
    ("cloud", "3g"): ("cloud over 3G", "D", "#3b2a7a"),
}


def draw(study: Study) -> dict[str, Picture]:
    """Return the study's figures by name."""
    return {"study": figures.rendered(_delays(study)), "shares": figures.rendered(_shares(study))}


@styled
def _delays(study: Study) -> Figure:
    """Draw each detector's whole delay, and beside it the system delay against the paper's figures."""
    figure = new_figure(1.7 + 0.33 * len(study.detectors))
    whole, system = figure.subplots(1, 2, sharey=True)
    _whole_delay(whole, study)
    for key, (label, marker, colour) in _MARKS.items():
        points = [
            (trial.bedside_ms.mean, row)
            for row, detector in enumerate(study.detectors)
            for trial in detector.measured
            if (trial.placement, trial.link) == key and trial.bedside_ms
        ]
        system.plot(*np.reshape(points, (-1, 2)).T, marker, color=colour, label=label, ms=6, alpha=0.85)
    system.axvline(PAPER_EDGE_S * 1000, color=RED, lw=1, ls="--")
    system.axvspan(1000 * PAPER_CLOUD_S[0], 1000 * PAPER_CLOUD_S[1], color=RED, alpha=0.2, lw=0)
    for ms, text in ((PAPER_EDGE_S * 1000, "paper: edge"), (PAPER_CLOUD_S[0] * 1000, "paper: cloud")):
        note = system.text(ms * 0.93, 0.5, text, rotation=90, ha="right", va="center", color=RED, size=8)
        note.set_transform(system.get_xaxis_transform())
    system.set(title=f"System delay alone, on an emulated {PAPER_BOARD}", xlabel="ms (logarithmic)")
    logarithmic(system.xaxis)
    system.grid()
    figure.legend(loc="outside lower center", ncols=6, columnspacing=1, handletextpad=0.4, fontsize=8)
    return figure


def _whole_delay(axes: Axes, study: Study) -> None:
    rows = range(len(study.detectors))
    algorithm_s = [detector.algorithm_delay_s or 0 for detector in study.detectors]
    slowest_s = [
        max((trial.bedside_ms.mean for trial in detector.measured if trial.bedside_ms), default=0) / 1000
        for detector in study.detectors
    ]
    source = f"on {study.data}" if study.data else "on synthetic seizures"
    axes.barh(rows, algorithm_s, 0.6, color=GREY, alpha=0.6, label="algorithm delay")
    axes.barh(
        rows, slowest_s, 0.6, left=algorithm_s, color=_MARKS["cloud", "3g"][2], label="longest system delay"
    )
    for row, detector in enumerate(study.detectors):
        label = "found " + found(detector.detected, detector.seizures, detector.seizures_cut_off, " of ")
        axes.annotate(label, (0, row), (4, 0), textcoords="offset points", va="center", size=7.5)
    axes.set_yticks(rows, [detector.name for detector in study.detectors])
    axes.set(
        ylim=(len(rows) - 0.5, -0.5),
        title="From onset to the bedside caregiver",
        xlabel=f"seconds, pooled mean {source}",
    )
    axes.grid(axis="x")


@styled
def _shares(study: Study) -> Figure:
    """Draw the share of the delay that placement can change, for each board, detector and link."""
    names = [detector.name for detector in study.detectors]
    shares = {(case.board, case.detector, case.link): case.changeable_share for case in study.cases}
    most = max(filter(None, shares.values()), default=1)
    figure = new_figure(1.2 + 0.3 * len(names))
    for axes, board in zip(figure.subplots(1, len(BOARDS), sharey=True), BOARDS, strict=True):
        grid = np.array([[shares[board, name, link] for link in LINKS] for name in names], float)
        axes.pcolormesh(grid, cmap="Blues", vmin=0, vmax=1.8 * most, edgecolor="white")
        for (row, column), share in np.ndenumerate(grid):
            text = "-" if np.isnan(share) else f"{100 * share:.1f}"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8)
        axes.set_xticks(np.arange(len(LINKS)) + 0.5, LINKS)
        axes.set_yticks(np.arange(len(names)) + 0.5, names)
        axes.set(ylim=(len(names), 0), title=board)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    figure.supxlabel(
        "Percent of the time from onset to the bedside caregiver that placement can change (predicted)",
        size=9,
    )
    return figure
