"""Topologies of any number of nodes."""

import random
from collections import deque
from itertools import product

import pytest

from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import TIERS, Crossing, crossings
from seizbed.topology.stages import STAGES


def test_each_stage_takes_what_the_one_before_gives():
    assert [stage.takes for stage in STAGES] == [None, *(stage.gives for stage in STAGES[:-1])]
    assert STAGES[-1].gives is None


def test_the_three_tiers_are_an_ordinary_topology():
    topology = load_scenario(wearable="pi-zero2").topology
    for source, target in product(TIERS, TIERS):
        assert topology.crossings(source, target) == crossings(source, target)


def shortest_way(topology, source, target):
    """A breadth-first search, which knows nothing of the tree's root."""
    queue, seen = deque([(source, [])]), {source}
    while True:
        node, way = queue.popleft()
        if node == target:
            return way
        for lower, (link, _, upper) in topology.uplinks.items():
            for start, end, up in ((lower, upper, True), (upper, lower, False)):
                if start == node and end not in seen:
                    seen.add(end)
                    queue.append((end, [*way, Crossing(link, up)]))


@pytest.mark.parametrize("seed", range(20))
def test_a_message_takes_the_shortest_way_through_any_tree(seed):
    chance, known = random.Random(seed), list(TIERS)
    extra = {"fog": {"gateway_for": chance.choice([None, "edge"])}}
    for index in range(chance.randint(0, 7)):
        extra[f"n{index}"] = {"uplink_to": chance.choice([*known, *extra])}
    topology = load_scenario(wearable="pi5", extra_nodes=extra).topology
    assert len(topology.links) == len(topology.nodes) - 1 == len(extra) + 2
    for source, target in product(topology.nodes, repeat=2):
        assert topology.crossings(source, target) == shortest_way(topology, source, target)


def test_an_extra_node_is_read_from_a_file_and_from_results(tmp_path):
    (tmp_path / "up.trace").write_text("5\n10\n")
    (tmp_path / "s.yaml").write_text(
        "extra_nodes:\n  fog: {node: pi5, link: 'wifi,up_trace=up.trace', gateway_for: Edge}\n"
        "placements: {preprocess: edge, features: fog, classify: cloud, alert: cloud}\n"
    )
    scenario = load_scenario(tmp_path / "s.yaml")
    assert scenario.topology.crossings("edge", "cloud") == [("link", True), ("fog_link", True)]
    assert scenario.node("fog").preset == "pi5" and scenario.links["fog_link"].up_trace.stamps_ms == (5, 10)
    assert scenario.placements[0].nodes["features"] == "fog"
    assert Scenario.model_validate(scenario.model_dump(mode="json")) == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extra_nodes: {fog: {uplink_to: clod}}", 'unknown node "clod".*"cloud"'),
        ("extra_nodes: {fog: {uplink_to: wearable}}", 'unknown node "wearable"'),
        ("extra_nodes: {fog: {gateway_for: cloud}}", 'unknown node with a link "cloud"'),
        ("extra_nodes: {fog: {uplink_to: fog}}", "in a circle"),
        ("extra_nodes: {fog: {gateway_for: fog}}", "in a circle"),
        ("extra_nodes: {fog: {uplink_to: edge, gateway_for: edge}}", "in a circle"),
        ("extra_nodes: {a: {gateway_for: edge}, b: {gateway_for: edge}}", "both the gateway for edge"),
        ("extra_nodes: {edge: {node: pi5}}", "not an extra node"),
        ("extra_nodes: {../up: {node: pi5}}", "cannot name a node"),
        ("extra_nodes: {fog: {node: pi9}}", 'unknown node "pi9"'),
        ("extra_nodes: {fog: {board: pi5}}", 'unknown setting "board"'),
        ("extra_nodes: {" + ", ".join(f"n{index}: {{}}" for index in range(9)) + "}", "give at most 8"),
        ("{extra_nodes: {fog: {}}, failover: true}", "Leave out failover"),
        ("placements: preprocess=fog,features=edge,classify=edge,alert=edge", 'unknown node "fog"'),
    ],
)
def test_what_is_not_a_tree_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(f"# a comment\n{text}\n")
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        load_scenario(tmp_path / "s.yaml")
