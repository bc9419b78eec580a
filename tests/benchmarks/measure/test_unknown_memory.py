"""Memory that a system does not report is null with a note, and never zero."""

import json
import os
from unittest.mock import Mock

import pytest

from command import NO_EMULATION, NO_HURRY, seizbed
from made_up import PROFILE, plan_and_predictor
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.sweep import findings
from seizbed_deploy.deployment import Instance
from seizbed_deploy.runners.docker import Containers

# As `sitecustomize`, it hides the file from every process of a run.
WITHOUT_PROC = """
import sys

def hide(event, arguments):
    if event == "open" and str(arguments[0]) == "/proc/self/status":
        raise FileNotFoundError(arguments[0])

sys.addaudithook(hide)
"""


def use_of_a_container(*, has_cgroup, memory_stats, peak_file):
    """Return what the Docker runner reports and cautions, from a stand-in for the engine."""

    def create(*_, mem_limit, **__):
        container = Mock(attrs={"HostConfig": {"Memory": mem_limit}, "NetworkSettings": {"Networks": {}}})
        container.stats.return_value = {
            "memory_stats": memory_stats,
            "cpu_stats": {"cpu_usage": {"total_usage": 10**9}},
        }
        container.exec_run.return_value = (0, peak_file) if peak_file else (1, b"No such file")
        return container

    client = Mock(**{"info.return_value": {"MemoryLimit": has_cgroup}, "containers.create": create})
    containers = Containers(client, load_scenario(edge="pi-zero2"), [Instance("edge", "features")])
    containers.start()
    [use] = containers.container_use().values()
    return use, containers.cautions


def test_docker_without_a_memory_cgroup_has_no_peak_and_no_limit():
    use, [caution] = use_of_a_container(has_cgroup=False, memory_stats={}, peak_file=None)
    assert (use.peak_memory_bytes, use.memory_limit_bytes) == (None, None)
    assert "not enforced" in caution


def test_a_containers_present_memory_is_not_taken_for_its_peak():
    use, [caution] = use_of_a_container(has_cgroup=True, memory_stats={"usage": 5}, peak_file=None)
    assert (use.peak_memory_bytes, use.memory_limit_bytes) == (None, 512 * 2**20)
    assert "unknown" in caution
    use, cautions = use_of_a_container(has_cgroup=True, memory_stats={"usage": 5}, peak_file=b"7\n")
    assert (use.peak_memory_bytes, cautions) == (7, [])


def test_a_sweep_says_that_it_cannot_check_memory():
    stored = PROFILE.model_dump()
    stored["services"]["features"]["peak_memory_bytes"] = {1: 0}
    profile, (plan, _) = Profile.model_validate(stored), plan_and_predictor()
    assert profile.services["features"].peak_memory_bytes == {1: None}
    assert Predictor(plan, profile).obstacles(plan.scenario, plan.scenario.placements[0], 1) == []
    ranking = [
        Mock(
            measured=None,
            sustainable=False,
            eligible=False,
            **{"figure.return_value": None, "estimate.board_w": None},
        )
    ]
    assert any("memory is unknown" in caution for caution in findings.cautions(plan, profile, ranking))
    assert not any("memory" in caution for caution in findings.cautions(plan, PROFILE, ranking))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["compare", "load"])
def test_runs_without_proc_report_no_memory(command, ward, quick_model_file, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_PROC)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    flags = ["--data", ward, "--model", quick_model_file, "--placement", "edge", "--out", tmp_path / "out"]
    if command == "load":
        flags += ["--patients", 2, "--duration", 2, "--kernels", "numpy", *NO_HURRY]
    done = seizbed(command, *flags, *NO_EMULATION)
    assert done.returncode == 0, done.stderr
    assert "memory is unknown" in done.stdout
    assert "memory is unknown" in (tmp_path / "out" / "report.html").read_text()
    figures = []

    def collect(entries):
        figures.extend(value for key, value in entries.items() if key.endswith("memory_bytes"))
        return entries

    [written] = (tmp_path / "out").glob("*.json")
    json.loads(written.read_text(), object_hook=collect)
    assert set(figures) == {None}
