"""The one rule for overload, on made-up latencies."""

from types import SimpleNamespace

import numpy as np
import pytest

from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import Crossing
from seizbed_benchmarks.measure.overload import LatencyTrend, falls_behind
from seizbed_benchmarks.results.timings import Timings

DUE_S = np.arange(30.0)
UP = Crossing("link", up=True)
UNSTEADY = ["lte,up_mbps=1,loss=0.01", "lte,up_mbps=5;10:rtt_ms=400,up_mbps=1"]


def rising(*, on_nodes=0, on_links=0):
    return LatencyTrend(DUE_S, 50 + (on_nodes + on_links) * DUE_S, 40 + on_links * DUE_S)


def test_a_slope_is_growth_and_a_spike_is_not():
    assert rising(on_nodes=40).growth_ms_per_s() == pytest.approx(40)
    assert LatencyTrend(DUE_S, np.where(DUE_S == 28, 900.0, 5), 0 * DUE_S).growth_ms_per_s() == 0


def test_the_wait_for_a_chunk_is_no_growth_but_a_sensor_that_falls_behind_is():
    due_s, waits_ms = np.arange(15) / 8, np.arange(15) % 2 * 125.0
    waits_ms[-1] = 125  # now the long waits are most of the last third, and not of the first
    model = SimpleNamespace(
        frontend=SimpleNamespace(sampling_rate=256, windowing=SimpleNamespace(hop_samples=32))
    )

    def growth(queue_ms, chunk_samples):
        parts_ms = {"sensor.queue": queue_ms, "alert.network": 0 * due_s}
        timings = Timings([], due_s, queue_ms + 5, parts_ms, due_s)
        return LatencyTrend.of(timings, model, chunk_samples).growth_ms_per_s()

    assert growth(waits_ms, 32) == pytest.approx(100)
    assert growth(waits_ms, 64) == 0
    assert growth(125 + 400 * due_s, 64) == pytest.approx(400)


def test_on_a_steady_link_any_lasting_rise_is_overload():
    scenario = load_scenario(link="lte,loss=0")
    assert falls_behind(scenario, rising(on_links=11), {})
    assert falls_behind(scenario, rising(on_nodes=11), {})
    assert not falls_behind(scenario, rising(on_nodes=9), {})


@pytest.mark.parametrize("link", UNSTEADY)
def test_on_an_unsteady_link_the_nodes_must_keep_up_and_the_load_must_fit(link):
    scenario = load_scenario(link=link)
    assert not falls_behind(scenario, rising(on_links=40), {UP: 0.9})
    assert falls_behind(scenario, rising(on_nodes=40), {UP: 0.9})
    assert falls_behind(scenario, rising(), {UP: 1.1})


@pytest.mark.parametrize("link", UNSTEADY)
def test_among_real_hosts_the_scenarios_link_has_no_say(link):
    scenario = load_scenario(link=link, runner="swarm")
    assert falls_behind(scenario, rising(on_links=40), {UP: 0.9})
    assert not falls_behind(scenario, rising(), {UP: 150})


@pytest.mark.parametrize("seed", range(5))
def test_the_few_windows_that_a_load_test_keeps_show_the_same_growth(seed):
    random = np.random.default_rng(seed)
    due_s, slope = np.sort(random.uniform(0, 30, 60_000)), random.uniform(0, 100)
    whole = LatencyTrend(due_s, slope * due_s + random.exponential(10, due_s.size), 0 * due_s)
    collections = [LatencyTrend(*part) for part in np.array_split(np.array(whole), 60, axis=1)]
    kept = LatencyTrend.joined([collection.thinned(8) for collection in collections])
    assert len(kept.due_s) <= 8 * 60
    assert kept.growth_ms_per_s() == pytest.approx(slope, abs=1)
    assert LatencyTrend.joined([]).growth_ms_per_s() == 0
