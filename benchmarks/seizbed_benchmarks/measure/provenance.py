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
from seizbed.topology.nodes import Node
from seizbed_benchmarks.planning.calibration.host_speed import nodes_named
from seizbed_benchmarks.planning.calibration.machine import processor
from seizbed_benchmarks.planning.plan import Plan
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_deploy.runs.host_load import usable_cores
from seizbed_services.runtime.identity import code_digest

_PACKAGES = ("seizbed", "grpcio", "protobuf", "numpy", "scipy", "paho-mqtt", "uvloop")


def provenance(plan: TimedPlan, *, also: Sequence[Node] = ()) -> dict[str, Any]:
    """Return the fields of `Results` that say what was run. `also` are nodes that a sweep only predicts."""
    cautions = []
    if plan.scenario.emulated:
        cautions = plan.speed.cautions([*nodes_named(plan.scenario), *also]) + _link_cautions(plan)
    timed_only = {"cautions": cautions, "signals_sha256": signals_sha256(plan), "stream_s": plan.stream_s}
    return shared_provenance(plan) | timed_only


def shared_provenance(plan: Plan) -> dict[str, Any]:
    """Return the fields that timed runs and load tests both record: scenario, model, code and host."""
    scenario, speed = plan.scenario, plan.speed
    paths = {name: getattr(scenario, name) for name in ("data", "model", "certs", "record")}
    absolute = {name: path.absolute() for name, path in paths.items() if path}
    nodes = plan.nodes if scenario.emulated else {}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "scenario": scenario.model_copy(update=absolute).model_dump(mode="json"),
        "nodes": {name: node.model_dump(mode="json") for name, node in nodes.items()},
        "model": {"sha256": model_sha256(plan.model), **plan.model.description.model_dump(mode="json")},
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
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
    """Return what must be the same for two commands' runs to count together."""
    recorded = provenance(plan)
    return {
        "settings": recorded["scenario"],
        "model": recorded["model"],
        "signals": recorded["signals_sha256"],
        "version": [recorded["versions"], recorded["code"]],
        "host": [recorded["host"][name] for name in ("processor", "cores")],
    }


def model_sha256(model: Model) -> str:
    """Return the SHA-256 of the model's file."""
    return hashlib.sha256(model_to_bytes(model)).hexdigest()


def signals_sha256(plan: TimedPlan) -> str:
    """Return the SHA-256 of the samples of every recording that the patients stream."""
    digest = hashlib.sha256()
    for recording in dict.fromkeys(part.recording for patient in plan.patients for part in patient.parts):
        digest.update(recording.digital.astype("<i2", order="C", copy=False).data)
    return digest.hexdigest()


def differences(plan: TimedPlan, earlier: dict[str, Any]) -> list[str]:
    """Name the inputs that are not those of an earlier `results.json`."""
    model = earlier.get("model")
    pairs = {
        "the signals": (earlier.get("signals_sha256"), signals_sha256(plan)),
        "the model": (model.get("sha256") if isinstance(model, dict) else None, model_sha256(plan.model)),
        "Seizbed's code": (earlier.get("code"), code_digest()),
    }
    return [name for name, (then, now) in pairs.items() if then not in (None, now)]
