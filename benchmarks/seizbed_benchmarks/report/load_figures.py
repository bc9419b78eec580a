"""The figures of a load test."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seizbed.scenario.load import Surge
from seizbed_benchmarks.load.results import LoadResults, LoadRun
from seizbed_benchmarks.report import figures
from seizbed_benchmarks.report.figures import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, YELLOW, styled
from seizbed_benchmarks.report.pictures import Picture

_LIMIT_COLOURS = (INK, ORANGE, BLUE, GREEN, PINK, SKY, RED, YELLOW, GREY, GREY)


def draw(results: LoadResults, surge: Surge | None) -> dict[str, Picture]:
    """Return a load test's figures by name: its timeline and, after a search, its capacity."""
    drawn = {"capacity": _capacity(results)} if results.capacity else {}
    drawn["timeline"] = _timeline(results.main_run, surge)
    return {name: figures.rendered(figure) for name, figure in drawn.items()}


@styled
def _capacity(results: LoadResults) -> Figure:
    """Draw the latency, and how busy each limit is, against the number of patients."""
    runs = sorted(results.runs, key=lambda run: run.patients)
    patients = [run.patients for run in runs]
    figure = figures.new_figure(5.6)
    latency, busy = figure.subplots(2, sharex=True)
    for name, colour in (("p99", BLUE), ("p50", SKY)):
        latency_ms = np.array([getattr(run.latency_ms, name) for run in runs], float)  # None becomes a gap
        latency.plot(patients, latency_ms, "o-", color=colour, ms=4, label=name)
    failed = [run for run in runs if not run.within_budget]
    if failed:
        heights = [run.latency_ms.p99 or run.p99_budget_ms for run in failed]
        latency.plot([run.patients for run in failed], heights, "x", color=RED, ms=10, mew=2, label="failed")
    _finish_latency(latency, runs[0].p99_budget_ms)
    for name, colour in zip(runs[-1].utilisation, _LIMIT_COLOURS, strict=False):
        shares = [100 * run.utilisation.get(name, math.nan) for run in runs]
        busy.plot(patients, shares, "o-", color=colour, ms=3, label=name.removeprefix("the "))
    busy.set(
        title="How near each limit is", xlabel="patients", ylabel="% busy", xlim=(0, None), ylim=(0, 105)
    )
    busy.xaxis.set_major_formatter("{x:,g}")
    for axes in (latency, busy):
        if results.capacity and results.capacity.patients:
            label = "capacity" if axes is latency else None
            axes.axvline(results.capacity.patients, color=GREEN, ls=":", label=label)
        _finish(axes)
    return figure


@styled
def _timeline(run: LoadRun, surge: Surge | None) -> Figure:
    """Draw the latency, the windows, the memory and any technical alarms through one run."""
    moments = run.timeline
    times_s = [moment.end_s for moment in moments]
    figure = figures.new_figure(7.4 if run.technical_alarms else 5.8)
    panels = figure.subplots(4 if run.technical_alarms else 3, sharex=True)
    latency, windows, memory = panels[:3]
    for name, colour in (("p99", BLUE), ("p50", SKY)):
        latency_ms = np.array([getattr(moment, f"{name}_ms") for moment in moments], float)
        latency.plot(times_s, latency_ms, ".-", color=colour, ms=3, label=name)
    _finish_latency(latency, run.p99_budget_ms)
    step_s = min((after - before for before, after in zip([0, *times_s], times_s, strict=False)), default=1)
    windows.plot(times_s, [moment.windows / step_s for moment in moments], color=GREEN)
    windows.set(title="Windows decided, by when they were due", ylabel="a second")
    all_bytes = np.array([moment.memory_bytes for moment in moments], float)
    services_bytes = np.array([moment.services_memory_bytes for moment in moments], float)
    memory.plot(times_s, all_bytes / 1e6, color=INK, label="all processes")
    memory.plot(times_s, services_bytes / 1e6, color=ORANGE, label="the services")
    memory.set(title="Memory" if run.peak_memory_bytes else "Memory is unknown", ylabel="MB")
    if run.technical_alarms:
        panels[3].plot(times_s, [moment.unmonitored for moment in moments], color=RED)
        panels[3].set(title="Under a technical alarm, with any who left while shed", ylabel="patients")
    for axes in panels:
        if surge:
            label = "surge" if axes is latency else None
            axes.axvspan(
                surge.start_s, surge.start_s + surge.duration_s, color=GREY, alpha=0.2, lw=0, label=label
            )
        if axes is not latency:
            axes.set_ylim(0, max(axes.get_ylim()[1] * 1.1, 1))
        _finish(axes)
    panels[-1].set(xlabel="seconds", xlim=(0, None))
    return figure


def _finish_latency(axes: Axes, budget_ms: float) -> None:
    axes.axhline(budget_ms, color=RED, ls="--", lw=1, label="budget")
    axes.set(title="Detection latency", ylabel="ms")
    figures.logarithmic(axes.yaxis)


def _finish(axes: Axes) -> None:
    axes.grid(axis="y")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
