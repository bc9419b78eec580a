"""From a command's flags to its scenario, and what is said of it before the runs."""

from pathlib import Path
from typing import Any

from typer import Context

from seizbed.scenario.loader.file import LoadedScenario, stored_results
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.measure.provenance import differences
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results import formatting
from seizbed_cli.terminal import note


def scenario_from(context: Context, **settings: Any) -> Scenario:
    """A parameter that is named like a setting, less its `_s`, overrides it."""
    given = {
        name: context.params.get(name, context.params.get(name.removesuffix("_s")))
        for name in Scenario.model_fields
    }
    # A switch that is off, or a flag that can repeat and is absent, leaves the file's setting alone.
    flags = {name: value for name, value in given.items() if value is not False and value not in ((), [])}
    path = context.params["scenario_file"]
    loaded = LoadedScenario(Path(path) if path else None, flags | settings)
    for each in loaded.notes:
        note(each)
    context.with_resource(loaded.locating())
    return loaded.scenario


def announce(plan: TimedPlan, scenario_file: Path | None) -> None:
    for part, text in formatting.hardware(plan.scenario, plan.nodes, len(plan.patients)).items():
        note(f"{part}: {text}")
    if scenario_file and (changed := differences(plan, stored_results(scenario_file) or {})):
        note(f"Not as in {scenario_file}: {', '.join(changed)}.")
