"""Measures how much latency the testbed itself adds, and how true its emulation is."""

import asyncio
from collections.abc import Iterator
from datetime import UTC, datetime
from statistics import median
from typing import Any

from seizbed.detector.recipes import DEFAULT_DETECTOR
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.links import Link
from seizbed.topology.placement import MOVABLE
from seizbed_benchmarks.compare.run import compare
from seizbed_benchmarks.planning.timed_plan import make_plan
from seizbed_benchmarks.results.formatting import byte_size
from seizbed_benchmarks.results.memory import total_bytes
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.results.timings import by_kind
from seizbed_benchmarks.selfcheck.bare_hops import HOPS, bare_latencies_ms
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_benchmarks.selfcheck.throughput import uplink_mbps

_PATIENTS = 10
_DURATION_S = 20
_ROUNDS = 3
_CHUNKS_PER_S, _CHUNK_BYTES = 4, 23 * 64 * 2  # a chunk is 23 channels of 64 samples, of 2 bytes each


def speed() -> Iterator[Finding]:
    """Check the pipeline's latency, beside that of bare gRPC hops.

    Rounds alternate, so that both see the same host.
    """
    pipeline_ms: dict[str, list[float]] = {DEFAULT_DETECTOR: [], "rseiz": []}
    bare_ms = []
    for _ in range(_ROUNDS):
        for detector, latencies_ms in pipeline_ms.items():
            latencies_ms += _run("edge", detector=detector).window_latencies_ms
        bare_ms += bare_latencies_ms(
            seconds=_DURATION_S / 2, messages_per_s=_PATIENTS * _CHUNKS_PER_S, message_bytes=_CHUNK_BYTES
        )
    for detector, latencies_ms in pipeline_ms.items():
        ours, bare = median(latencies_ms), median(bare_ms)
        yield Finding(
            f"pipeline p50 of {detector}, {_PATIENTS} patients, no emulation",
            f"{ours:.2f} ms (n={len(latencies_ms)}), "
            f"{ours / bare:.1f}x the {bare:.2f} ms of {HOPS} bare gRPC hops",
            "5 ms or less",
            ours <= 5,
        )


def delay() -> Iterator[Finding]:
    """Check that an emulated link adds half of its round trip, and that the breakdown adds up."""
    base = _run("cloud")
    for rtt_ms in (50, 200, 600):
        run = _run("cloud", link=f"rtt_ms={rtt_ms}")
        added_ms = median(run.window_latencies_ms) - median(base.window_latencies_ms)
        yield _within(f"p50 added by a round trip of {rtt_ms} ms", added_ms, rtt_ms / 2, " ms", 0.1)
    parts_ms = sum(run.breakdown_ms.values())
    yield _within("sum of the breakdown", parts_ms, run.latency_ms.mean or 0, " ms", 0.02)


def bandwidth() -> Iterator[Finding]:
    """Check that an emulated uplink carries its stated rate."""
    for mbps in (0.768, 12, 100):
        link = Link(rtt_ms=70, up_mbps=mbps)
        carried = asyncio.run(uplink_mbps(link, connections=4, total_bytes=round(4 * mbps * 1e6 / 8)))
        yield _within("uplink filled by 4 connections", carried, mbps, " Mbit/s", 0.05)


def slowdown() -> Iterator[Finding]:
    """Check that a node's slowdown stretches compute time by that factor."""
    compute_ms = {1: 0.0, 12: 0.0}
    for _ in range(_ROUNDS):
        for factor in compute_ms:
            run = _run("edge", edge=f"slowdown={factor},cores=4")
            compute_ms[factor] += by_kind(run.breakdown_ms)["compute"]
    yield _within("compute at slowdown=12, over slowdown=1", compute_ms[12] / compute_ms[1], 12, "x", 0.2)


def containers() -> Iterator[Finding]:
    """Check that containers see the same link delay as processes, and fit a small board's memory."""
    added_ms = {}
    for runner in ("local", "docker"):
        near, far = (_run("cloud", runner=runner, link=f"rtt_ms={rtt_ms}") for rtt_ms in (0, 200))
        added_ms[runner] = median(far.window_latencies_ms) - median(near.window_latencies_ms)
    what = "p50 added by 200 ms in containers, against processes"
    yield _within(what, added_ms["docker"], added_ms["local"], " ms", 0.1)
    for detector, arm in (("swift", False), ("eseiz2", False), ("swift", True)):
        board: dict[str, Any] = {"edge": "pi-zero2", "arm": arm, "runner": "docker", "placements": ["edge"]}
        plan = make_plan(load_scenario(detector=detector, patients=1 if arm else 4, duration_s=8, **board))
        started = datetime.now(UTC)
        results = compare(plan)
        first_s = (datetime.fromisoformat(results.runs[0].first_decision_at or "") - started).total_seconds()
        peak_bytes = total_bytes(results.containers[f"edge-{name}"]["peak_memory_bytes"] for name in MOVABLE)
        resident_bytes = total_bytes(results.runs[0].services[name].peak_memory_bytes for name in MOVABLE)
        yield Finding(
            f"the {len(MOVABLE)} later services with {detector}{' under QEMU' if arm else ''}",
            f"containers {byte_size(peak_bytes)}, resident {byte_size(resident_bytes)}, "
            f"first decision after {first_s:.0f} s",
            "" if arm else "512 MiB",
            arm or (peak_bytes is not None and peak_bytes <= 512 * 2**20),
        )


def _run(placement: str, **hardware: Any) -> RunResult:
    settings: dict[str, Any] = {"link": "rtt_ms=0", "edge": "cloud"} | hardware
    scenario = load_scenario(placements=[placement], patients=_PATIENTS, duration_s=_DURATION_S, **settings)
    [run] = compare(make_plan(scenario)).runs
    if not run.valid:
        raise SystemExit(f"The host spoiled a run: {'; '.join(run.invalid_reasons)}. Close other programs.")
    return run


def _within(what: str, measured: float, expected: float, unit: str, share: float) -> Finding:
    met = abs(measured - expected) <= share * expected
    return Finding(what, f"{measured:.4g}{unit}", f"{expected:.4g}{unit} within {share:.0%}", met)
