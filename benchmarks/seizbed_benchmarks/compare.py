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
from seizbed_benchmarks.measure import measure
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.results import Results, RunResult
from seizbed_benchmarks.verdict import verdict
from seizbed_deploy.control import Control
from seizbed_deploy.host_load import usable_cores
from seizbed_deploy.metrics_relay import relayed_metrics
from seizbed_deploy.runners import deployed
from seizbed_deploy.running import run_placement
from seizbed_simulators.signal_transfer import to_messages

_PACKAGES = ("seizbed", "grpcio", "protobuf", "numpy", "scipy", "paho-mqtt", "uvloop")


def compare(
    plan: Plan,
    *,
    on_step: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[int, float], None] = lambda *_: None,
) -> Results:
    """`on_step` gets news of the set-up; `on_progress` a run's index and its seconds streamed."""
    scenario, model = plan.scenario, model_to_bytes(plan.model)
    runs: list[RunResult] = []
    with deployed(scenario, on_step) as deployment, closing(Control(deployment)) as control:
        control.wait_until_up()
        control.call("sensor", "Load", to_messages(plan.patients))
        with relayed_metrics(deployment, scenario.metrics_port) as addresses:
            on_step(f"Metrics: {' '.join(addresses)}")
            for index, placement in enumerate(scenario.placements):
                progress = partial(on_progress, index)
                evidence = run_placement(
                    control, scenario, placement, model=model, stream_s=plan.stream_s, on_progress=progress
                )
                runs.append(measure(plan, placement, evidence))
            control.wait_for(lambda: False, timeout_s=scenario.linger_s)
        containers = {name: use._asdict() for name, use in deployment.container_use().items()}
    return Results(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        verdict=verdict(runs),
        scenario=scenario.model_dump(mode="json"),
        model={"sha256": hashlib.sha256(model).hexdigest(), **plan.model.description.model_dump(mode="json")},
        broker=deployment.broker,
        containers=containers,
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
