"""Fills the pages' templates."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from seizbed.summary import Evaluation, Fold
from seizbed_benchmarks import score_wording, wording
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.report import charts, evaluation_plots, traces
from seizbed_benchmarks.results import Results

MAX_TRACES = 60  # about 50 kB each


def render_report(plan: Plan, results: Results) -> str:
    alarms = traces.distinct_alarms(results.runs)
    return _render(
        "report.html",
        results=results,
        scenario=plan.scenario,
        wording=wording,
        distribution=charts.distribution(results.runs),
        whole_delay=charts.whole_delay(results.runs),
        system_delay=charts.system_delay(results.runs),
        pipeline=charts.pipeline(results.runs),
        alarm_count=len(alarms),
        traces=[traces.trace(plan, heard) for heard in alarms[:MAX_TRACES]],
    )


def render_evaluation(evaluation: Evaluation, folds: Sequence[Fold]) -> str:
    events = list(evaluation_plots.events(folds))
    shown = sorted(range(len(events)), key=lambda at: not events[at].is_seizure)[:MAX_TRACES]
    return _render(
        "evaluation.html",
        evaluation=evaluation,
        wording=score_wording,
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
    environment.filters.update(ms=wording.milliseconds, size=wording.byte_size, counted=wording.counted)
    return environment.get_template(template).render(**values)
