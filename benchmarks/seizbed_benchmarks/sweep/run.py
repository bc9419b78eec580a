"""A sweep: profile, predict every placement, measure some, and map where the answer changes."""

from collections.abc import Callable
from typing import Any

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
from seizbed_benchmarks.sweep.results import Check, FlipMap, Ranked, SweepResults
from seizbed_benchmarks.sweep.resumable_runs import Campaign

_NEAR_MISS = 1.25  # a prediction this far over a limit may still be under it when measured


def sweep(
    plan: TimedPlan,
    journal: Journal,
    *,
    on_step: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[str, float], None] = lambda *_: None,
) -> SweepResults:
    """The plan must have the journal's speed."""
    scenario, patients = plan.scenario, len(plan.patients)
    placements = {each.name: each for each in all_placements(scenario.sensor_node)}
    with open_session(
        scenario.model_copy(update={"placements": tuple(placements.values())}), on_step
    ) as session:
        campaign = Campaign(session, journal, expected_s=expected_seconds(plan), on_progress=on_progress)
        profile = campaign.profile(plan, also_patients=also_profiled(plan))
        campaign.announce(f"Predicting {len(placements)} placements")
        predictor = Predictor(plan, profile)
        predictions = {each: predictor.predict(scenario, each, patients) for each in placements.values()}
        predicted = ranked(scenario, plan.nodes, predictions)
        chosen = worth_measuring(scenario, predicted) if _may_meet_limits(scenario, predicted) else []
        runs = campaign.measure("Measuring", plan, [placements[name] for name in chosen])
        campaign.announce("Drawing the map")
        flip_map = break_even.predict_map(plan, predictor)
        for border in break_even.borders(flip_map, scenario.sweep.checks if scenario.sweep.vary else 0):
            pair = [placements[str(name)] for name in (border.cell.winner, border.rival)]
            flip_map.checks.append(_check(plan, flip_map, border.cell.at, pair, predictor, campaign))
        containers = {name: use._asdict() for name, use in session.deployment.container_use().items()}
    ranking = ranked(scenario, plan.nodes, predictions, runs)
    for entry in ranking:
        entry.most_patients = predictor.most_patients(scenario, placements[entry.name])
        if entry.measured and entry.measured.overloaded:
            entry.most_patients = min(entry.most_patients, patients - 1)
    recorded: dict[str, Any] = provenance(plan, also=break_even.axes_of(plan.scenario).get("edge", ()))
    recorded["cautions"] += findings.cautions(plan, profile, ranking)
    return SweepResults(
        **recorded,
        verdict=findings.verdict(scenario, ranking),
        broker=session.deployment.broker,
        containers=containers,
        summaries=summarise(runs),
        runs=_with_predictions(runs, ranking),
        ranking=ranking,
        map=flip_map,
        profile=profile,
    )


def check_limits(scenario: Scenario, ranking: list[Ranked]) -> None:
    """Limits that nothing meets are bad input. A ward that nothing sustains is a finding."""
    if ranking[0].sustainable and not ranking[0].eligible:
        raise InputError(findings.nearest_miss(scenario, ranking))


def _may_meet_limits(scenario: Scenario, ranking: list[Ranked]) -> bool:
    misses = [excess(each, scenario.sweep.limits) for each in ranking if each.sustainable]
    return not misses or min(misses) <= _NEAR_MISS


def _check(
    plan: TimedPlan,
    flip_map: FlipMap,
    at: list[int],
    pair: list[Placement],
    predictor: Predictor,
    campaign: Campaign,
) -> Check:
    there = plan.changed(**break_even.settings_at(plan.scenario, at))
    runs = campaign.measure(f"Checking point {len(flip_map.checks) + 1} ({flip_map.place(at)}):", there, pair)
    predictions = {each: predictor.predict(there.scenario, each, len(there.patients)) for each in pair}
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
    predicted_ms = {each.name: each.predicted_p50_ms for each in ranking}
    return [run.model_copy(update={"predicted_p50_ms": predicted_ms[run.name]}) for run in runs]
