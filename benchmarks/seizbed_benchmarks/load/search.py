"""A load test, or the series of them that finds the capacity, on one deployment."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

from seizbed_benchmarks.load import formatting
from seizbed_benchmarks.load.capacity import Trial, find_most
from seizbed_benchmarks.load.locust_processes import LocustOptions
from seizbed_benchmarks.load.measure import measure_load
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.results import Capacity, LoadResults, LoadRun
from seizbed_benchmarks.load.run import run_load
from seizbed_benchmarks.measure.provenance import shared_provenance
from seizbed_benchmarks.planning.calibration.host_speed import nodes_named
from seizbed_deploy.runners.select import open_deployment


class Outcome(NamedTuple):
    """What `seizbed load` has to write."""

    results: LoadResults
    locust_files: dict[str, bytes]  # Locust's own reports of the main run, by name


def load_test(
    plan: LoadPlan,
    locust_options: LocustOptions = LocustOptions(),  # noqa: B008 (a tuple)
    *,
    searching: bool = False,
    on_step: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[int, float], None] = lambda *_: None,
) -> Outcome:
    """Make one load test or, if `searching`, as many as it takes to find the capacity.

    `on_step` gets news of the set-up and of each run, and `on_progress` a run's patients and its seconds
    streamed.
    """
    scenario = plan.scenario
    runs: list[LoadRun] = []
    files: dict[str, dict[str, bytes]] = {}
    with open_deployment(scenario, on_step, sensor=False) as control:

        def attempt(patients: int, *, may_repeat: bool = searching) -> Trial:
            trial_plan = plan.with_patients(patients)
            evidence = run_load(control, trial_plan, locust_options, on_step, partial(on_progress, patients))
            run = measure_load(trial_plan, evidence)
            runs.append(run)
            files[run.run_id] = evidence.locust_files
            if searching:
                on_step(formatting.step(run))
            if run.suspended and may_repeat:  # it says nothing of the capacity
                return attempt(patients, may_repeat=False)
            return Trial(run.within_budget, max(run.utilisation.values(), default=0))

        capacity = None
        if searching:
            passed, failed = find_most(attempt, start=plan.patients)
            limiting = next((run for run in runs[::-1] if run.patients == failed), runs[-1])
            capacity = Capacity(
                patients=passed,
                failed_at=failed,
                bottleneck=limiting.bottleneck,
                p99_budget_ms=scenario.load.p99_ms,
            )
            verdict = formatting.capacity_verdict(capacity, limiting)
        else:
            attempt(plan.patients)
            verdict = formatting.verdict(runs[0], scenario.load.surge)
    recorded = shared_provenance(plan)
    recorded["versions"]["locust"] = version("locust")
    cautions = plan.speed.cautions(nodes_named(scenario)) if plan.emulated_nodes else []
    results = LoadResults(
        **recorded,
        verdict=verdict,
        cautions=cautions + control.deployment.cautions,
        broker=control.deployment.broker,
        capacity=capacity,
        runs=runs,
    )
    return Outcome(results, files[results.main_run.run_id])
