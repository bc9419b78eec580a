"""What a result records so that it can be run again, and whether a new run has the same inputs."""

import hashlib
import platform
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import psutil

from seizbed.detector.model import Model
from seizbed.detector.model_file import model_to_bytes
from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import Node
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed, nodes_named
from seizbed_benchmarks.planning.calibration.machine import processor
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_deploy.runs.host_load import usable_cores
from seizbed_services.runtime.identity import code_digest

_PACKAGES = ("seizbed", "grpcio", "protobuf", "numpy", "scipy", "paho-mqtt", "uvloop")


def provenance(plan: TimedPlan, *, also: Sequence[Node] = ()) -> dict[str, Any]:
    """Keys of `Results`. `also` are nodes that it predicts for, beyond the scenario's."""
    return setting(plan.scenario, plan.speed) | {
        "cautions": plan.speed.cautions([*nodes_named(plan.scenario), *also]) + _link_cautions(plan)
        if plan.scenario.emulated
        else [],
        "model": {"sha256": model_sha256(plan.model), **plan.model.description.model_dump(mode="json")},
        "signals_sha256": signals_sha256(plan),
        "stream_s": plan.stream_s,
    }


def setting(asked: Scenario, speed: HostSpeed) -> dict[str, Any]:
    """The scenario, the code and the host."""
    paths = {
        name: path.absolute()
        for name in ("data", "model", "certs", "record")
        if (path := getattr(asked, name))
    }
    nodes = speed.host_nodes(asked) if asked.emulated else {}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "scenario": asked.model_copy(update=paths).model_dump(mode="json"),
        "nodes": {name: node.model_dump(mode="json") for name, node in nodes.items()},
        "versions": {"python": platform.python_version()}
        | {package: version(package) for package in _PACKAGES},
        "code": code_digest(),
        "host": {
            "system": platform.platform(),
            "processor": processor(),
            "cores": len(usable_cores()),
            "memory_mb": psutil.virtual_memory().total // 2**20,
            "slowdown": round(speed.slowdown, 3),
            "calibrated": speed.calibrated,
        },
    }


def _link_cautions(plan: TimedPlan) -> list[str]:
    links = plan.scenario.links.values()
    notes = [
        f"A run plays only the first {plan.stream_s:.0f} s of the {trace.length_s:,.0f} s of {trace.name}."
        for link in links
        for trace in (link.up_trace, link.down_trace)
        if trace and trace.length_s > plan.stream_s
    ]
    if any(link.schedule for link in links):
        notes.append(
            "The link changes, and a median shows only what held for most of the run. Look at p99 too."
        )
    return notes


def resumable_inputs(plan: TimedPlan) -> dict[str, Any]:
    """What must be the same for two commands' runs to count together."""
    recorded = provenance(plan)
    return {
        "settings": recorded["scenario"],
        "model": recorded["model"],
        "signals": recorded["signals_sha256"],
        "version": [recorded["versions"], recorded["code"]],
        "host": [recorded["host"][name] for name in ("processor", "cores")],
    }


def model_sha256(model: Model) -> str:
    return hashlib.sha256(model_to_bytes(model)).hexdigest()


def signals_sha256(plan: TimedPlan) -> str:
    digest = hashlib.sha256()
    for recording in dict.fromkeys(part.recording for patient in plan.patients for part in patient.parts):
        digest.update(recording.digital.astype("<i2", order="C", copy=False).data)
    return digest.hexdigest()


def differences(plan: TimedPlan, earlier: dict[str, Any]) -> list[str]:
    """The inputs that are not those of an earlier results.json."""
    model = earlier.get("model")
    pairs = {
        "the signals": (earlier.get("signals_sha256"), signals_sha256(plan)),
        "the model": (model.get("sha256") if isinstance(model, dict) else None, model_sha256(plan.model)),
        "Seizbed's code": (earlier.get("code"), code_digest()),
    }
    return [name for name, (then, now) in pairs.items() if then not in (None, now)]
