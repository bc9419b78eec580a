"""`python -m seizbed_benchmarks.selfcheck.real_tcp` sets the proxy beside real TCP. It needs root."""

import argparse
import asyncio
import sys

import uvloop

from seizbed_benchmarks.selfcheck.real_tcp import host, table
from seizbed_benchmarks.selfcheck.real_tcp.cases import ROUNDS
from seizbed_benchmarks.selfcheck.real_tcp.side_by_side import run_round


async def check() -> None:
    """Measure every round, and print the table."""
    # Cancelling unwinds the blocks that own the namespaces and the processes.
    task = asyncio.current_task()
    assert task
    for number in host.STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    rows, loads = [], []
    for round_ in ROUNDS:
        print(f"Measuring {round_.name}: {round_.warm_up_s + round_.measured_s:g} s", file=sys.stderr)
        outcome = await run_round(round_, host.congestion_controls())
        rows += outcome.rows
        loads.append(f"{outcome.host_busy_percent:.0f}% ({round_.name})")
        if outcome.host_busy_percent > round_.busy_limit_percent:
            print(f"Warning: the host was {loads[-1]} busy. Close other programs.", file=sys.stderr)
    print(table.LEGEND, table.markdown(rows), f"{host.describe()} Busy: {', '.join(loads)}.", sep="\n\n")


def main() -> int:
    """Run the check, and return the exit status."""
    argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__).parse_args()
    status = 0
    try:
        host.require_privileges_and_tools()
        uvloop.run(check())  # the loop that the proxy has in a run
    except* host.HostError as errors:
        print(f"Error: {errors.exceptions[0]}", file=sys.stderr)
        status = 2
    except* (asyncio.CancelledError, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr)
        status = 130
    return status


if __name__ == "__main__":
    sys.exit(main())
