"""Runs a scenario's placements one after another, in as many rounds as it asks for."""

from collections.abc import Callable
from functools import partial

from seizbed_benchmarks.compare.session import open_session
from seizbed_benchmarks.compare.verdict import verdict
from seizbed_benchmarks.measure.provenance import provenance
from seizbed_benchmarks.measure.run import measure
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.results.repeats import interleaved, summarise
from seizbed_benchmarks.results.run import Results, RunResult


def compare(
    plan: TimedPlan,
    *,
    on_step: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[int, float], None] = lambda *_: None,
) -> Results:
    """Run and measure every placement of the plan, and give the verdict.

    `on_step` gets news of the set-up, and `on_progress` a run's index and its seconds streamed.
    """
    scenario = plan.scenario
    repeated = scenario.repeat > 1
    runs: list[RunResult] = []
    with open_session(scenario, on_step) as session:
        for index, (round_index, placement) in enumerate(interleaved(scenario.placements, scenario.repeat)):
            progress = partial(on_progress, index)
            evidence = session.run(
                plan, placement, round_index=round_index, probed=repeated, on_progress=progress
            )
            runs.append(measure(plan, placement, evidence, round_index=round_index))
        containers = {name: use._asdict() for name, use in session.deployment.container_use().items()}
    recorded = provenance(plan)
    recorded["cautions"] += session.deployment.cautions
    return Results(
        **recorded,
        verdict=verdict(runs, repeated=repeated, with_faults=bool(scenario.all_faults)),
        broker=session.deployment.broker,
        containers=containers,
        summaries=summarise(runs) if repeated else [],
        runs=runs,
    )
