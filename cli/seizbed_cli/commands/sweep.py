"""`seizbed sweep` ranks every placement, and maps where the winner changes."""

from rich.table import Table

from seizbed.scenario.settings import Scenario
from seizbed_benchmarks.measure.provenance import resumable_inputs
from seizbed_benchmarks.planning.support import SWEEP
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import formatting, result_files
from seizbed_benchmarks.sweep import findings
from seizbed_benchmarks.sweep import run as sweeping
from seizbed_benchmarks.sweep.plan import expected_seconds, plan_sweep
from seizbed_benchmarks.sweep.ranking import delay_figure
from seizbed_benchmarks.sweep.results import SweepResults
from seizbed_benchmarks.sweep.resumable_runs import with_kept_speed
from seizbed_cli import options
from seizbed_cli.resuming import resumable
from seizbed_cli.scenario_command import Given, announce, checked, scenario_command
from seizbed_cli.scenario_flags import SWEEP_DURATION, reworded
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, progress_bar, say, stderr, stdout

_ROWS_SHOWN = 16


@scenario_command(
    "--rank-by --p99-budget --limit --price --battery --measure --vary --checks --max-hours --repeat "
    "--warm-up --placement --link --edge --cloud --wearable --wearable-link --detector --classifier "
    "--features --model --data --patients --duration --seed --chunk --runner --broker --metrics-port",
    SWEEP_DURATION,
    reworded("--placement", "Measure this one too. Repeat it."),
    reworded("--runner", "local (processes) or docker (containers). [default: local]"),
)
def sweep(*, out: options.Out = None, given: Given, as_json: JsonFlag = False) -> None:
    """Rank every placement by prediction, measure the best few, and map where the answer changes."""
    scenario = checked(given.scenario, SWEEP)
    folder = out or results_folder.new_folder()
    with results_folder.claimed(folder, result_files.of_sweep(), model=scenario.model):
        with stderr.status("Checking the scenario") as spinner:
            plan = plan_sweep(scenario, on_step=spinner.update)
        with resumable(folder, resumable_inputs(plan), expected_seconds(plan)) as journal:
            plan = with_kept_speed(plan, journal)
            announce(plan, given.file)
            with progress_bar("Starting the services") as progress:
                results = sweeping.sweep(plan, journal, on_step=note, on_progress=progress)
            results_folder.write_sweep(folder, plan, results)
    if as_json:
        print_json(results)
    else:
        _show(scenario, results)
        say(f"Wrote {folder / result_files.REPORT}, with {result_files.RESULTS}, CSV files and figures")
    sweeping.check_limits(scenario, results.ranking)


def _show(scenario: Scenario, results: SweepResults) -> None:
    stdout.print("", _table(scenario, results), "")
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
    # If placements can be sustained and none meets the limits, `check_limits` gives an error instead.
    if results.ranking[0].eligible or not results.ranking[0].sustainable:
        say(results.verdict, style="bold")


def _table(scenario: Scenario, results: SweepResults) -> Table:
    delay = delay_figure(scenario)
    costs = {"power_w": "power\nW", "monthly_gb": "GB a\nmonth"}
    if scenario.sweep.rank_by == "uplink":
        costs["uplink_kbps"] = "uplink\nkbit/s"
    if scenario.sweep.prices.given:
        costs["monthly_cost"] = "cost a\nmonth"
    table = new_table(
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
        if place >= _ROWS_SHOWN and not entry.measured:
            continue
        cells = [formatting.short_name(entry.name)]
        for name in (delay, "p50_ms"):
            cells.append(formatting.milliseconds(entry.predicted.figure(name)))
            cells.append(formatting.with_interval(getattr(entry.measured, name)) if entry.measured else "")
        cells += [formatting.significant(entry.figure(name)) for name in costs]
        obstacle = "over a limit" if entry.sustainable else "unsustainable"
        status = findings.status(entry) if entry.eligible else obstacle
        table.add_row(*cells, f"{entry.most_patients:,}", status)
    return table
