"""`seizbed doctor` says which optional programs and packages are installed."""

import asyncio
import os
import platform
import re
import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from importlib import import_module, metadata
from typing import NamedTuple

import seizbed
from seizbed.scenario.loader.schema import SCHEMA_FILE
from seizbed_cli.terminal import JsonFlag, new_table, print_json, say, stdout
from seizbed_deploy.process.broker import MosquittoStartError, find_mosquitto, try_mosquitto
from seizbed_simulators.default_model import cache_folder

FORMAT = 1
_TIMEOUT_S = 10


class _Finding(NamedTuple):
    """Whether a program or package is installed and works."""

    installed: bool
    version: str | None = None
    problem: str | None = None  # why it does not work, if it is there


class _Option(NamedTuple):
    """An optional program or package: how to find it, what it adds and how to install it."""

    name: str
    find: Callable[[], _Finding]
    adds: str
    install: str


def _program(name: str | None, *arguments: str) -> _Finding:
    path = shutil.which(name) if name else None
    if not path:
        return _Finding(False)
    try:
        done = subprocess.run(
            [path, *arguments], stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired):
        return _Finding(False, problem=f"{path} does not run")
    # A printed version shows that it works, whatever the exit status: `mosquitto -h` exits with 3.
    if version := re.search(rb"(?i)version v?(\d+(\.\d+)+)", done.stdout + done.stderr):
        return _Finding(True, version[1].decode())
    return _Finding(done.returncode == 0)


def _mosquitto() -> _Finding:
    found = _program(find_mosquitto(), "-h")
    if found.problem or not find_mosquitto():
        return found
    try:
        asyncio.run(try_mosquitto())
    except MosquittoStartError as error:
        return _Finding(False, found.version, str(error))
    return _Finding(True, found.version)


def _package(name: str) -> _Finding:
    try:
        return _Finding(True, metadata.version(name))
    except metadata.PackageNotFoundError:
        return _Finding(False)


def _lsl() -> _Finding:
    found = _package("pylsl")
    if found.installed:
        try:
            import_module("pylsl")
        except (ImportError, RuntimeError, OSError):
            return _Finding(False, found.version, "pylsl cannot load liblsl; see docs/guides/live.md")
    return found


def _extra(name: str) -> str:
    return f"in the checkout: pip install '.[{name}]'"


_OPTIONS = (
    _Option(
        "Mosquitto",
        _mosquitto,
        "a real MQTT broker, and TLS. Without it, an embedded broker serves",
        "sudo apt install mosquitto",
    ),
    _Option(
        "Prometheus",
        partial(_program, "prometheus", "--version"),
        "a history of the services' metrics, and alert rules",
        "sudo apt install prometheus",
    ),
    _Option(
        "Docker",
        partial(_program, "docker", "--version"),
        "--runner docker, with memory limits; an ARM edge; Swarm",
        "sudo apt install docker.io",
    ),
    _Option(
        "Compose",
        partial(_program, "docker", "compose", "version"),
        "docker compose up: the whole testbed in containers",
        "in the checkout: sudo deploy/install-compose",
    ),
    _Option("torch", partial(_package, "torch"), "training the DNNs (several GB)", _extra("torch")),
    _Option("numba", partial(_package, "numba"), "faster kernels for seizbed load", _extra("fast")),
    _Option("MNE", partial(_package, "mne"), "more formats, such as FIF and BrainVision", _extra("mne")),
    _Option("LSL", _lsl, "live EEG: seizbed serve sensor --lsl", _extra("lsl")),
)


def doctor(as_json: JsonFlag = False) -> None:
    """Say what is installed, and what each missing thing would add."""
    findings = [(option, option.find()) for option in _OPTIONS]
    host = {
        "seizbed": seizbed.__version__,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
        "cache": str(cache_folder()),
        "scenario_schema": str(SCHEMA_FILE),
    }
    if as_json:
        optional = [
            {"name": option.name, **found._asdict(), "adds": option.adds, "install": option.install}
            for option, found in findings
        ]
        print_json({"format": FORMAT, **host, "optional": optional})
        return
    say("Seizbed {seizbed}, on Python {python} and {system}. Cores: {cores}".format_map(host))
    table = new_table("optional", "installed", text="adds")
    for option, found in findings:
        table.add_row(option.name, (found.version or "yes") if found.installed else "no", option.adds)
    stdout.print("", table, "")
    for option, found in findings:
        if not found.installed:
            say(f"{option.name}: {found.problem or option.install}")
    say("Cache: {cache}\nSchema of scenarios, for editors: {scenario_schema}".format_map(host))
