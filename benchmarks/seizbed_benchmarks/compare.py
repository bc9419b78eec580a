"""Runs a scenario's placements one after another."""

import hashlib
import platform
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

import psutil

from seizbed.model_file import model_to_bytes
from seizbed.placement import SERVICES
from seizbed_benchmarks.measure import measure
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.results import Results, RunResult
from seizbed_benchmarks.verdict import verdict
from seizbed_deploy.control import Control
from seizbed_deploy.host_load import usable_cores
from seizbed_deploy.local import local_processes
from seizbed_deploy.running import run_placement

_PACKAGES = ("seizbed", "grpcio", "protobuf", "numpy", "scipy", "paho-mqtt", "uvloop")


def compare(
    plan: Plan,
    *,
    on_up: Callable[[dict[str, str]], None] = lambda _: None,
    on_progress: Callable[[int, float], None] = lambda *_: None,
) -> Results:
    """`on_up` gets each service's metrics address; `on_progress` a run's index and its seconds streamed."""
    scenario, model = plan.scenario, model_to_bytes(plan.model)
    runs: list[RunResult] = []
    with local_processes(scenario) as processes, closing(Control(processes)) as control:
        on_up({service: processes.addresses[service]["metrics"] for service in SERVICES})
        for index, placement in enumerate(scenario.placements):
            progress = partial(on_progress, index)
            evidence = run_placement(
                control, scenario, placement, model=model, stream_s=plan.stream_s, on_progress=progress
            )
            runs.append(measure(plan, placement, evidence))
        control.wait_for(lambda: False, timeout_s=scenario.linger_s)
    return Results(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        verdict=verdict(runs),
        scenario=scenario.model_dump(mode="json"),
        model={"sha256": hashlib.sha256(model).hexdigest(), **plan.model.description.model_dump(mode="json")},
        broker=processes.broker,
        stream_s=plan.stream_s,
        versions={"python": platform.python_version()} | {package: version(package) for package in _PACKAGES},
        host={
            "system": platform.platform(),
            "processor": _processor(),
            "cores": len(usable_cores()),
            "memory_mb": psutil.virtual_memory().total // 2**20,
        },
        runs=runs,
    )


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
