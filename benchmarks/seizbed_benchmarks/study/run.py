"""Runs the study: each detector's algorithm delay, its predictions, and measurements on the paper's board."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from seizbed import detect
from seizbed.detector.recipes import RECIPES
from seizbed.evaluation.cross_validation import Patients, leave_one_out
from seizbed.evaluation.results import Fold, summarise
from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import all_placements, parse_placement
from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS
from seizbed_benchmarks.compare.session import open_session
from seizbed_benchmarks.measure.provenance import provenance
from seizbed_benchmarks.planning.run_length import run_seconds
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.predictor import Predictor
from seizbed_benchmarks.prediction.profiling import profile_seconds
from seizbed_benchmarks.results import repeats
from seizbed_benchmarks.study import findings
from seizbed_benchmarks.study.results import (
    BOARDS,
    LINKS,
    MEASURED_LINKS,
    PAPER_BOARD,
    Case,
    DetectorStudy,
    Measured,
    Study,
)
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_benchmarks.sweep.plan import plan_sweep
from seizbed_benchmarks.sweep.resumable_runs import START_S, ResumableRuns, with_kept_speed
from seizbed_simulators.patients.synthetic import synthetic_recordings

_SYNTHETIC_PATIENTS, _SYNTHETIC_S = 12, 40
_MEASURED_CASES = [("edge", MEASURED_LINKS[0]), *(("cloud", link) for link in MEASURED_LINKS)]
_PREDICTING_S = 10  # about how long one detector's predictions take


def plan_study(detectors: Sequence[str], **settings: Any) -> list[TimedPlan]:
    """Return a plan for each detector, with one patient, as in the papers."""
    scenarios = [load_scenario(detector=name, patients=1, edge=PAPER_BOARD, **settings) for name in detectors]
    return [plan_sweep(scenario) for scenario in scenarios]


def expected_seconds(plans: list[TimedPlan]) -> float:
    """Return how long the study should take, apart from scoring the detectors on the user's EEG."""
    return START_S + sum(
        sum(run_seconds(plan, signal_s) for signal_s in profile_seconds(plan, with_load=False))
        + len(_MEASURED_CASES) * plan.scenario.repeat * run_seconds(plan, plan.signal_s)
        + _PREDICTING_S
        for plan in plans
    )


def study(
    plans: list[TimedPlan],
    journal: Journal,
    *,
    data: Path | None,
    patients: Patients | None,
    on_progress: Callable[[str, float], None] = lambda *_: None,
) -> Study:
    """Run the study, and return its results. Without `patients`, synthetic EEG gives the algorithm delays."""
    plans = [with_kept_speed(plan, journal) for plan in plans]
    detectors, cases, cautions = [], [], []
    with open_session(plans[0].scenario, lambda _: None) as session:
        resumable = ResumableRuns(session, journal, expected_seconds(plans), on_progress)
        for plan in plans:
            name = plan.model.description.detector
            resumable.announce(f"Scoring {name}")
            detector = journal.step(f"Scoring {name}", DetectorStudy, partial(_scored, plan, patients))
            profile = resumable.profile(plan, with_load=False)
            if profile.disturbed:
                cautions.append(f"The host disturbed the profile of {name}.")
            predictor = Predictor(plan, profile)
            cases += [_case(plan, predictor, board, link, detector) for board in BOARDS for link in LINKS]
            detector.measured = list(_measured(plan, predictor, resumable))
            detectors.append(detector)
    recorded = provenance(plans[0], also=[NODE_PRESETS[name].settings for name in BOARDS])
    return Study(
        **{key: recorded[key] for key in ("created", "versions", "host")},
        verdict=findings.verdict(detectors),
        data=data.absolute().name if data else None,
        repeat=plans[0].scenario.repeat,
        seed=plans[0].scenario.seed,
        cautions=recorded["cautions"] + cautions + findings.cautions(detectors),
        detectors=detectors,
        cases=cases,
    )


def _scored(plan: TimedPlan, patients: Patients | None) -> DetectorStudy:
    """Return how soon the plan's detector finds seizures. It has no measured runs yet."""
    recipe, seed = RECIPES[plan.model.description.detector], plan.scenario.seed
    if patients:
        folds = list(leave_one_out(recipe, patients, seed=0))
    else:
        recordings = synthetic_recordings(_SYNTHETIC_PATIENTS, duration_s=_SYNTHETIC_S, seed=seed)
        folds = [Fold(eeg.patient, eeg, plan.model, detect(plan.model, eeg)) for eeg in recordings]
    scores = summarise(recipe, folds, seed=0)
    return DetectorStudy(
        name=recipe.name,
        algorithm_delay_s=scores.mean_delay_s,
        seizures=scores.seizures,
        seizures_cut_off=scores.seizures_cut_off,
        detected=scores.detected,
        measured=[],
    )


def _on_hardware(plan: TimedPlan, board: str, link: str) -> TimedPlan:
    return plan.changed(edge=NODE_PRESETS[board].settings, link=LINK_PRESETS[link].settings)


def _case(plan: TimedPlan, predictor: Predictor, board: str, link: str, detector: DetectorStudy) -> Case:
    """Predict every placement of a detector on one board and one link."""
    scenario = _on_hardware(plan, board, link).scenario
    predictions = predictor.predict_all(scenario, all_placements(), 1, rough=True)
    times_ms = {
        placement.name: prediction.bedside_ms
        for placement, prediction in predictions.items()
        if prediction.bedside_ms and not prediction.obstacles
    }
    named = {name: times_ms.get(name) for name in ("edge", "split", "cloud")}
    head_starts_ms = {"edge": repeats.LEAST_GAP_MS}  # another placement must beat the edge by this much
    best = min(times_ms, key=lambda name: times_ms[name] - head_starts_ms.get(name, 0), default=None)
    slowest_ms = max(filter(None, named.values()), default=None)
    share = None
    if best and slowest_ms:
        share = findings.changeable_share(detector.algorithm_delay_s, slowest_ms, times_ms[best])
    return Case(
        detector=detector.name,
        board=board,
        link=link,
        algorithm_delay_s=detector.algorithm_delay_s,
        **{f"{name}_ms": ms for name, ms in named.items()},
        best=best,
        best_ms=times_ms[best] if best else None,
        changeable_share=share,
    )


def _measured(plan: TimedPlan, predictor: Predictor, resumable: ResumableRuns) -> Iterator[Measured]:
    """Run the plan's detector on the paper's board, and yield each placement's runs over each link."""
    for link in MEASURED_LINKS:
        link_plan = _on_hardware(plan, PAPER_BOARD, link)
        placements = [parse_placement(placement) for placement, over in _MEASURED_CASES if over == link]
        done = resumable.measure(
            f"Measuring {plan.model.description.detector} on {link}:", link_plan, placements
        )
        for placement in placements:
            runs = [run for run in done if run.name == placement.name]
            [summary] = repeats.summarise(runs)
            yield Measured(
                placement=placement.name,
                link=link,
                predicted_ms=predictor.predict(link_plan.scenario, placement, 1).bedside_ms,
                bedside_ms=None if summary.overloaded else summary.bedside_ms,
                runs=runs,
            )
