"""Holds the predictor against measurement, on scenarios drawn at random. Its profiles see none of them."""

import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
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
from seizbed_benchmarks.sweep.break_even import link_floor_ms
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_benchmarks.sweep.ranking import ranked
from seizbed_benchmarks.sweep.resumable_runs import ResumableRuns

_PATIENTS = (1, 4, 8, 16, 40, 100)
_CHUNKS_S = (0.25, 0.25, 0.25, 0.25, 0.125, 0.5)
_SCENARIOS_A_DETECTOR = 4
_WINDOWS_FOR_S = 6
_OTHERS = 2
_SURELY = 0.7  # the host does not become faster than this


class Trial(NamedTuple):
    errors: dict[str, float]  # of the predicted p50, as a share of the measured, for each run that kept up
    first: str
    best: str | None  # by measurement
    tied: bool
    sustained_as_predicted: list[bool]


def trials(seed: int) -> Iterator[Trial]:
    draw = random.Random(seed)
    hardware = _hardware(draw)
    wards = zip(
        RECIPES, draw.sample(_PATIENTS, len(RECIPES)), draw.sample(_CHUNKS_S, len(RECIPES)), strict=True
    )
    with open_session(load_scenario(), lambda _: None) as session, tempfile.TemporaryDirectory() as folder:
        resumable = ResumableRuns(
            session, Journal(Path(folder), {}), expected_s=1, on_progress=lambda *_: None
        )
        for detector, patients, chunk_s in wards:
            scenario = load_scenario(
                detector=detector, patients=patients, chunk_s=chunk_s, warm_up_s=WARM_UP_S
            )
            plan = make_plan(scenario, usual_duration_s=lambda window_s: window_s + _WINDOWS_FOR_S)
            predictor = Predictor(plan, resumable.profile(plan))
            bare = resumable.measure(f"{detector} bare", plan.changed(edge=Node()), [parse_placement("edge")])
            for index in range(_SCENARIOS_A_DETECTOR):
                there = plan.changed(**next(hardware))
                trial = _trial(f"{detector} {index}", there, predictor, resumable, bare[-1], draw)
                _log(there, trial)
                yield trial


def _hardware(draw: random.Random) -> Iterator[dict[str, Any]]:
    """Every link once, and the short ones, where the choice is hard, again."""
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
        for link, node in zip(
            draw.sample(links, len(links)), draw.sample(nodes * 3, len(links)), strict=True
        ):
            yield {"link": link, "edge": node}


def _trial(
    label: str,
    plan: TimedPlan,
    predictor: Predictor,
    resumable: ResumableRuns,
    bare: RunResult,
    draw: random.Random,
) -> Trial:
    """It measures the first, two others, and every placement that a lower bound does not rule out."""
    scenario, placements = plan.scenario, {each.name: each for each in all_placements()}
    predictions = {
        each: predictor.predict(scenario, each, len(plan.patients)) for each in placements.values()
    }
    first, *others = ranking = ranked(scenario, plan.nodes, predictions)
    sustainable = [each.name for each in others if each.sustainable]
    drawn = draw.sample(sustainable, min(_OTHERS, len(sustainable)))
    runs: list[RunResult] = []
    for entry in ranking:
        best_ms = min(
            (_bedside_ms(run) for run in runs if run.valid and not run.overloaded), default=float("inf")
        )
        if entry.name in drawn or _floor_ms(plan, placements[entry.name], bare) < best_ms:
            runs += resumable.measure(label, plan, [placements[entry.name]])
    valid = [run for run in runs if run.valid]
    kept_up = [run for run in valid if not run.overloaded]
    best = min(kept_up, key=_bedside_ms, default=None)
    own = [run for run in counted_runs(runs, first.name) if not run.overloaded]
    return Trial(
        errors={
            run.name: (predictions[run.as_placement].p50_ms or 0) / (run.latency_ms.p50 or 1) - 1
            for run in kept_up
        },
        first=first.name,
        best=best.name if best else None,
        tied=bool(own and best and not told_apart(own, [best], "bedside_ms")),
        sustained_as_predicted=[
            bool(predictions[run.as_placement].obstacles) == run.overloaded for run in valid
        ],
    )


def _floor_ms(plan: TimedPlan, placement: Placement, bare: RunResult) -> float:
    """From a run with no emulation, and with no queue: nothing of the predictor's."""
    stretch_ms = sum(
        bare.breakdown_ms[f"{service}.compute"] * (plan.nodes[node].stretch(service) - 1)
        for service, node in placement.nodes.items()
    )
    return _SURELY * (_bedside_ms(bare) + stretch_ms) + link_floor_ms(plan.scenario, placement)


def _bedside_ms(run: RunResult) -> float:
    return run.drills["bedside"].median_ms if "bedside" in run.drills else float("inf")


def _log(plan: TimedPlan, trial: Trial) -> None:
    scenario = plan.scenario
    errors = " ".join(f"{short_name(name)} {error:+.0%}" for name, error in trial.errors.items())
    print(
        f"{scenario.detector}, {len(plan.patients)} patients, chunks of {scenario.chunk_s:g} s, "
        f"{describe_node(plan.nodes['edge'])}, {describe_link(scenario.link)}\n"
        f"  first {short_name(trial.first)}, best {short_name(trial.best or 'none')}, "
        f"tied {trial.tied}; {errors}",
        file=sys.stderr,
        flush=True,
    )
