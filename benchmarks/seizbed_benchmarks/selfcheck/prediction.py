"""Checks the predictor against measurement, on scenarios drawn at random. Its profiles see none of them."""

import random
import sys
from collections.abc import Iterator
from math import inf
from statistics import median
from typing import Any, NamedTuple

from seizbed.detector.recipes import RECIPES
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.links import Link, Trace
from seizbed.topology.nodes import Node
from seizbed.topology.placement import Placement, all_placements, parse_placement
from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS
from seizbed_benchmarks.compare.session import open_session
from seizbed_benchmarks.planning.timed_plan import WARM_UP_S, TimedPlan, make_plan
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.results.formatting import describe_link, describe_node, short_name
from seizbed_benchmarks.results.repeats import counted_runs, told_apart
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.selfcheck.commands import scratch_folder
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_benchmarks.sweep.break_even import link_floor_ms
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_benchmarks.sweep.ranking import ranked
from seizbed_benchmarks.sweep.resumable_runs import ResumableRuns

_PATIENTS = (1, 4, 8, 16, 40, 100)
_CHUNKS_S = (0.25, 0.25, 0.25, 0.25, 0.125, 0.5)
_SCENARIOS_A_DETECTOR = 4
_WINDOWS_FOR_S = 6  # a run goes on for this long after its first window
_RANDOM_RIVALS = 2
_LEAST_TIME_SHARE = 0.7  # no run is taken to need less than this share of its time in the bare run


class _Accuracy(NamedTuple):
    """How the predictions for one scenario compare with its runs."""

    errors: dict[str, float]  # of the predicted p50, as a share of the measured, for each run that kept up
    first: str  # by prediction
    best: str | None  # by measurement
    tied: bool  # the first cannot be told apart from the best
    sustained_as_predicted: list[bool]


def prediction() -> Iterator[Finding]:
    """Check the predicted latencies, and the predicted winners, against runs."""
    done = list(_random_scenarios(seed=2026))
    every = [abs(error) for case in done for error in case.errors.values()]
    firsts = [abs(case.errors[case.first]) for case in done if case.first in case.errors]
    for runs, errors in (("every run", every), ("the runs ranked first", firsts)):
        measured = f"{median(errors):.1%}, and at most {max(errors):.0%} (n={len(errors)})"
        yield Finding(f"median error in p50, over {runs}", measured, "10% or less", median(errors) <= 0.1)
    tied, best = sum(case.tied for case in done), sum(case.first == case.best for case in done)
    yield Finding(
        "scenarios whose first was the measured best, or tied with it",
        f"{tied} of {len(done)}, and the very best in {best}",
        "90% or more",
        tied >= 0.9 * len(done),
    )
    agreed = [agrees for case in done for agrees in case.sustained_as_predicted]
    yield Finding("runs that kept up or fell behind as predicted", f"{sum(agreed)} of {len(agreed)}")


def _random_scenarios(seed: int) -> Iterator[_Accuracy]:
    rng = random.Random(seed)
    hardware = _hardware(rng)
    counts, chunks_s = rng.sample(_PATIENTS, len(RECIPES)), rng.sample(_CHUNKS_S, len(RECIPES))
    with open_session(load_scenario(), lambda _: None) as session, scratch_folder() as folder:
        resumable = ResumableRuns(session, Journal(folder, {}), expected_s=1, on_progress=lambda *_: None)
        for detector, patients, chunk_s in zip(RECIPES, counts, chunks_s, strict=True):
            scenario = load_scenario(
                detector=detector, patients=patients, chunk_s=chunk_s, warm_up_s=WARM_UP_S
            )
            plan = make_plan(scenario, usual_duration_s=lambda window_s: window_s + _WINDOWS_FOR_S)
            predictor = Predictor(plan, resumable.profile(plan))
            # The bare run has no slowdown, and crosses no link on its way to the bedside.
            bare = resumable.measure(f"{detector} bare", plan.changed(edge=Node()), [parse_placement("edge")])
            for index in range(_SCENARIOS_A_DETECTOR):
                case_plan = plan.changed(**next(hardware))
                accuracy = _accuracy(f"{detector} {index}", case_plan, predictor, resumable, bare[-1], rng)
                _log(case_plan, accuracy)
                yield accuracy


