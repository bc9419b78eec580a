"""Fills the report's template."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from seizbed_benchmarks import wording
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.report import charts, traces
from seizbed_benchmarks.results import Results

MAX_TRACES = 50  # about 50 kB each


def render_report(plan: Plan, results: Results) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(ms=wording.milliseconds, size=wording.byte_size, counted=wording.counted)
    alarms = traces.distinct_alarms(results.runs)
    return environment.get_template("report.html").render(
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
