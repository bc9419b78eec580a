import json
import os

import pytest

from command import seizbed_json
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.nodes import Node, read_profile
from seizbed_benchmarks.compare.run import compare
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed, host_speed
from seizbed_benchmarks.planning.calibration.machine import remembered_host
from seizbed_benchmarks.planning.calibration.yardstick import REFERENCE_US
from seizbed_benchmarks.planning.timed_plan import make_plan


@pytest.mark.parametrize(
    ("edge", "host_slowdown", "slowdown"),
    [("pi3", 1, 10), ("pi3", 2, 5), ("pi3", 0.5, 20), ("pi3,slowdown=10", 2, 10), ("slowdown=8", 0.5, 8)],
)
def test_a_preset_is_corrected_for_the_host_and_a_slowdown_is_not(edge, host_slowdown, slowdown):
    speed, node = HostSpeed(yardstick_us=host_slowdown * REFERENCE_US), load_scenario(edge=edge).edge
    assert speed.emulating(node).slowdown == slowdown
    assert not speed.cautions([node])


def test_a_host_slower_than_the_board_says_so():
    speed, node = HostSpeed(yardstick_us=5 * REFERENCE_US), load_scenario(edge="pi5").edge
    assert speed.emulating(node).slowdown == 1
    assert "pi5 is up to 2.0 times as fast as this host" in speed.cautions([node])[0]


def test_a_slow_host_warns_that_it_is_the_cloud_too():
    nodes = list(load_scenario().nodes.values())
    assert not HostSpeed(yardstick_us=REFERENCE_US).cautions(nodes)
    assert "The cloud is this host" in HostSpeed(yardstick_us=2 * REFERENCE_US).cautions(nodes)[0]


def board_like_the_host(**factors):
    host = remembered_host()
    stage_us = {name: us * factors.get(name, 3) for name, us in host.stage_us.items()}
    return host.model_copy(update={"yardstick_us": 3 * host.yardstick_us, "stage_us": stage_us})


def test_a_profile_of_other_stages_falls_back_to_the_yardstick():
    node = Node(profile=board_like_the_host(features=40).model_copy(update={"code": "older"}))
    speed = host_speed(load_scenario(edge=node))
    assert speed.emulating(node).slowdown_of("features") == 3
    assert "Calibrate it again" in speed.cautions([node])[-1]


def test_a_run_stretches_each_stage_by_its_own_ratio(ward, quick_model_file, tmp_path):
    (tmp_path / "board.json").write_text(board_like_the_host(classify=40).model_dump_json())
    settings = {"data": ward, "model": quick_model_file, "patients": 1, "chunk_s": 0.125}
    results = compare(
        make_plan(load_scenario(placements=["edge"], edge=str(tmp_path / "board.json"), **settings))
    )
    [run] = results.runs
    for service, slowdown in (("classify", 40), ("alert", 3)):
        compute_s = run.breakdown_ms[f"{service}.compute"] * run.windows_decided / 1000
        assert compute_s / run.services[service].batch_cpu_s == pytest.approx(slowdown, rel=0.5)
    assert results.nodes["edge"]["stage_slowdowns"]["classify"] == 40


def test_calibrate_writes_a_profile_and_keeps_it_as_the_hosts(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    printed = seizbed_json("calibrate", "--out", tmp_path / "ward pi.json", "--seconds", 0.2)
    profile = read_profile(tmp_path / "ward pi.json")
    assert json.loads(profile.model_dump_json()) == printed
    assert (profile.name, profile.cores) == ("ward pi", len(os.sched_getaffinity(0)))
    node = Node(profile=profile)
    emulated = host_speed(load_scenario(edge=node)).emulating(node)
    assert emulated.stage_slowdowns == dict.fromkeys(("preprocess", "features", "classify"), 1)
