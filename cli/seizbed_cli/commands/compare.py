"""`seizbed compare` runs the placements of a scenario, and says which is fastest."""

import shlex

from rich.table import Table

from seizbed_benchmarks.compare.run import compare as run_placements
from seizbed_benchmarks.planning.run_length import fault_wait_seconds, run_seconds
from seizbed_benchmarks.planning.support import COMPARE
from seizbed_benchmarks.planning.timed_plan import TimedPlan, make_plan
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import formatting, result_files
from seizbed_benchmarks.results.fault_formatting import standby_cost, tally
from seizbed_benchmarks.results.repeats import FIGURES, interleaved
from seizbed_benchmarks.results.run import Results
from seizbed_cli import options
from seizbed_cli.scenario_command import Given, announce, checked, scenario_command
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, progress_bar, say, stderr, stdout
from seizbed_simulators.caregiver.client import CAREGIVER_NODES

_START_S = 3  # how long the services take to start


@scenario_command(
    "--placement --link --edge --cloud --wearable --wearable-link --detector --classifier --features --model "
    "--data --patients --duration --seed --chunk --repeat --warm-up --outage --fault --failover --buffer "
    "--record --archive --runner --arm --broker --tls --certs --metrics-port --linger"
)
def compare(*, out: options.Out = None, given: Given, as_json: JsonFlag = False) -> None:
    """Stream EEG through each placement, and say which alerts a caregiver sooner."""
    scenario = checked(given.scenario, COMPARE)
    folder = out or results_folder.new_folder()
    names = result_files.of_comparison(repeated=scenario.repeat > 1, with_faults=scenario.tests_resilience)
    with results_folder.claimed(folder, names, model=scenario.model):
        with stderr.status("Checking the scenario") as spinner:
            plan = make_plan(scenario, on_step=spinner.update)
        announce(plan, given.file)
        results = _run(plan)
        results_folder.write_compare(folder, plan, results)
    if as_json:
        print_json(results)
        return
    stdout.print("", _table(results), "")
    if cut_off := max(run.seizures_cut_off for run in results.runs):
        say(formatting.cut_off_note(cut_off) + "\n", style="dim")
    if results.summaries:
        stdout.print(_summary_table(results), "")
    if scenario.tests_resilience:
        stdout.print(_fault_table(results), "")
    run_warnings = [warning for run in results.runs for warning in formatting.warnings(run)]
    for warning in (*results.cautions, *run_warnings):
        say(warning, style="yellow")
    say(results.verdict, style="bold")
    say(f"Wrote {folder / result_files.RESULTS} and {folder / result_files.REPORT}")
    if scenario.record:
        command = shlex.join(["seizbed", "alarms", "list", str(scenario.record)])
        say(f"Each run has its record under {scenario.record}. See: {command}")


def _run(plan: TimedPlan) -> Results:
    order = interleaved(plan.scenario.placements, plan.scenario.repeat)
    runs = len(order)
    waiting_s = sum(fault_wait_seconds(plan, placement) for _, placement in order)
    expected = formatting.duration(
        _START_S + runs * run_seconds(plan, plan.signal_s) + waiting_s + plan.scenario.linger_s
    )
    if waiting_s:
        wait = formatting.duration(waiting_s)
        expected += f", of which up to {wait} is the wait for faults that outlast the signal"
    note(
        f"{formatting.counted(len(plan.patients), 'patient')}, {formatting.counted(runs, 'run')} of "
        f"{plan.stream_s:,.0f} s in real time: about {expected}"
    )
    with progress_bar("Starting the services") as progress:

        def show(index: int, streamed_s: float) -> None:
            label = f"Run {index + 1} of {runs}: {order[index][1].name}"
            progress(label, (index + streamed_s / plan.stream_s) / runs)

        return run_placements(plan, on_step=note, on_progress=show)


def _summary_table(results: Results) -> Table:
    table = new_table("mean, 95% interval", "valid\nruns", *(name.replace("_", "\n") for name in FIGURES))
    for summary in results.summaries:
        figures = (formatting.with_interval(getattr(summary, name)) for name in FIGURES)
        label = f"{summary.name} (overloaded)" if summary.overloaded else summary.name
        table.add_row(label, str(summary.runs), *figures)
    return table


def _fault_table(results: Results) -> Table:
    table = new_table(
        "placement", "unmonitored\npatient-s", "never\ndecided", "standby\nedge cores", "bedside", "remote"
    )
    for run in results.runs:
        if faults := run.resilience:
            table.add_row(
                run.name,
                f"{faults.unmonitored_s:.1f}",
                f"{faults.never_decided_s:.1f}",
                standby_cost(faults),
                *(tally(faults, caregiver).replace(", ", "\n") for caregiver in CAREGIVER_NODES),
            )
    return table


def _table(results: Results) -> Table:
    times = ("p50\nms", "p95\nms", "p99\nms", "bedside\nalarm ms", "remote\nalarm ms")
    table = new_table("placement", "windows\ndecided", *times, "seizures\nfound", "uplink")
    for run in results.runs:
        flag = f" ({formatting.flag(run)})" if formatting.flag(run) else ""
        times_ms = [run.latency_ms.p50, run.latency_ms.p95, run.latency_ms.p99]
        times_ms += [formatting.median_system_delay_ms(run.heard_by(name)) for name in CAREGIVER_NODES]
        table.add_row(
            run.name + flag,
            f"{run.windows_decided}/{run.windows_expected}",
            *map(formatting.milliseconds, times_ms),
            formatting.found(run.seizures_detected, run.seizures, run.seizures_cut_off).replace(", ", "\n"),
            "\n".join(formatting.uplink_sizes(run)),
        )
    return table
