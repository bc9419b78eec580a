"""Runs a round's cases over every route at once, so that all of them see the same host."""

import asyncio
from contextlib import AsyncExitStack
from typing import NamedTuple

import psutil

from seizbed_benchmarks.selfcheck.real_tcp.cases import Case, Round
from seizbed_benchmarks.selfcheck.real_tcp.routes import Connection, through_proxy, through_wirefilter
from seizbed_benchmarks.selfcheck.real_tcp.traffic import Latencies, bulk_mbps, time_messages

PROXY = "proxy"


class Row(NamedTuple):
    """One case, and its result on each route."""

    case: Case
    by_route: dict[str, Latencies | float]  # the proxy, then each congestion control; bulk is in Mbit/s


class Outcome(NamedTuple):
    """The rows of one round, and how busy the host was meanwhile."""

    rows: list[Row]
    host_busy_percent: float


async def run_round(round_: Round, congestion_controls: list[str]) -> Outcome:
    """Connect every case over the proxy and over each congestion control, and measure them all at once."""

    async def measure(case: Case, connections: list[Connection]) -> Latencies | float:
        timing = {"warm_up_s": round_.warm_up_s, "measured_s": round_.measured_s}
        if case.messages:
            return await time_messages(connections, case.messages, **timing)
        return await bulk_mbps(connections[0], **timing)

    async with AsyncExitStack() as stack:

        async def connect(case: Case, seed: int) -> dict[str, list[Connection]]:
            count = case.messages.connections if case.messages else 1
            routes = {PROXY: through_proxy(case.link, connections=count, seed=seed)} | {
                name: through_wirefilter(case.link, connections=count, congestion_control=name)
                for name in congestion_controls
            }
            return {name: await stack.enter_async_context(route) for name, route in routes.items()}

        async with asyncio.TaskGroup() as tasks:
            connecting = [tasks.create_task(connect(case, seed)) for seed, case in enumerate(round_.cases)]
        psutil.cpu_percent()  # starts the interval that the next call reports on
        async with asyncio.TaskGroup() as tasks:
            measuring = [
                {name: tasks.create_task(measure(case, made)) for name, made in routes.result().items()}
                for case, routes in zip(round_.cases, connecting, strict=True)
            ]
        busy_percent = psutil.cpu_percent()
    rows = [
        Row(case, {name: task.result() for name, task in by_route.items()})
        for case, by_route in zip(round_.cases, measuring, strict=True)
    ]
    return Outcome(rows, busy_percent)
