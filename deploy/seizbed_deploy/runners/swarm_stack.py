"""Writes a scenario as a Docker Swarm stack."""

import hashlib
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import yaml

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import MOVABLE, Placement
from seizbed_deploy.control.assignments import OUTSIDE_SIGNAL, base_assignment
from seizbed_deploy.deployment import GRPC_PORT, METRICS_PORT, MQTT_PORT, SHARED_FOLDER, Instance, dns_name
from seizbed_deploy.process.swarm_task import MODELS_FOLDER, task_text
from seizbed_proto.v1.control_pb2 import Assignment, Models, PatientModel

STACK_FILE, NETWORK = "stack.yml", "pipeline"
_CONFIG_BYTES = 500_000  # the most that one Swarm config may hold
_MOST_CONFIGS = 128  # every manager keeps them all in its Raft log
_PROMETHEUS_PORT = 9090
_PUBLISHED = {"preprocess": GRPC_PORT, "broker": MQTT_PORT, "prometheus": _PROMETHEUS_PORT}
_HEADING = "# Written by `seizbed deploy`, format 1. See docs/deploy/swarm.md.\n"


def node_label(node: str) -> str:
    """Return the Swarm label of a node. Each has its own, so that one machine can be both."""
    return f"seizbed.{node}"


def stack_files(
    scenario: Scenario, placement: Placement, models: Sequence[PatientModel], *, image: str, publish: bool
) -> dict[str, bytes]:
    """Return the stack's files by name. `image` is a pattern, with `{}` for "edge", "broker" and so on."""
    if "{}" not in image or not re.fullmatch(r"[\w./:@-]+", image.replace("{}", "x"), re.ASCII):
        raise InputError(
            f'"{image}" is no pattern for the images. Write it like: registry.example/seizbed-{{}}:1'
        )
    parts = _model_parts(models)
    scraping = _named("prometheus", yaml.safe_dump(_scrape_settings(), sort_keys=False).encode())
    nodes = placement.nodes | dict.fromkeys(("broker", "prometheus"), placement.nodes["alert"])
    services = {role: _task(role, nodes[role], image, publish) for role in (*MOVABLE, "broker", "prometheus")}
    for role in MOVABLE:
        services[role]["deploy"]["replicas"] = scenario.replicas.get(role, 1)
        services[role] |= {
            "command": [role],
            "environment": {
                "SEIZBED_REPLICA": "{{.Task.Slot}}",
                "SEIZBED_NODE": nodes[role],
                "SEIZBED_TASK": task_text(_assignment(scenario, placement, role)),
            },
            "configs": [
                {"source": name, "target": f"{MODELS_FOLDER}/{at:03}"} for at, name in enumerate(parts)
            ],
        }
    services["prometheus"] |= {
        "volumes": ["prometheus:/prometheus"],
        "configs": [{"source": name, "target": "/etc/prometheus/compose.yml"} for name in scraping],
    }
    configs = parts | scraping
    stack = {
        "version": "3.8",
        "services": services,
        "networks": {NETWORK: {"driver": "overlay", "attachable": True, "internal": not publish}},
        "volumes": {"prometheus": {}},
        "configs": {name: {"file": f"configs/{name}"} for name in configs},
    }
    text = _HEADING + yaml.safe_dump(stack, sort_keys=False, width=1_000, default_flow_style=None)
    return {STACK_FILE: text.encode()} | {f"configs/{name}": content for name, content in configs.items()}


def superseded_files(folder: Path, files: Collection[str]) -> list[Path]:
    """Return the configs that an earlier stack left. A file is ours only if its name has its digest."""
    return [
        path
        for path in sorted(folder.glob("configs/*"))
        if f"configs/{path.name}" not in files
        and (named := re.fullmatch(r"(models-\d{3}|prometheus)-[0-9a-f]{8}", path.name))
        and path.is_file()
        and path.name in _named(named[1], path.read_bytes())
    ]


def _task(role: str, node: str, image: str, publish: bool) -> dict[str, Any]:
    """Return the settings that every role has in its entry under the stack's `services`."""
    port = _PUBLISHED.get(role, GRPC_PORT)
    task: dict[str, Any] = {
        "image": image.replace("{}", "edge" if role in MOVABLE else role),
        "read_only": True,
        "cap_drop": ["ALL"],
        "networks": [NETWORK],
        "volumes": [{"type": "tmpfs", "target": SHARED_FOLDER}],
        # A task enters the DNS only once it is healthy.
        "healthcheck": {"test": ["CMD", "answers", str(port)], "interval": "5s", "start_period": "120s"},
        # A virtual address would spread one patient over the replicas, and needs IPVS in the kernel.
        "deploy": {
            "endpoint_mode": "dnsrr",
            "placement": {"constraints": [f"node.labels.{node_label(node)}==true"]},
        },
    }
    if publish and role in _PUBLISHED:
        task["ports"] = [{"target": port, "published": port, "mode": "host"}]
    return task


def _assignment(scenario: Scenario, placement: Placement, role: str) -> Assignment:
    instance = Instance(placement.nodes[role], role)
    return base_assignment(
        OUTSIDE_SIGNAL, scenario, instance, run_id="stack", label=placement.name, hops=None
    )


def _scrape_settings() -> dict[str, Any]:
    names = [dns_name(role) for role in MOVABLE]
    found = {"names": names, "type": "A", "port": METRICS_PORT, "refresh_interval": "5s"}
    return {
        "global": {"scrape_interval": "5s", "evaluation_interval": "5s"},
        "rule_files": ["rules.yml"],
        "scrape_configs": [{"job_name": "seizbed", "dns_sd_configs": [found]}],
    }


def _model_parts(models: Sequence[PatientModel]) -> dict[str, bytes]:
    whole = Models(models=models).SerializeToString()
    if len(whole) > _CONFIG_BYTES * _MOST_CONFIGS:
        raise InputError(
            f"the models take {len(whole) / 1e6:.0f} MB, and a stack holds "
            f"{_CONFIG_BYTES * _MOST_CONFIGS / 1e6:.0f} MB. Divide the patients among several stacks."
        )
    parts: dict[str, bytes] = {}
    for at, start in enumerate(range(0, len(whole), _CONFIG_BYTES)):
        parts |= _named(f"models-{at:03}", whole[start : start + _CONFIG_BYTES])
    return parts


def _named(stem: str, content: bytes) -> dict[str, bytes]:
    """Name a config by its content, as Swarm refuses to change one."""
    return {f"{stem}-{hashlib.sha256(content).hexdigest()[:8]}": content}
