"""Fills the pages' templates."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from seizbed.evaluation.results import Evaluation, Fold
from seizbed.scenario.sweep import OBJECTIVES
from seizbed_benchmarks.load import formatting as load_wording
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.results import LoadResults
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.predictor import stage_costs
from seizbed_benchmarks.report import charts, evaluation_plots, traces
from seizbed_benchmarks.report.pictures import Picture
from seizbed_benchmarks.results import fault_formatting, score_formatting
from seizbed_benchmarks.results import formatting as wording
from seizbed_benchmarks.results.run import Results, RunResult
from seizbed_benchmarks.study.results import Study
from seizbed_benchmarks.sweep import findings
from seizbed_benchmarks.sweep.results import SweepResults

MAX_TRACES = 60  # about 50 kB each
TIMELINE_PATIENTS = 8


def charted_runs(results: Results) -> list[RunResult]:
    """Of several rounds, one run of each placement."""
    by_name = [[run for run in results.runs if run.name == each.name] for each in results.summaries]
    return [next((run for run in each if run.valid), each[0]) for each in by_name] or results.runs


def render_report(plan: TimedPlan, results: Results, pictures: Mapping[str, Picture]) -> str:
    runs = charted_runs(results)
    alarms = traces.distinct_alarms(runs)
    return _render(
        "report.html",
        results=results,
        scenario=plan.scenario,
        nodes=plan.nodes,
        wording=wording,
        pictures=pictures,
        faults=fault_formatting,
        shown_patients=TIMELINE_PATIENTS,
        charted=runs,
        distribution=charts.distribution(runs),
        whole_delay=charts.whole_delay(runs),
        system_delay=charts.system_delay(runs),
        pipeline=charts.pipeline(runs),
        alarm_count=len(alarms),
        traces=[traces.trace(plan, heard) for heard in alarms[:MAX_TRACES]],
    )


def render_sweep(plan: TimedPlan, results: SweepResults, pictures: Mapping[str, Picture]) -> str:
    return _render(
        "sweep.html",
        results=results,
        scenario=plan.scenario,
        nodes=plan.nodes,
        patients=len(plan.patients),
        stages=stage_costs(plan, results.profile),
        objective=OBJECTIVES[plan.scenario.sweep.rank_by],
        wording=wording,
        findings=findings,
        pictures=pictures,
    )


def render_load(plan: LoadPlan, results: LoadResults, pictures: Mapping[str, Picture]) -> str:
    hardware = load_wording.hardware(plan)
    return _render(
        "load.html",
        results=results,
        scenario=plan.scenario,
        hardware=hardware,
        wording=load_wording,
        pictures=pictures,
    )


def render_study(study: Study, pictures: Mapping[str, Picture]) -> str:
    return _render("study.html", study=study, wording=wording, pictures=pictures)


def render_evaluation(evaluation: Evaluation, folds: Sequence[Fold]) -> str:
    events = list(evaluation_plots.events(folds))
    shown = sorted(range(len(events)), key=lambda at: not events[at].is_seizure)[:MAX_TRACES]
    return _render(
        "evaluation.html",
        evaluation=evaluation,
        wording=score_formatting,
        trade_off=evaluation_plots.trade_off(evaluation.trade_off),
        event_count=len(events),
        plots=[evaluation_plots.event_plot(events[at]) for at in sorted(shown)],
    )


def _render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        ms=wording.milliseconds,
        size=wording.byte_size,
        counted=wording.counted,
        short=wording.short_name,
        interval=wording.with_interval,
        significant=wording.significant,
    )
    return environment.get_template(template).render(**values)
