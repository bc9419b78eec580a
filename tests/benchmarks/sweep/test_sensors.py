"""A sweep with a wearable needs two sensors, as it profiles on the edge. In containers they are apart."""

from unittest.mock import Mock

import pytest

from made_up import plan_and_predictor
from seizbed.topology.placement import all_placements
from seizbed_benchmarks.compare import session
from seizbed_benchmarks.sweep import run as sweeping
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_deploy.deployment import Instance, needed_instances

WORN, ON_EDGE = Instance("wearable", "sensor"), Instance("edge", "sensor")


def test_both_are_deployed(monkeypatch, tmp_path):
    plan, _ = plan_and_predictor(wearable="pi3")
    monkeypatch.setattr(sweeping, "open_session", opening := Mock(side_effect=InterruptedError))
    with pytest.raises(InterruptedError):
        sweeping.sweep(plan, Journal(tmp_path, {}))
    assert {WORN, ON_EDGE} < set(needed_instances(opening.call_args.args[0]))


def test_each_gets_the_patients_when_its_turn_comes(monkeypatch):
    plan, _ = plan_and_predictor(wearable="pi3")
    monkeypatch.setattr(session, "run_placement", Mock())
    runs = session.Session(control := Mock())
    for node in ("edge", "edge", "wearable", "wearable"):
        runs.run(plan, all_placements(node)[0])
    assert [call.args[0] for call in control.load_patients.call_args_list] == [ON_EDGE, WORN]
