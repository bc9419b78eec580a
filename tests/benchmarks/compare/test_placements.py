"""Whole runs, through real processes."""

import math

import pytest

from seizbed import detect, read_recording, save_model
from seizbed.detector.offline import decisions_sha256
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import all_placements
from seizbed_benchmarks.compare.run import compare
from seizbed_benchmarks.planning.timed_plan import make_plan
from seizbed_benchmarks.results.timings import by_kind
from seizbed_benchmarks.selfcheck.bare_hops import bare_latencies_ms
from signals import burst_recording, write_edf


@pytest.fixture(scope="module")
def run(ward, quick_model_file):
    def runs_of(*placements, **settings):
        defaults = {"data": ward, "model": quick_model_file, "edge": "cloud", "link": "rtt_ms=0"}
        return compare(make_plan(load_scenario(placements=placements, **defaults | settings))).runs

    return runs_of


@pytest.fixture(scope="module")
def offline(ward, quick_model):
    return [
        row for path in ward.rglob("*.edf") for row in detect(quick_model, read_recording(path)).decisions
    ]


FEW = ["edge", "split", "cloud", "preprocess=cloud,features=edge,classify=cloud,alert=edge"]


@pytest.fixture(scope="module", params=[FEW, pytest.param(all_placements(), marks=pytest.mark.slow)], ids=len)
def every_placement(run, request):
    runs = {result.name: result for result in run(*request.param, link="rtt_ms=100", edge="pi5")}
    assert len(runs) == len(request.param)
    return runs


def test_all_placements_decide_every_window_as_detect_does(every_placement, offline):
    assert {seizure for _, _, seizure in offline} == {True, False}
    for result in every_placement.values():
        assert result.windows_decided == result.windows_expected == len(offline)
        assert result.decisions_sha256 == decisions_sha256(offline)


def test_each_caregiver_gets_the_one_alarm_once(every_placement):
    for result in every_placement.values():
        heard = [(alarm.patient, alarm.caregiver, alarm.onset_s) for alarm in result.alarms]
        assert heard == [("bed 1", "bedside", 0.75), ("bed 1", "remote", 0.75)]


def test_the_parts_sum_to_the_whole_and_none_is_negative(every_placement):
    for result in every_placement.values():
        assert sum(result.breakdown_ms.values()) == pytest.approx(result.latency_ms.mean, abs=0.01)
        assert min(result.breakdown_ms.values()) >= 0
        for alarm in result.alarms:
            assert sum(alarm.system_breakdown_ms.values()) == pytest.approx(alarm.system_delay_ms, abs=0.01)


def test_exactly_the_hops_between_nodes_cross_the_link(every_placement):
    for result in every_placement.values():
        services, nodes = zip(*result.placement.items(), strict=True)
        for service, node, node_before in zip(services[1:], nodes[1:], nodes, strict=False):
            assert (result.breakdown_ms[f"{service}.network"] >= 50) == (node != node_before)
        for alarm in result.alarms:
            if result.placement["alert"] != {"bedside": "edge", "remote": "cloud"}[alarm.caregiver]:
                assert alarm.system_breakdown_ms["delivery"] >= 50


def test_cloud_sends_the_raw_eeg_and_edge_only_the_alarm(every_placement):
    assert every_placement["cloud"].uplink_bytes > 2 * 3 * 384 * 2  # patients, channels, samples, bytes
    assert 100 < every_placement["edge"].uplink_bytes < 300


@pytest.mark.parametrize(
    ("chunk_s", "broker"),
    [(0.02, "embedded"), (0.37, "auto"), pytest.param(2, "auto", marks=pytest.mark.slow)],
)
def test_chunk_size_and_broker_change_no_decision(run, offline, chunk_s, broker):
    [result] = run("split", chunk_s=chunk_s, broker=broker)
    assert result.decisions_sha256 == decisions_sha256(offline)
    assert len(result.alarms) == 2


