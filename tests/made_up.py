"""A profile and runs with round figures, whose consequences can be worked out by hand."""

from functools import cache
from unittest.mock import patch

from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import SERVICES, parse_placement
from seizbed_benchmarks.planning.timed_plan import make_plan
from seizbed_benchmarks.prediction.costs import BatchCost, Profile, ServiceProfile
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.results.run import Drills, Latency, RunResult, ServiceLoad
from seizbed_simulators.patients.replay import load_patients

CPU_MS = dict(zip(SERVICES, (0.1, 0.2, 2, 0.5, 0.2), strict=True))  # a batch, and as much for 100 rows
ROW_BYTES = dict(zip(SERVICES, (2944, 2048, 200, 20, 0), strict=True))
HOP_MS, DELIVERY_MS = 0.5, 0.25
_same_patients = cache(load_patients)


def _cost(*weights):
    return BatchCost(weights=weights, ratios={1: ([1], [1])})


PROFILE = Profile(
    services={
        name: ServiceProfile(
            cpu_ns=_cost(CPU_MS[name] * 0.99e6, 0, CPU_MS[name] * 1e4, 0, 0),
            sent_bytes=_cost(0, 0, ROW_BYTES[name]),
            **{"wait_ns": [0], "lag_ns": [0], "hop_ns": [HOP_MS * 1e6], "hop_ns_per_byte": 0, "hop_bytes": 0},
            crossing_ns=0,
            peak_memory_bytes={1: 50 * 2**20},
        )
        for name in SERVICES
    },
    delivery_ns=[DELIVERY_MS * 1e6],
    delivery_crossing_ns=0,
    alarm_bytes=250,
    patients=[1],
    disturbed=False,
)


def plan_and_predictor(**settings):
    """One patient under swift: a chunk, and a window, every 250 ms."""
    usual = {"patients": 1, "duration_s": 8, "edge": "slowdown=1", "link": "rtt_ms=0"}
    with patch("seizbed_benchmarks.planning.timed_plan.load_patients", _same_patients):
        plan = make_plan(load_scenario(**usual | settings))
    return plan, Predictor(plan, PROFILE)


def run_of(name, bedside_ms, *, valid=True, overloaded=False, p99_ms=None, windows=50):
    return RunResult.model_construct(
        name=name,
        placement=parse_placement(name).nodes,
        valid=valid,
        overloaded=overloaded,
        latency_ms=Latency(p50=bedside_ms, p99=p99_ms or bedside_ms),
        window_latencies_ms=[p99_ms or bedside_ms] * windows,
        drills={"bedside": Drills(count=50, median_ms=bedside_ms, doubt_ms=0.1)},
        breakdown_ms={"features.compute": 2},
        loads=dict.fromkeys(SERVICES, ServiceLoad(host_cores=0.01, bytes_per_s=100, messages_per_s=4)),
    )
