"""Percentiles, validity and the verdict, on made-up runs."""

import numpy as np
import pytest

from seizbed_benchmarks.compare.verdict import verdict
from seizbed_benchmarks.results.run import HeardAlarm, HostHealth, Latency, RunResult
from seizbed_benchmarks.results.timings import Timings, growth_ms_per_s, percentile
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


def test_the_wait_for_a_chunk_is_no_growth_but_a_sensor_that_falls_behind_is():
    due_s, waits_ms = np.arange(15) / 8, np.arange(15) % 2 * 125.0
    waits_ms[-1] = 125  # now the long waits are most of the last third, and not of the first

    def timings(queue_ms):
        return Timings([], due_s, queue_ms + 5, {"sensor.queue": queue_ms}, due_s)

    assert growth_ms_per_s(timings(waits_ms)) == pytest.approx(100)
    assert growth_ms_per_s(timings(waits_ms).without_chunk_waits(125)) == 0
    assert growth_ms_per_s(timings(125 + 400 * due_s).without_chunk_waits(125)) == pytest.approx(400)


def test_a_slope_is_growth_and_a_spike_is_not():
    due_s = np.arange(30.0)
    assert growth_ms_per_s(Timings([], due_s, 40 * due_s, {}, due_s)) == pytest.approx(40)
    assert growth_ms_per_s(Timings([], due_s, np.where(due_s == 28, 900.0, 5), {}, due_s)) == 0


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