def test_a_wearable_puts_a_second_link_on_the_way(run, offline):
    mixed = "preprocess=wearable,features=cloud,classify=edge,alert=wearable"
    hardware = {"wearable": "pi5", "wearable_link": "rtt_ms=120", "link": "rtt_ms=200"}
    [result] = run(mixed, patients=2, **hardware)
    assert result.decisions_sha256 == decisions_sha256(offline)
    assert result.placement["sensor"] == "wearable"
    for service, least_ms in {"features": 160, "classify": 100, "alert": 60}.items():
        assert result.breakdown_ms[f"{service}.network"] >= least_ms
    delivery_ms = {alarm.caregiver: alarm.system_breakdown_ms["delivery"] for alarm in result.alarms}
    assert delivery_ms["bedside"] >= 60
    assert delivery_ms["remote"] >= 160
    assert result.wearable_uplink_bytes > result.uplink_bytes > 0


@pytest.mark.slow
@pytest.mark.alone
def test_a_link_that_slows_in_mid_run_delays_the_later_windows_and_is_no_overload(run):
    [result] = run("cloud", link="rtt_ms=0;1:rtt_ms=1600", chunk_s=0.125)
    assert result.window_latencies_ms[0] < 800 <= result.window_latencies_ms[-1]
    assert result.latency_growth_ms_per_s > 100
    assert not result.overloaded


@pytest.mark.slow
def test_a_trace_that_carries_too_little_is_an_overload(run, tmp_path):
    (tmp_path / "slow.up").write_text("1000\n")
    [result] = run("cloud", link=f"up_trace={tmp_path / 'slow.up'}")
    assert result.overloaded
    last_packet_s, last_due_s = math.ceil(result.uplink_bytes / 1448), 2.5
    assert result.latency_ms.max > (last_packet_s - last_due_s) * 1000 > 0


@pytest.mark.slow
def test_every_detector_decides_live_as_detect_does(run, any_model, tmp_path):
    recordings = [
        write_edf(tmp_path / f"bed {seed}" / "a.edf", burst_recording(seed, seconds=10, seizures=seizures))
        for seed, seizures in enumerate(([(4, 10)], []))
    ]
    save_model(any_model, tmp_path / "m")
    offline = [row for path in recordings for row in detect(any_model, read_recording(path)).decisions]
    [result] = run(FEW[-1], data=tmp_path, model=tmp_path / "m", chunk_s=0.3)
    assert result.decisions_sha256 == decisions_sha256(offline)
    assert (result.seizures_detected, result.false_alarms, len(result.alarms)) == (1, 0, 2)


@pytest.fixture(scope="module")
def longer(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("longer") / "a.edf", burst_recording(0, seconds=8))


@pytest.mark.slow
@pytest.mark.alone
def test_a_link_adds_half_its_round_trip(run, longer):
    """One window for each chunk. With two, half would wait for their chunk, and p50 would be an extreme."""
    [base], [far] = (run("cloud", data=longer, chunk_s=0.125, link=f"rtt_ms={rtt_ms}") for rtt_ms in (0, 600))
    assert far.latency_ms.p50 - base.latency_ms.p50 == pytest.approx(300, rel=0.1)


@pytest.mark.slow
@pytest.mark.alone
def test_a_slow_node_takes_its_slowdown_times_the_cpu_time(run, longer):
    """One window for each chunk, so the windows' compute adds up to nearly all of the services' work."""
    [result] = run("edge", data=longer, chunk_s=0.125, edge="slowdown=12,cores=4")
    compute_s = by_kind(result.breakdown_ms)["compute"] * result.windows_decided / 1000
    assert compute_s / sum(service.batch_cpu_s for service in result.services.values()) == pytest.approx(
        12, rel=0.2
    )
    assert not result.overloaded


@pytest.mark.slow
@pytest.mark.parametrize(
    ("placement", "hardware", "bottleneck"),
    [
        pytest.param("edge", {"edge": "slowdown=600,cores=1"}, "queue", marks=pytest.mark.alone),
        ("cloud", {"link": "up_mbps=0.01"}, "network"),
    ],
)
def test_too_much_work_shows_as_a_growing_queue(run, longer, placement, hardware, bottleneck):
    [result] = run(placement, data=longer, **hardware)
    assert result.overloaded
    assert result.latency_growth_ms_per_s > 50
    assert result.bottleneck.endswith(bottleneck)


@pytest.mark.slow
def test_the_bare_hops_deliver_every_message():
    latencies_ms = bare_latencies_ms(seconds=0.5, messages_per_s=40, message_bytes=100)
    assert len(latencies_ms) == 20
    assert min(latencies_ms) > 0
