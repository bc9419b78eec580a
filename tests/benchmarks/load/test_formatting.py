"""What a load test says of its hardware, in the terminal and in the report."""

import pytest

from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load.formatting import hardware
from seizbed_benchmarks.load.plan import make_load_plan

FOG = {"extra_nodes": {"fog": {"node": "pi4", "link": "lan", "gateway_for": "edge"}}}


@pytest.mark.parametrize(
    ("settings", "locust", "idle"),
    [
        ({}, ["Edge"], []),
        ({"placements": ["edge"]}, [], ["Cloud"]),
        (FOG | {"wearable": "pi-zero2"}, ["Wearable"], ["Edge", "Node fog"]),
    ],
)
def test_every_node_and_link_is_named(ward, quick_model_file, settings, locust, idle):
    plan = make_load_plan(load_scenario(data=ward, model=quick_model_file, **settings))
    parts = hardware(plan)
    assert len(parts) == len(plan.scenario.nodes) + len(plan.scenario.links)
    assert [name for name, text in parts.items() if text.startswith("Locust stands for it")] == locust
    assert [name for name, text in parts.items() if text == "no service runs on it"] == idle
