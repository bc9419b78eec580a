"""How long a run is expected to wait for its faults."""

from types import SimpleNamespace

import pytest

from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import parse_placement
from seizbed_benchmarks.planning.run_length import fault_wait_seconds


@pytest.mark.parametrize(
    ("faults", "placement", "expected_s"),
    [
        (["outage:5:5", "kill:5:5:classify", "silence:5:100"], "cloud", 0),
        (["outage:5:45"], "cloud", 32),
        (["kill:5:215:classify", "flap:5:45"], "edge", 202),
        (["outage:5:100"], "cloud", 18),  # it gives up: 15 s, and 3 s for alarms
        (["outage:5:100"], "edge", 15),
    ],
)
def test_a_run_of_20_s_waits_for_the_faults_that_outlast_it(faults, placement, expected_s):
    plan = SimpleNamespace(scenario=load_scenario(faults=faults, link="rtt_ms=0"), stream_s=20)
    assert fault_wait_seconds(plan, parse_placement(placement)) == expected_s
