"""`seizbed sweep`."""

from typing import Annotated, Any

from rich.table import Table
from typer import Context, Option

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.scenario.sweep import OBJECTIVES, Limits, Prices
from seizbed.topology.shorthand import key_values
from seizbed_benchmarks.measure.provenance import resumable_inputs
from seizbed_benchmarks.planning.support import refuse_care
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import formatting, result_files
from seizbed_benchmarks.sweep import findings
from seizbed_benchmarks.sweep import run as sweeping
from seizbed_benchmarks.sweep.plan import expected_seconds, plan_sweep
from seizbed_benchmarks.sweep.ranking import delay_figure
from seizbed_benchmarks.sweep.results import SweepResults
from seizbed_benchmarks.sweep.resumable_runs import with_kept_speed
from seizbed_cli import options, terminal
from seizbed_cli.resuming import resumable
from seizbed_cli.scenario_flags import announce, scenario_from
from seizbed_cli.terminal import JsonFlag, note, say

_ROWS_SHOWN = 16


def _repeated(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} Repeat it.")


def sweep(
    context: Context,
    scenario_file: options.ScenarioFile = None,
    out: options.Out = None,
    rank_by: Annotated[
        str | None, Option(metavar="GOAL", help=f"{', '.join(OBJECTIVES)}. [default: bedside]")
    ] = None,
    p99_budget: Annotated[float | None, Option(metavar="MS", help="The same as --limit p99_ms=MS.")] = None,
    limit: Annotated[list[str] | None, _repeated("NAME=VALUE", f"{', '.join(Limits.model_fields)}.")] = None,
    price: Annotated[list[str] | None, _repeated("NAME=VALUE", f"{', '.join(Prices.model_fields)}.")] = None,
    battery: Annotated[float | None, Option(metavar="WH", help="For the battery life. [default: 37]")] = None,
    measure: Annotated[int | None, Option(metavar="N", help="Placements to measure. [default: 6]")] = None,
    vary: Annotated[
        list[str] | None,
        _repeated("AXIS[=A,B,...]", "An axis of the map: rtt_ms, up_mbps, patients, link or edge."),
    ] = None,
    checks: Annotated[
        int | None, Option(metavar="N", help="Points of that map to measure. [default: 3]")
    ] = None,
    max_hours: Annotated[
        float | None, Option(metavar="H", help="Refuse a longer sweep. [default: 12]")
    ] = None,
    repeat: options.Repeat = None,
    warm_up: options.WarmUp = None,
    placements: Annotated[
        list[str] | None, Option("--placement", metavar="PLACEMENT", help="Measure this one too. Repeat it.")
    ] = None,
    link: options.Link = None,
    edge: options.Edge = None,
    cloud: options.Cloud = None,
    wearable: options.Wearable = None,
    wearable_link: options.WearableLink = None,
    detector: options.Detector = None,
    classifier: options.Classifier = None,
    features: options.Features = None,
    model: options.Model = None,
    data: options.Data = None,
    patients: options.Patients = None,
    duration: options.SweepDuration = None,
    seed: options.Seed = None,
    chunk: options.Chunk = None,
    runner: Annotated[
        str | None, Option(help="local (processes) or docker (containers). [default: local]")
    ] = None,
    broker: options.Broker = None,
    metrics_port: options.MetricsPort = None,
    as_json: JsonFlag = False,
) -> None:
    """Rank every placement by prediction, measure the best few, and map where the answer changes."""
    settings = {
        "rank_by": rank_by,
        "limits": _pairs("--limit", (limit or []) + [f"p99_ms={p99_budget}"] * (p99_budget is not None)),
        "prices": _pairs("--price", price or []),
        "battery_wh": battery,
        "measure": measure,
        "vary": _axes(vary or []),
        "checks": checks,
        "max_hours": max_hours,
    }
    scenario = scenario_from(context, sweep=settings)
    refuse_care(scenario, "sweep")
    folder = out or results_folder.new_folder()
    with results_folder.claimed(folder, result_files.of_sweep(), model=scenario.model):
        with terminal.status.status("Checking the scenario") as spinner:
            plan = plan_sweep(scenario, on_step=spinner.update)
        with resumable(folder, resumable_inputs(plan), expected_seconds(plan)) as journal:
            plan = with_kept_speed(plan, journal)
            announce(plan, scenario_file)
            with terminal.progress_bar("Starting the services") as progress:
                results = sweeping.sweep(plan, journal, on_step=note, on_progress=progress)
            results_folder.write_sweep(folder, plan, results)
    if as_json:
        terminal.print_json(results.model_dump(mode="json"))
    else:
        _show(scenario, results)
        say(f"Wrote {folder / result_files.REPORT}, with {result_files.RESULTS}, CSV files and figures")
    sweeping.check_limits(scenario, results.ranking)


def _pairs(flag: str, texts: list[str]) -> dict[str, Any] | None:
    if bare := [part for text in texts for part in text.split(",") if "=" not in part]:
        raise InputError(f'{flag}: "{bare[0]}" is not NAME=VALUE. See: seizbed sweep --help')
    return key_values(",".join(texts), bare="of each") if texts else None


def _axes(texts: list[str]) -> dict[str, str | None] | None:
    axes = {
        name.strip().lower(): values or None for name, _, values in (text.partition("=") for text in texts)
    }
    if len(axes) < len(texts):
        raise InputError(
            "--vary names an axis twice. Give its values together, as in --vary rtt_ms=1,10,100."
        )
    return axes or None


def _show(scenario: Scenario, results: SweepResults) -> None:
    terminal.out.print("", _table(scenario, results), "")
    say(f"{formatting.LETTERS} Power and data are estimates.", style="dim")
    for entry in results.ranking:
        if entry.measured and not entry.eligible:
            say(f"{formatting.short_name(entry.name)}: {findings.status(entry)}")
    say("The predicted winner:")
    for sentence in findings.map_sentences(results.map):
        say(f"  {sentence}")
    for check in results.map.checks:
        winner, rival = map(formatting.short_name, (check.winner, check.rival))
        say(f"  Measured at {results.map.place(check.at)}, {winner} against {rival}: {check.outcome}")
    for caution in results.cautions:
        say(caution, style="yellow")
    if results.ranking[0].eligible or not results.ranking[0].sustainable:
        say(results.verdict, style="bold")


def _table(scenario: Scenario, results: SweepResults) -> Table:
    delay = delay_figure(scenario)
    costs = {"power_w": "power\nW", "monthly_gb": "GB a\nmonth"}
    costs |= {"uplink_kbps": "uplink\nkbit/s"} if scenario.sweep.rank_by == "uplink" else {}
    costs |= {"monthly_cost": "cost a\nmonth"} if scenario.sweep.prices.given else {}
    table = terminal.new_table(
        "placement",
        f"{delay.replace('_', ' ')}\npredicted",
        "\nmeasured",
        "p50 ms\npredicted",
        "\nmeasured",
        *costs.values(),
        "most\npatients",
        text="",
    )
    for place, entry in enumerate(results.ranking):
        if place < _ROWS_SHOWN or entry.measured:
            times = [
                text
                for name in (delay, "p50_ms")
                for text in (
                    formatting.milliseconds(entry.predicted.figure(name)),
                    formatting.with_interval(getattr(entry.measured, name)) if entry.measured else "",
                )
            ]
            table.add_row(
                formatting.short_name(entry.name),
                *times,
                *(formatting.significant(entry.figure(name)) for name in costs),
                f"{entry.most_patients:,}",
                findings.status(entry)
                if entry.eligible
                else "over a limit"
                if entry.sustainable
                else "unsustainable",
            )
    return table