def _hardware(rng: random.Random) -> Iterator[dict[str, Any]]:
    """Yield boards and links in rounds: every link, and again the short ones, where the choice is hard."""
    bursts = Trace("bursts", tuple(ms for ms in range(1, 1001) if ms % 500 < 350))
    links = [
        *(preset.settings for preset in LINK_PRESETS.values()),
        *(LINK_PRESETS[name].settings for name in ("lan", "lan", "wifi", "fibre", "lte")),
        *(Link(rtt_ms=rtt_ms, jitter_ms=rtt_ms / 10, up_mbps=30) for rtt_ms in (2, 6, 12, 25)),
        *(load_scenario(link=text).link for text in ("fibre;4:lte", "lte,loss=0.02")),
        Link(rtt_ms=20, up_trace=bursts),
    ]
    nodes = [
        *(node for node, _ in NODE_PRESETS.values() if node.cores),
        *(Node(slowdown=slowdown, cores=cores) for slowdown, cores in ((8, 1), (12, 4), (20, 2), (40, 4))),
    ]
    while True:
        for link, node in zip(rng.sample(links, len(links)), rng.sample(nodes * 3, len(links)), strict=True):
            yield {"link": link, "edge": node}


def _accuracy(
    label: str,
    plan: TimedPlan,
    predictor: Predictor,
    resumable: ResumableRuns,
    bare: RunResult,
    rng: random.Random,
) -> _Accuracy:
    """Measure the predicted winner, two others, and every placement that a lower bound does not rule out."""
    placements = {placement.name: placement for placement in all_placements()}
    predictions = predictor.predict_all(plan.scenario, placements.values(), len(plan.patients))
    ranking = ranked(plan.scenario, plan.nodes, predictions)
    first, *others = ranking
    sustainable = [entry.name for entry in others if entry.sustainable]
    drawn = rng.sample(sustainable, min(_RANDOM_RIVALS, len(sustainable)))
    runs: list[RunResult] = []
    for entry in ranking:
        best_ms = min((_bedside_ms(run) for run in runs if run.valid and not run.overloaded), default=inf)
        if entry.name in drawn or _floor_ms(plan, placements[entry.name], bare) < best_ms:
            runs += resumable.measure(label, plan, [placements[entry.name]])
    valid = [run for run in runs if run.valid]
    kept_up = [run for run in valid if not run.overloaded]
    best = min(kept_up, key=_bedside_ms, default=None)
    first_runs = [run for run in counted_runs(runs, first.name) if not run.overloaded]
    return _Accuracy(
        errors={
            run.name: (predictions[run.as_placement].p50_ms or 0) / (run.latency_ms.p50 or 1) - 1
            for run in kept_up
        },
        first=first.name,
        best=best.name if best else None,
        tied=bool(first_runs and best and not told_apart(first_runs, [best], "bedside_ms")),
        sustained_as_predicted=[
            bool(predictions[run.as_placement].obstacles) == run.overloaded for run in valid
        ],
    )


def _floor_ms(plan: TimedPlan, placement: Placement, bare: RunResult) -> float:
    """Return a lower bound on the bedside delay, from a run with no emulation and without the predictor."""
    stretch_ms = sum(
        bare.breakdown_ms[f"{service}.compute"] * (plan.nodes[node].stretch(service) - 1)
        for service, node in placement.nodes.items()
    )
    return _LEAST_TIME_SHARE * (_bedside_ms(bare) + stretch_ms) + link_floor_ms(plan.scenario, placement)


def _bedside_ms(run: RunResult) -> float:
    return run.drills["bedside"].median_ms if "bedside" in run.drills else inf


def _log(plan: TimedPlan, accuracy: _Accuracy) -> None:
    scenario = plan.scenario
    errors = " ".join(f"{short_name(name)} {error:+.0%}" for name, error in accuracy.errors.items())
    print(
        f"{scenario.detector}, {len(plan.patients)} patients, chunks of {scenario.chunk_s:g} s, "
        f"{describe_node(plan.nodes['edge'])}, {describe_link(scenario.link)}\n"
        f"  first {short_name(accuracy.first)}, best {short_name(accuracy.best or 'none')}, "
        f"tied {accuracy.tied}; {errors}",
        file=sys.stderr,
        flush=True,
    )
