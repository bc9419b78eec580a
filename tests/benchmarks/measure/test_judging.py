"""Percentiles, validity and the verdict, on made-up runs."""

import numpy as np
import pytest

from seizbed_benchmarks.compare.verdict import verdict
from seizbed_benchmarks.results.run import HeardAlarm, HostHealth, Latency, RunResult
from seizbed_benchmarks.results.timings import percentile
from seizbed_benchmarks.results.validity import invalid_reasons

CALM = {"busy_share": 0.2, "mean_wake_lag_ms": 0.2, "longest_pause_ms": 9, "mean_window_lag_ms": 0.3}


def run_of(name, delay_ms, *, spread_ms=1, alarms=4, valid=True, overloaded=False):
    heard = [
        HeardAlarm.model_construct(
            patient=str(index), caregiver="bedside", raised_s=9, algorithm_delay_s=3, system_delay_ms=delay_ms
        )
        for index in range(alarms)
    ]
    return RunResult.model_construct(
        name=name,
        valid=valid,
        overloaded=overloaded,
        alarms=heard,
        windows_decided=2,
        latency_ms=Latency(p50=delay_ms),
        window_latencies_ms=[delay_ms - spread_ms, delay_ms + spread_ms],
    )


def test_a_percentile_is_a_measured_value():
    assert [percentile(np.arange(1.0, 21), percent) for percent in (50, 95, 99)] == [10, 19, 20]


def test_a_gap_within_the_clocks_uncertainty_is_no_gap():
    edge, cloud = run_of("edge", 10), run_of("cloud", 20)
    assert "sooner" in verdict([edge, cloud])
    edge.system_delay_uncertainty_ms = cloud.system_delay_uncertainty_ms = 5
    assert "cannot be told apart" in verdict([edge, cloud])


def test_times_under_qemu_are_never_ranked():
    edge, cloud = run_of("edge", 10), run_of("cloud", 20)
    edge.times_emulated = True
    assert verdict([edge, cloud]).startswith("No verdict: the ARM edge ran under QEMU")


@pytest.mark.parametrize(
    ("symptom", "reason"),
    [
        ({"busy_share": 0.95}, "95% busy"),
        ({"mean_wake_lag_ms": 8}, "8.0 ms late"),
        ({"longest_pause_ms": 400}, "400 ms"),
        ({"mean_window_lag_ms": 12}, "added 12.0 ms"),
    ],
)
def test_each_symptom_of_a_starved_host_spoils_a_run(symptom, reason):
    assert invalid_reasons(HostHealth(**CALM), 40) == []
    [given] = invalid_reasons(HostHealth(**CALM | symptom), 40)
    assert reason in given


@pytest.mark.parametrize(
    ("runs", "start"),
    [
        (
            [run_of("cloud", 80), run_of("edge", 20)],
            "edge alerts the bedside caregiver sooner: 20.0 ms against 80",
        ),
        ([run_of("edge", 80), run_of("cloud", 20)], "cloud alerts the bedside caregiver sooner"),
        ([run_of("edge", 20, spread_ms=9), run_of("cloud", 25)], "edge and cloud cannot be told apart"),
        (
            [run_of("edge", 20, alarms=0), run_of("cloud", 80, alarms=0)],
            "With no alarm to time, edge decides",
        ),
        (
            [run_of("edge", 1, valid=False), run_of("cloud", 80)],
            "cloud alerts the bedside caregiver after 80",
        ),
        ([run_of("edge", 1, overloaded=True)], "No verdict: edge cannot keep up."),
    ],
)
def test_the_verdict_follows_the_evidence(runs, start):
    assert verdict(runs).startswith(start)
