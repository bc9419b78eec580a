"""Changing links, traces, node profiles, the wearable and a sweep's settings, as users write them."""

import json

import pytest

from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import all_placements, crossings

PROFILE = {
    **{"format": 1, "name": "bed pi", "created": "", "system": {}, "cores": 2, "memory_mb": 900},
    **{"yardstick_us": 4000, "code": "", "stage_us": {"features": 9000}},
}
WARD = """
wearable: pi.json,idle_w=1,full_w=2
link:
  preset: lte
  up_trace: bus.up
  schedule:
    - {at_s: 5, loss: 0.1}
    - {at_s: 9, preset: 3g}
sweep:
  limits: {p99_ms: 100, power_w: 3}
  vary: {edge: [pi.json, pi4], rtt: [20, 5]}
"""


@pytest.fixture
def ward_file(tmp_path):
    (tmp_path / "bus.up").write_text("1\n1\n4\n")
    (tmp_path / "pi.json").write_text(json.dumps(PROFILE))
    (tmp_path / "ward.yaml").write_text(WARD)
    return tmp_path / "ward.yaml"


def test_a_step_changes_what_it_names_and_a_preset_everything(ward_file):
    link = load_scenario(ward_file).link
    assert [(step.at_s, step.rtt_ms, step.loss) for step in link.steps] == [
        (0, 70, 0),
        (5, 70, 0.1),
        (9, 300, 0),
    ]
    assert load_scenario(link="lte; 5:loss=0.1; 9:3g").link.steps == link.steps


def test_what_a_link_carries_for_good_is_its_last_step_or_its_trace(ward_file):
    link = load_scenario(ward_file).link
    assert (link.lasting_mbps(up=True), link.lasting_mbps(up=False)) == (3 * 1448 * 8 / 4000, 1.6)


def test_a_recorded_scenario_needs_none_of_its_files(ward_file, tmp_path):
    scenario = load_scenario(ward_file)
    (tmp_path / "results.json").write_text(json.dumps({"scenario": scenario.model_dump(mode="json")}))
    for name in ("bus.up", "pi.json"):
        (tmp_path / name).unlink()
    assert load_scenario(tmp_path / "results.json") == scenario
    assert (scenario.wearable.cores, scenario.sweep.vary.edge[0].name) == (2, "bed pi")


def test_a_flag_for_one_limit_keeps_the_others_of_the_file(ward_file):
    settings = load_scenario(ward_file, sweep={"limits": {"p99_ms": "5"}, "rank_by": None}).sweep
    assert (settings.limits.p99_ms, settings.limits.power_w, settings.vary.rtt_ms) == (5, 3, (5, 20))


def test_a_preset_is_relative_to_the_reference_and_a_slowdown_to_the_host():
    assert load_scenario(edge="pi4,cores=2").edge.relative_to == "reference"
    assert load_scenario(edge="pi4,slowdown=5").edge.relative_to == "host"
    assert Scenario.model_validate(Scenario().model_dump()).edge.relative_to == "reference"


def test_with_a_wearable_the_sensor_is_on_it_and_there_are_81_placements():
    assert load_scenario(wearable="pi-zero2").placements[0].nodes["sensor"] == "wearable"
    assert len({each.name for each in all_placements("wearable")}) == 81
    assert crossings("cloud", "wearable") == [("link", False), ("wearable_link", False)]


@pytest.mark.parametrize("content", [b"\xef\xbb\xbf1\r\n\r\n 4 \r\n", "1\n4".encode("utf-16"), b"1\r4\r"])
def test_a_trace_may_be_saved_by_any_editor(tmp_path, content):
    (tmp_path / "t").write_bytes(content)
    assert load_scenario(link=f"down_trace={tmp_path / 't'}").link.down_trace.stamps_ms == (1, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "is empty"),
        ("0\n0\n", "lasts no time"),
        ("1\n2.5\n", "line 2: '2.5' is not a stamp"),
        ("1 1500\n", "line 1: '1 1500' is not a stamp"),
        ("-1\n", "is not a stamp"),
        ("5\n\n3\n", "line 3: 3 comes after 5"),
        ("1700000000000\n", "over a week"),
        ("9" * 5000, "over a week"),
    ],
    ids=range(8),
)
def test_a_bad_trace_is_refused_with_its_line(tmp_path, content, message):
    (tmp_path / "t").write_text(content)
    with pytest.raises(InputError, match=f"--link: .*{message}"):
        load_scenario(link=f"up_trace={tmp_path / 't'}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a node profile"),
        ("[1]", "not a node profile"),
        (json.dumps(PROFILE | {"format": 2, "new": 1}), "Upgrade Seizbed"),
        (json.dumps(PROFILE | {"yardstick_us": 0}), "yardstick_us"),
    ],
    ids=range(4),
)
def test_a_bad_profile_is_refused(tmp_path, content, message):
    (tmp_path / "p.json").write_text(content)
    with pytest.raises(InputError, match=message):
        load_scenario(edge=str(tmp_path / "p.json"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"link": "lte;3g"}, 'the step "3g" has no time'),
        ({"link": "lte;9:3g;4:lte"}, "rising order"),
        ({"link": "lte;9:rtt=4"}, 'Did you mean "rtt_ms"'),
        ({"link": "up_trace=missing"}, "cannot read missing"),
        ({"edge": "slowdown=3,idle_w=2"}, "both idle_w and full_w"),
        ({"placements": ["wearable"]}, "there is none"),
        ({"sweep": {"limits": {"p99": 5}}}, '--limit: unknown setting "p99". Did you mean "p99_ms"'),
        ({"sweep": {"rank_by": "speed"}}, "--rank-by: .*'bedside'"),
        ({"sweep": {"vary": ["rtt", "board", "patients"]}}, "--vary: a map has two axes"),
        ({"sweep": {"vary": {"patients": "1,many"}}}, "--vary: patients is 'many'"),
    ],
)
def test_a_mistake_names_its_flag(flags, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**flags)
