"""`seizbed load` tests the pipeline with many patients, through Locust."""

import os
import shlex
from typing import Annotated

from rich.table import Table
from typer import Option

from seizbed.errors import InputError
from seizbed_benchmarks.load import formatting
from seizbed_benchmarks.load.locust_processes import LOCUSTFILE, LocustOptions, worker_command
from seizbed_benchmarks.load.plan import LoadPlan, make_load_plan
from seizbed_benchmarks.load.results import LoadResults
from seizbed_benchmarks.planning.support import LOAD
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import result_files
from seizbed_benchmarks.results.formatting import milliseconds
from seizbed_cli import options
from seizbed_cli.scenario_command import Given, checked, scenario_command
from seizbed_cli.scenario_flags import MODEL_OR_FOLDER, ONE_PLACEMENT, reworded
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, progress_bar, say, stderr, stdout
from seizbed_proto.transport import LOOPBACK, check_port, is_loopback, join_address, split_address

_WEB_PORT, _MASTER_PORT = 8089, 5557  # Locust's defaults


@scenario_command(
    "--patients --duration --p99 --shape --per-gateway --seizing --surge --shed-after --placement --replicas "
    "--link --edge --cloud --wearable --wearable-link --detector --classifier --features --model --data "
    "--seed --chunk --kernels --runner --broker --metrics-port --linger --workers",
    ONE_PLACEMENT,
    MODEL_OR_FOLDER,
    reworded("--patients", "Or where a search starts. [default: 100]"),
    reworded("--duration", "Of signal. [default: 30; in a search, a window and 10 more]"),
    reworded("--link", "As for compare. [default: unconstrained]"),
    reworded("--runner", "local, docker, hosts or swarm. [default: local]"),
)
def load(
    *,
    out: options.Out = None,
    find_capacity: Annotated[
        bool, Option("--find-capacity", help="Ramp up to the most patients that meet the budget.")
    ] = False,
    given: Given,
    web: Annotated[bool, Option("--web", help="Steer the load from Locust's page, until Ctrl-C.")] = False,
    web_listen: Annotated[str, Option(metavar="[HOST:]PORT", help="For that page.")] = str(_WEB_PORT),
    remote_workers: Annotated[int, Option(metavar="N", min=0, help="Wait for this many to --join.")] = 0,
    master_listen: Annotated[str, Option(metavar="[HOST:]PORT", help="Where they join.")] = str(_MASTER_PORT),
    join: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Be a worker of the load test there.")
    ] = None,
    insecure: options.Insecure = False,
    locustfile: Annotated[
        bool, Option("--locustfile", help="Only print the path of the locustfile.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Load the pipeline through Locust, and say whether it carries that many patients."""
    if locustfile:
        say(str(LOCUSTFILE))
        return
    if join:
        command = worker_command(join)
        os.execv(command[0], command)
    from seizbed_benchmarks.load.search import load_test  # scipy is slow to import

    scenario = checked(given.scenario, LOAD)
    if remote_workers and find_capacity:
        raise InputError(
            "a worker serves one run, and a search has many. Use --workers, or one number of patients."
        )
    if remote_workers and scenario.emulated and not is_loopback(split_address(master_listen)[0]):
        raise InputError(
            "workers on other machines cannot reach services on this one. Use --runner hosts or swarm."
        )
    locust_options = LocustOptions(
        workers=scenario.load.workers,
        remote_workers=remote_workers,
        master=_listening(master_listen, insecure) if remote_workers else LOOPBACK + ":0",
        web=_listening(web_listen, insecure) if web else None,
    )
    folder = out or results_folder.new_folder()
    with results_folder.claimed(folder, result_files.of_load(searching=find_capacity), model=scenario.model):
        with stderr.status("Preparing the model and the patients"):
            plan = make_load_plan(scenario, open_ended=web, searching=find_capacity)
        _announce(plan, locust_options)
        with progress_bar("Starting the services") as progress:
            results, files = load_test(
                plan,
                locust_options,
                searching=find_capacity,
                on_step=note,
                on_progress=lambda count, streamed_s: progress(
                    "Running" if web else f"Streaming {count:,} patients",
                    min(streamed_s / plan.duration_s, 1),
                ),
            )
        results_folder.write_load(folder, plan, results, files)
    if as_json:
        capacity = {"capacity": results.capacity.model_dump()} if results.capacity else {}
        print_json({"format": results.format} | results.main_run.model_dump(mode="json") | capacity)
        return
    _show(results)
    say(f"Wrote {folder / result_files.RESULTS}, {folder / result_files.REPORT} and Locust's own reports")


def _listening(address: str, insecure: bool) -> str:
    """Return the address for Locust to listen on. Refuse one that is taken, or is open to the network."""
    host, port = split_address(address)
    if not insecure and not is_loopback(host):
        raise InputError(
            f"{host} is not loopback, and whoever reaches Locust there can steer it. "
            "On a network that you trust, add --insecure."
        )
    return join_address(host, check_port(host, port))


def _announce(plan: LoadPlan, locust_options: LocustOptions) -> None:
    for part, text in formatting.hardware(plan).items():
        note(f"{part}: {text}")
    if locust_options.remote_workers:
        command = shlex.join(["seizbed", "load", "--join", locust_options.master])
        note(f"Start each of {locust_options.remote_workers} workers with: {command}")


def _show(results: LoadResults) -> None:
    stdout.print("", _table(results), "")
    for name, text in formatting.facts(results.main_run):
        say(f"{name}: {text}")
    for warning in (*results.cautions, *formatting.warnings(results.main_run)):
        say(warning, style="yellow")
    say(results.verdict, style="bold")


def _table(results: LoadResults) -> Table:
    table = new_table(
        "patients", "windows\ndecided", "p50\nms", "p95\nms", "p99\nms", "host\nbusy", text="outcome"
    )
    for run in sorted(results.runs, key=lambda run: run.patients):
        latency = run.latency_ms
        table.add_row(
            f"{run.patients:,}",
            f"{run.windows_decided}/{run.windows_expected}",
            *map(milliseconds, (latency.p50, latency.p95, latency.p99)),
            f"{run.host.busy_share:.0%}",
            formatting.outcome(run),
        )
    return table
