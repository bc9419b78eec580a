"""A sweep: profile, predict every placement, measure some, and map where the answer changes."""

from collections.abc import Callable

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import Placement, all_placements
from seizbed_benchmarks.compare.session import open_session
from seizbed_benchmarks.measure.provenance import provenance
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.results.repeats import summarise
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.sweep import break_even, findings
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_benchmarks.sweep.plan import also_profiled, expected_seconds
from seizbed_benchmarks.sweep.ranking import excess, ranked, worth_measuring
from seizbed_benchmarks.sweep.results import Check, Ranked, SweepResults
from seizbed_benchmarks.sweep.resumable_runs import ResumableRuns

_NEAR_MISS = 1.25  # a prediction this far over a limit may still be under it when measured


def sweep(
    plan: TimedPlan,
    journal: Journal,
    *,
    on_step: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[str, float], None] = lambda *_: None,
) -> SweepResults:
    """Run a whole sweep, and return its results. The plan must have come through `with_kept_speed`."""
    scenario, patients = plan.scenario, len(plan.patients)
    placements = {placement.name: placement for placement in all_placements(scenario.sensor_node)}
    # The profiling runs have their sensor on the edge, even if the scenario's is on a wearable.
    everywhere = scenario.model_copy(update={"placements": (*placements.values(), *all_placements())})
    with open_session(everywhere, on_step) as session:
        resumable = ResumableRuns(session, journal, expected_seconds(plan), on_progress)
        profile = resumable.profile(plan, also_patients=also_profiled(plan))
        resumable.announce(f"Predicting {len(placements)} placements")
        predictor = Predictor(plan, profile)
        predictions = predictor.predict_all(scenario, placements.values(), patients)
        predicted = ranked(scenario, plan.nodes, predictions)
        chosen = worth_measuring(scenario, predicted) if _may_meet_limits(scenario, predicted) else []
        runs = resumable.measure("Measuring", plan, [placements[name] for name in chosen])
        resumable.announce("Drawing the map")
        winner_map = break_even.predict_map(plan, predictor)
        checks = scenario.sweep.checks if scenario.sweep.vary else 0
        for number, (cell, rival) in enumerate(break_even.borders(winner_map, checks), 1):
            label = f"Checking point {number} ({winner_map.place(cell.at)}):"
            cell_plan = plan.changed(**break_even.settings_at(scenario, cell.at))
            pair = [placements[str(cell.winner)], placements[rival]]
            pair_runs = resumable.measure(label, cell_plan, pair)
            winner_map.checks.append(_check(cell_plan, cell.at, pair, predictor, pair_runs))
        containers = {name: use._asdict() for name, use in session.deployment.container_use().items()}
    ranking = ranked(scenario, plan.nodes, predictions, runs)
    for entry in ranking:
        entry.most_patients = predictor.most_patients(scenario, placements[entry.name])
        if entry.measured and entry.measured.overloaded:
            entry.most_patients = min(entry.most_patients, patients - 1)
    recorded = provenance(plan, also=break_even.axes_of(plan.scenario).get("edge", ()))
    recorded["cautions"] += session.deployment.cautions + findings.cautions(plan, profile, ranking)
    return SweepResults(
        **recorded,
        verdict=findings.verdict(scenario, ranking),
        broker=session.deployment.broker,
        containers=containers,
        summaries=summarise(runs),
        runs=_with_predictions(runs, ranking),
        ranking=ranking,
        map=winner_map,
        profile=profile,
    )


def check_limits(scenario: Scenario, ranking: list[Ranked]) -> None:
    """Raise InputError if no placement meets the limits. That none can be sustained is a finding instead."""
    if ranking[0].sustainable and not ranking[0].eligible:
        raise InputError(findings.nearest_miss(scenario, ranking))


def _may_meet_limits(scenario: Scenario, ranking: list[Ranked]) -> bool:
    misses = [excess(entry, scenario.sweep.limits) for entry in ranking if entry.sustainable]
    return not misses or min(misses) <= _NEAR_MISS


def _check(
    there: TimedPlan, at: list[int], pair: list[Placement], predictor: Predictor, runs: list[RunResult]
) -> Check:
    predictions = predictor.predict_all(there.scenario, pair, len(there.patients))
    ranking = ranked(there.scenario, there.nodes, predictions, runs)
    return Check(
        at=at,
        winner=pair[0].name,
        rival=pair[1].name,
        outcome=break_even.outcome(there.scenario, ranking, pair[0].name),
        ranking=ranking,
        runs=_with_predictions(runs, ranking),
    )


def _with_predictions(runs: list[RunResult], ranking: list[Ranked]) -> list[RunResult]:
    predicted_ms = {entry.name: entry.predicted_p50_ms for entry in ranking}
    return [run.model_copy(update={"predicted_p50_ms": predicted_ms[run.name]}) for run in runs]
