"""A comparison's figures: the delays of repeated runs, and the timeline of runs with faults."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.report import figures
from seizbed_benchmarks.report.figures import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, new_figure, styled
from seizbed_benchmarks.report.pages import TIMELINE_PATIENTS, charted_runs
from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results.faults import MISSED, Resilience
from seizbed_benchmarks.results.formatting import flag, short_name
from seizbed_benchmarks.results.repeats import counted_runs, values_of
from seizbed_benchmarks.results.run import Results, RunResult
from seizbed_proto.alarms import FAILOVER

_LONGEST_LABEL = 24
_MARKS = {"bedside": ("v", BLUE, -0.3), "remote": ("^", INK, 0.3)}  # marker, colour and shift in its row

# A row of the timeline: its colour, and the start and end of each period.
_Band = tuple[str, list[tuple[float, float]]]


def draw(plan: TimedPlan, results: Results) -> dict[str, Picture]:
    """Return the figures that this comparison has, by name."""
    drawn = {}
    if results.summaries:
        drawn["delays"] = _repeated_delays(results)
    if plan.scenario.tests_resilience:
        patients = [patient.name for patient in plan.patients[:TIMELINE_PATIENTS]]
        drawn["timeline"] = _timeline(charted_runs(results), patients, plan.stream_s)
    return {name: figures.rendered(figure) for name, figure in drawn.items()}


def _label(placement: str, note: str) -> str:
    return f"{short_name(placement)} ({note})" if note else short_name(placement)


@styled
def _repeated_delays(results: Results) -> Figure:
    """Draw the time to each caregiver in every round, and its mean."""
    summaries = results.summaries
    figure = new_figure(1.2 + 0.35 * len(summaries))
    for axes, caregiver in zip(figure.subplots(1, 2, sharey=True), ("bedside", "remote"), strict=True):
        for row, summary in enumerate(summaries):
            values = values_of(counted_runs(results.runs, summary.name), f"{caregiver}_ms")
            axes.plot(values, [row] * len(values), "|", color=GREY, ms=14)
            if values:
                figures.mean_with_interval(axes, getattr(summary, f"{caregiver}_ms"), row)
        labels = [_label(summary.name, "overloaded" if summary.overloaded else "") for summary in summaries]
        axes.set_yticks(range(len(summaries)), labels)
        axes.set(ylim=(len(summaries) - 0.5, -0.5), title=f"To the {caregiver} caregiver")
        axes.set(xlim=(0, None), xlabel="ms: each run, and their mean with its 95% interval")
        axes.grid(axis="x")
    return figure


@styled
def _timeline(runs: list[RunResult], patients: list[str], stream_s: float) -> Figure:
    """Draw a panel for each run, with a row for each fault, technical alarm and patient."""
    panels = [(run, run.resilience) for run in runs if run.resilience]
    seizures = [seizure for _, resilience in panels for seizure in resilience.seizures]
    heard_s = [outcome.heard_s or 0 for seizure in seizures for outcome in seizure.outcomes.values()]
    end_s = max([stream_s, *heard_s]) * 1.02
    bands = [_bands(run, resilience, end_s) for run, resilience in panels]
    heights = [len(run_bands) + len(patients) + 1.5 for run_bands in bands]
    figure = new_figure(0.9 + 0.25 * sum(heights))
    column = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    for axes, (run, resilience), run_bands in zip(column, panels, bands, strict=True):
        for row, (colour, periods) in enumerate(run_bands.values()):
            axes.broken_barh([(start, end - start) for start, end in periods], (row - 0.3, 0.6), color=colour)
        for row, patient in enumerate(patients, len(run_bands)):
            _draw_patient(axes, row, patient, resilience)
        labels = [
            text if len(text) <= _LONGEST_LABEL else f"…{text[1 - _LONGEST_LABEL :]}"
            for text in (*run_bands, *patients)
        ]
        axes.set_yticks(range(len(labels)), labels)
        axes.set(xlim=(0, end_s), ylim=(len(labels) - 0.3, -0.7), title=_label(run.name, flag(run)))
        axes.grid(axis="x")
    column[-1].set_xlabel("seconds from the start of the run")
    keys = {"fault": GREY, "edge in charge": GREEN, "technical alarm": PINK, "unmonitored": ORANGE}
    handles: list[Artist] = [Patch(color=colour, label=label) for label, colour in keys.items()]
    handles.append(Line2D([], [], color=RED, lw=3, label="seizure"))
    for caregiver, (marker, colour, _) in _MARKS.items():
        handles.append(Line2D([], [], ls="", marker=marker, color=colour, label=f"{caregiver} hears"))
    handles.append(Line2D([], [], ls="", marker="x", color=INK, label=MISSED))
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def _bands(run: RunResult, resilience: Resilience, end_s: float) -> dict[str, _Band]:
    bands: dict[str, _Band] = {}
    for fault in resilience.faults:
        bands.setdefault(fault.name, (GREY, []))[1].append((fault.start_s, fault.end_s))
    for alarm in run.technical_alarms:
        colour = GREEN if alarm.cause == FAILOVER else PINK
        bands.setdefault(alarm.cause, (colour, []))[1].append((alarm.raised_s, alarm.cleared_s or end_s))
    return bands


def _draw_patient(axes: Axes, row: int, patient: str, resilience: Resilience) -> None:
    gaps = [(gap.start_s, gap.length_s) for gap in resilience.unmonitored if gap.patient == patient]
    axes.broken_barh(gaps, (row - 0.4, 0.8), color=ORANGE, alpha=0.55, lw=0)
    for seizure in resilience.seizures:
        if seizure.patient != patient:
            continue
        axes.plot([seizure.start_s, seizure.end_s], [row, row], color=RED, lw=3, solid_capstyle="butt")
        for caregiver, outcome in seizure.outcomes.items():
            marker, colour, shift = _MARKS[caregiver]
            if outcome.heard_s is not None:
                axes.plot(outcome.heard_s, row + shift, marker, color=colour, ms=5)
            elif outcome.verdict == MISSED:
                axes.plot(seizure.end_s, row + shift, "x", color=colour, ms=5)
