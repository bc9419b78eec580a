"""The comparisons behind docs/results/peers.md."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from seizbed.memory import keep_freed_memory
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load.capacity import Trial, find_most
from seizbed_benchmarks.load.plan import LoadPlan, make_load_plan
from seizbed_benchmarks.load.search import load_test
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_benchmarks.selfcheck.peers import own_stages
from seizbed_benchmarks.selfcheck.peers.one_window import run_one_window
from seizbed_benchmarks.selfcheck.peers.stages import pairings
from seizbed_benchmarks.selfcheck.peers.workload import PeerRun, Workload
from seizbed_deploy.runs.host_load import HostLoad, usable_cores

ONE_WINDOW = "the libraries, one window at a time"
EZMSG = "ezmsg, a stream for each patient"
EZMSG_STACKED = "ezmsg, patients stacked in streams"
OWN_STAGES = "our stages alone"
# The number of patients with which the search for each peer's capacity begins.
_STARTS = {ONE_WINDOW: 500, EZMSG: 500, EZMSG_STACKED: 10_000, OWN_STAGES: 10_000}
_COMPARED = 200  # patients, in the runs whose decisions are compared
_BUSY_WHEN_FULL = 0.7  # a saturated host's mean load over a whole run, whose start has no windows


def stages() -> Iterator[Finding]:
    """Time our feature sets and classifiers beside other libraries', and check that the results agree."""
    keep_freed_memory()
    for pairing in pairings():
        for how, batched in (("one window at a time", False), ("batched", True)):
            ours, theirs = pairing.costs_us(batched=batched)
            yield Finding(
                f"{pairing.name}, {how}",
                f"{ours:.3g} µs a window, and {pairing.peer} {theirs:,.1f} µs: {theirs / ours:.1f} times",
                "the same results",
                pairing.agrees(),
            )


def pipelines() -> Iterator[Finding]:
    """Compare the most patients for whom RSeiz decides every window at a p99 of 250 ms, here and in peers."""
    wanted = load_test(_plan(_COMPARED)).results.main_run.decisions_sha256
    results = load_test(_plan(5_000), searching=True).results
    ours = results.capacity.patients if results.capacity else 0
    yield Finding(f"Seizbed, on {results.main_run.kernels}", results.verdict)
    # The peers fork, which a process that has used gRPC must not.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for peer in _STARTS:
            decided = pool.submit(run_peer, peer, _plan(_COMPARED)).result().decisions_sha256
            yield Finding(f"decisions of {peer}", decided[:12], f"Seizbed's {wanted[:12]}", decided == wanted)
            most = pool.submit(_capacity, peer).result()
            target, least = ("at least 10 times", 10 * most) if peer == ONE_WINDOW else ("more", most + 1)
            measured = f"{most:,} patients, and Seizbed {ours / max(most, 1):.1f} times that"
            aim = () if peer == OWN_STAGES else (target, ours >= least)
            yield Finding(f"capacity of {peer}", measured, *aim)


def run_peer(peer: str, plan: LoadPlan) -> PeerRun:
    """Run a load plan's patients through one peer's pipeline, on every usable core."""
    keep_freed_memory()  # as for our own services
    work, processes = Workload(plan), len(usable_cores())
    if peer == OWN_STAGES:
        return work.share_out(own_stages.monitor, work.cohorts, processes)
    if peer == ONE_WINDOW:
        return run_one_window(work, processes)
    from seizbed_benchmarks.selfcheck.peers.ezmsg_graph import run_ezmsg  # it may not be installed

    return run_ezmsg(work, processes, stacked=peer == EZMSG_STACKED)


def _capacity(peer: str) -> int:
    """Return the most patients that a peer carries. Unlike a load test, it may use the cores to the full."""
    plan = _plan(_STARTS[peer])

    def attempt(patients: int) -> Trial:
        host = HostLoad()
        run = run_peer(peer, plan.with_patients(patients))
        passed = run.complete and run.p99_ms <= plan.scenario.load.p99_ms
        return Trial(passed, host.busy_share() / _BUSY_WHEN_FULL)

    return find_most(attempt, start=plan.patients).passed


def _plan(patients: int) -> LoadPlan:
    return make_load_plan(load_scenario(detector="rseiz", patients=patients), searching=True)
