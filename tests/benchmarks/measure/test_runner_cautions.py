"""What a runner could not enforce or measure is in the results of a sweep and of a load test."""

from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

from made_up import PROFILE, plan_and_predictor
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load import search
from seizbed_benchmarks.load.plan import make_load_plan
from seizbed_benchmarks.load.results import LoadRun
from seizbed_benchmarks.results.run import Latency
from seizbed_benchmarks.sweep import run as sweeping
from seizbed_benchmarks.sweep.journal import Journal

CAUTION = "Memory limits are not enforced."


def opened(*_, **__):
    deployment = SimpleNamespace(cautions=[CAUTION], broker="mosquitto", container_use=dict)
    return nullcontext(SimpleNamespace(deployment=deployment))


def test_a_sweep_keeps_them(monkeypatch, tmp_path):
    plan, _ = plan_and_predictor(sweep={"measure": 0, "checks": 0, "vary": {"rtt_ms": [0, 10]}})
    monkeypatch.setattr(sweeping, "open_session", opened)
    monkeypatch.setattr(sweeping.ResumableRuns, "profile", Mock(return_value=PROFILE))
    assert CAUTION in sweeping.sweep(plan, Journal(tmp_path, {})).cautions


def test_a_load_test_keeps_them(monkeypatch, ward, quick_model_file):
    run = LoadRun.model_construct(
        run_id="a",
        patients=1,
        windows_expected=0,
        within_budget=False,
        p99_budget_ms=250,
        latency_ms=Latency(),
        utilisation={},
    )
    monkeypatch.setattr(search, "open_deployment", opened)
    monkeypatch.setattr(search, "run_load", Mock())
    monkeypatch.setattr(search, "measure_load", Mock(return_value=run))
    plan = make_load_plan(load_scenario(data=ward, model=quick_model_file))
    assert CAUTION in search.load_test(plan).results.cautions
