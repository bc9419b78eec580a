"""Fills the templates. Each command's page has one function here, which gives the template its values."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from seizbed.evaluation.results import Evaluation, Fold
from seizbed.scenario.sweep import OBJECTIVES
from seizbed.topology.placement import all_placements
from seizbed_benchmarks.load import formatting as load_formatting
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.results import LoadResults
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.predictor import stage_costs
from seizbed_benchmarks.report import charts, evaluation_plots, traces
from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results import fault_formatting, formatting, score_formatting
from seizbed_benchmarks.results.run import Results, RunResult
from seizbed_benchmarks.study.results import Study
from seizbed_benchmarks.sweep import findings
from seizbed_benchmarks.sweep.results import SweepResults

MAX_TRACES = 60  # about 50 kB each
TIMELINE_PATIENTS = 8
_MOST_ROWS = 60  # in a table of seizures or of calls


def charted_runs(results: Results) -> list[RunResult]:
    """Return the runs to chart: of several rounds, each placement's first valid run, or else its first."""
    by_name = [[run for run in results.runs if run.name == summary.name] for summary in results.summaries]
    return [next((run for run in rounds if run.valid), rounds[0]) for rounds in by_name] or results.runs


def render_compare(plan: TimedPlan, results: Results, pictures: Mapping[str, Picture]) -> str:
    """Return the HTML report of `seizbed compare`."""
    runs = charted_runs(results)
    alarms = traces.distinct_alarms(runs)
    return _render(
        "compare.html",
        results=results,
        scenario=plan.scenario,
        nodes=plan.nodes,
        pictures=pictures,
        fault_formatting=fault_formatting,
        runs=results.runs,
        most_rows=_MOST_ROWS,
        shown_patients=TIMELINE_PATIENTS,
        charted=runs,
        distribution=charts.distribution(runs),
        whole_delay=charts.whole_delay(runs),
        system_delay=charts.system_delay(runs),
        pipeline=charts.pipeline(runs),
        alarm_count=len(alarms),
        traces=[traces.trace(plan, arrivals) for arrivals in alarms[:MAX_TRACES]],
    )


def render_sweep(plan: TimedPlan, results: SweepResults, pictures: Mapping[str, Picture]) -> str:
    """Return the HTML report of `seizbed sweep`."""
    return _render(
        "sweep.html",
        results=results,
        scenario=plan.scenario,
        nodes=plan.nodes,
        patients=len(plan.patients),
        stages=stage_costs(plan, results.profile),
        objective=OBJECTIVES[plan.scenario.sweep.rank_by],
        findings=findings,
        pictures=pictures,
    )


def render_load(plan: LoadPlan, results: LoadResults, pictures: Mapping[str, Picture]) -> str:
    """Return the HTML report of `seizbed load`."""
    return _render(
        "load.html",
        results=results,
        scenario=plan.scenario,
        hardware=load_formatting.hardware(plan),
        formatting=load_formatting,
        pictures=pictures,
    )


def render_study(study: Study, pictures: Mapping[str, Picture]) -> str:
    """Return the HTML page of `seizbed study`."""
    return _render("study.html", study=study, placement_count=len(all_placements()), pictures=pictures)


def render_evaluation(evaluation: Evaluation, folds: Sequence[Fold]) -> str:
    """Return the HTML page of `seizbed evaluate`."""
    events = list(evaluation_plots.events(folds))
    # If there are too many, the seizures are kept before the false alarms.
    shown = sorted(range(len(events)), key=lambda at: not events[at].is_seizure)[:MAX_TRACES]
    return _render(
        "evaluation.html",
        evaluation=evaluation,
        formatting=score_formatting,
        trade_off=evaluation_plots.trade_off(evaluation.trade_off),
        event_count=len(events),
        plots=[evaluation_plots.event_plot(events[at]) for at in sorted(shown)],
    )


def _render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        ms=formatting.milliseconds,
        size=formatting.byte_size,
        counted=formatting.counted,
        short=formatting.short_name,
        interval=formatting.with_interval,
        significant=formatting.significant,
    )
    return environment.get_template(template).render({"formatting": formatting} | values)
