"""Gives a command its scenario, from a file and flags, and tells the user about it before the runs."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from seizbed.scenario.loader.file import LoadedScenario, stored_results
from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.measure.provenance import differences
from seizbed_benchmarks.planning.support import check_support
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results import formatting
from seizbed_cli.flag_groups import Command, declare_flags
from seizbed_cli.scenario_flags import FLAGS, Flag, settings_from
from seizbed_cli.terminal import note

_ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO.yaml]", help="Or an earlier results.json. Flags override it."),
]


class Given(NamedTuple):
    """A command's scenario, and what the user gave to make it."""

    scenario: Scenario
    file: Path | None
    flags: dict[str, Any]  # the value of each scenario flag that was given, by a name such as "--link"


def scenario_command(names: str, *variants: Flag) -> Callable[[Command], Command]:
    """Let a command take a scenario file and the named flags of `FLAGS`, and receive them as `given`.

    The flags take the place of `given` in the command's help. A variant replaces the table's flag of the same
    name. A SettingError in the command gets the file's name and line.
    """
    flags = {name: FLAGS[name] for name in names.split()} | {flag.name: flag for flag in variants}
    added = [_parameter("scenario_file", _ScenarioFile)]
    for flag in flags.values():
        added.append(_parameter(_identifier(flag.name), Annotated[flag.type | None, flag.option()]))

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(scenario_file: Path | None, **arguments: Any) -> None:
            values = {name: arguments.pop(_identifier(name)) for name in flags}
            loaded = LoadedScenario(scenario_file, settings_from(values))
            for text in loaded.notes:
                note(text)
            used = {name: value for name, value in values.items() if value is not None}
            with loaded.locating():
                command(given=Given(loaded.scenario, scenario_file, used), **arguments)

        return declare_flags(run, added, in_place_of="given")

    return decorate


def _parameter(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _identifier(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


def checked(scenario: Scenario, command: str) -> Scenario:
    """Return the scenario, after a warning for each setting that the command ignores. It may refuse one."""
    for warning in check_support(scenario, command):
        note(f"Warning: {warning}")
    return scenario


def announce(plan: TimedPlan, scenario_file: Path | None) -> None:
    """Say what hardware is used and, if the scenario is an earlier result, what has changed since."""
    for part, text in formatting.hardware(plan.scenario, plan.nodes, len(plan.patients)).items():
        note(f"{part}: {text}")
    changed = differences(plan, stored_results(scenario_file) or {}) if scenario_file else []
    if changed:
        note(f"Not as in {scenario_file}: {', '.join(changed)}.")
