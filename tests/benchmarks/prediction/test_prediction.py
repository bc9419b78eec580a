"""The predictor, against the real schedule, against sums by hand, and against real runs."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from made_up import CPU_MS, DELIVERY_MS, HOP_MS, plan_and_predictor
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import all_placements, parse_placement
from seizbed_benchmarks.compare.session import open_session
from seizbed_benchmarks.prediction.costs import fit_cpu, terms
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.prediction.profiling import _queueing_slowdown
from seizbed_benchmarks.prediction.traffic import traffic_of
from seizbed_benchmarks.results.service_load import Batches
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_benchmarks.sweep.plan import plan_sweep
from seizbed_benchmarks.sweep.ranking import ranked
from seizbed_benchmarks.sweep.resumable_runs import ResumableRuns
from seizbed_simulators.patients.replay import Patient, RecordingPart
from seizbed_simulators.patients.schedule import Schedule
from signals import burst_recording

EDGE, CLOUD = map(parse_placement, ("edge", "cloud"))


def predicted(placement, patients=1, **settings):
    plan, predictor = plan_and_predictor(**settings)
    return predictor.predict(plan.scenario, placement, patients, rough=True)


@pytest.mark.parametrize("seed", range(12))
def test_the_traffic_is_what_the_sensor_would_send(quick_model, seed):
    random, frontend = np.random.default_rng(seed), quick_model.frontend
    count, chunk_s = int(random.integers(1, 70)), float(random.choice([0.03, 0.125, 0.25, 0.37, 1.5]))
    recording = burst_recording(0, seconds=3)
    schedule = Schedule(
        [Patient(str(bed), (RecordingPart(0, recording),)) for bed in range(count)], chunk_s=chunk_s
    )
    ends, chunks, windows = frontend.windowing.ends(0, recording.length), Counter(), Counter()
    for tick in range(schedule.ticks):
        for chunk in schedule.chunks(tick):
            chunks[schedule.due_ns(tick)] += 1
            for end in (end for end in ends if 0 <= chunk.end_sample - end < chunk.digital.shape[1]):
                windows[chunk.due_ns - round((chunk.end_sample - end) * 1e9 / frontend.sampling_rate)] += 1
    ticks = traffic_of(frontend, patients=count, signal_s=3, chunk_s=chunk_s).ticks
    assert {tick.due_ns: tick.chunks for tick in ticks} == chunks
    assert sum((Counter(dict(tick.windows_due)) for tick in ticks), Counter()) == windows


def test_the_fit_finds_the_costs_behind_noisy_batches_with_hiccups():
    random, true = np.random.default_rng(0), np.array([400e3, 50e3, 10e3, 0, 0])
    runs = []
    for patients, blocks, rows in ((4, 1, 1), (480, 1, 40), (48, 3, 12)):
        cpu_ns = terms(blocks, rows, rows, 12) @ true * random.lognormal(0, 0.05, 100)
        cpu_ns[:5] *= 30
        runs.append((patients, 12, Batches(*np.broadcast_arrays(blocks, rows, rows, cpu_ns, 0))))
    unseen = np.array(terms(6, 300, 300, 12))
    assert unseen @ fit_cpu(runs).weights == pytest.approx(unseen @ true, rel=0.05)


def test_with_no_queue_the_delay_is_the_sum_of_its_parts():
    work_ms, hops_ms = sum(CPU_MS.values()), 4 * HOP_MS
    assert predicted(EDGE, edge="slowdown=10").p50_ms == pytest.approx(10 * work_ms + hops_ms)
    far = predicted(CLOUD, link="rtt_ms=100,up_mbps=1")
    assert far.p50_ms == pytest.approx(work_ms + hops_ms + 50 + (2944 + 14) * 8 / 1000)
    assert (far.bedside_ms, far.remote_ms) == pytest.approx(
        (far.p50_ms + 50 + DELIVERY_MS, far.p50_ms + DELIVERY_MS)
    )


def test_services_queue_for_the_cores_that_they_share():
    """Twelve patients send every 21 ms, and the five services take 27 ms."""
    four, one = (predicted(EDGE, 12, edge=f"slowdown=9,cores={cores}") for cores in (4, 1))
    assert four.p50_ms == pytest.approx(9 * sum(CPU_MS.values()) + 4 * HOP_MS)
    assert one.p50_ms > 1.3 * four.p50_ms
    assert not one.obstacles  # larger batches let it keep up


@pytest.mark.parametrize(
    ("placement", "patients", "settings", "reason"),
    [
        (CLOUD, 1, {"link": "nb-iot"}, "it sends 95 kbit/s up, and the link carries 62"),
        (CLOUD, 1, {"link": "lte;3:nb-iot"}, "the link carries 62"),
        (EDGE, 1, {"edge": "slowdown=250"}, "features needs 200% of a core"),
        (EDGE, 1, {"edge": "slowdown=100,cores=1"}, "1.2 cores of the edge node, which has 1"),
        (EDGE, 1, {"edge": "memory_mb=128"}, "200 MB on the edge node, which has 128"),
        (
            replace(CLOUD, sensor_node="wearable"),
            1,
            {"wearable": "slowdown=1", "wearable_link": "up_mbps=0.05"},
            "and the wearable's link carries 50",
        ),
        (
            CLOUD,
            1,
            {"extra_nodes": {"fog": {"link": "up_mbps=0.05", "gateway_for": "edge"}}},
            "and the fog's link carries 50",
        ),
    ],
)
def test_what_cannot_be_sustained_says_why(placement, patients, settings, reason):
    assert reason in predicted(placement, patients, **settings).obstacles[0]


def test_3g_carries_the_raw_eeg_of_eight_patients_and_fewer_within_a_budget():
    """94 kbit/s each, of 768."""
    most = []
    for limits in ({}, {"p99_ms": 100}):
        plan, predictor = plan_and_predictor(link="3g", sweep={"limits": limits})
        most.append(predictor.most_patients(plan.scenario, CLOUD))
    assert most == [8, 0]


def test_the_profile_never_slows_a_node_down_beyond_what_it_can_carry():
    """Most batches of this service are cheap, and the one in eight that completes a window is dear."""
    plan, _ = plan_and_predictor()
    cpu_ns = np.array([0.1e6] * 7 + [7.3e6])  # 1 ms a chunk, and 48 patients send 192 a second
    run = SimpleNamespace(batches={"features": Batches(*np.broadcast_arrays(1, 1, 1, cpu_ns, 1))})
    assert 1 < _queueing_slowdown(plan, run, run) < 1000 / 192


@pytest.fixture(scope="module")
def rank_and_measure(tmp_path_factory):
    plan = plan_sweep(load_scenario(patients=1, duration_s=5))
    with open_session(plan.scenario, lambda _: None) as session:
        journal = Journal(tmp_path_factory.mktemp("journal"), {})
        resumable = ResumableRuns(session, journal, expected_s=1, on_progress=lambda *_: None)
        predictor = Predictor(plan, resumable.profile(plan, with_load=False))

        def both(edge, link, measured):
            hardware = load_scenario(edge=edge, link=link)
            there = plan.changed(edge=hardware.edge, link=hardware.link)
            predictions = predictor.predict_all(there.scenario, all_placements(), 1, rough=True)
            runs = resumable.measure(link, there, measured)
            ranking = ranked(there.scenario, there.nodes, predictions)
            return {entry.name: entry for entry in ranking}, {run.name: run for run in runs}

        yield both


@pytest.mark.slow
@pytest.mark.alone
@pytest.mark.parametrize(("edge", "link", "node"), [("slowdown=12", "lan", "cloud"), ("pi5", "3g", "edge")])
def test_a_weak_board_on_a_fast_link_offloads_and_a_fast_one_on_3g_does_not(
    rank_and_measure, edge, link, node
):
    ranking, runs = rank_and_measure(edge, link, [EDGE, CLOUD])
    assert next(iter(ranking.values())).placement["features"] == node
    assert min(runs, key=lambda name: runs[name].drills["bedside"].median_ms) == node


@pytest.mark.slow
@pytest.mark.alone
def test_raw_eeg_over_nb_iot_falls_behind_as_predicted(rank_and_measure):
    ranking, runs = rank_and_measure("pi4", "nb-iot", [CLOUD])
    assert not ranking["cloud"].sustainable
    assert runs["cloud"].overloaded
    assert runs["cloud"].latency_ms.p50 == pytest.approx(ranking["cloud"].predicted_p50_ms, rel=0.1)
