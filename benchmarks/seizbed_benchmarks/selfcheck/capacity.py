"""The load tests behind docs/results/capacity.md."""

import math
from collections.abc import Iterator
from statistics import median
from typing import Any

from seizbed.detector.model_file import save_model
from seizbed.detector.recipes import RECIPES
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load import formatting
from seizbed_benchmarks.load.plan import make_load_plan
from seizbed_benchmarks.load.results import LoadResults, LoadRun
from seizbed_benchmarks.load.search import load_test
from seizbed_benchmarks.planning.plan import scenario_models
from seizbed_benchmarks.results.formatting import byte_size, milliseconds
from seizbed_benchmarks.selfcheck.commands import scratch_folder
from seizbed_benchmarks.selfcheck.finding import Finding

_STARTS = {"gateways": 2_000, "patients": 100}  # by shape: the patients that a search begins with
_MODELS = 1_000
_SURGE_START_S, _SURGE_S, _AFTER_S = 10, 30, 15
_SOAK_S = 1_200


def thousands() -> Iterator[Finding]:
    """Check the latency, memory and CPU time of thousands of patients, with each kind of kernels."""
    for detector, patients in (("rseiz", 5_000), ("swift", 2_000)):
        for kernels in ("numpy", "numba"):
            run = _run(detector=detector, patients=patients, load={"kernels": kernels})
            what = f"{patients:,} patients with {detector} on {kernels}"
            met = run.within_budget and (run.peak_memory_bytes or math.inf) < 2e9
            yield Finding(what, _summary(run), "within the budget, and under 2 GB", met)
            if run.costs:
                total_us, bare_us = run.costs.total_us, run.costs.arithmetic_us
                yield Finding(
                    f"CPU of {what}",
                    "; ".join(dict(formatting.facts(run))[fact] for fact in ("CPU", "Over bare arithmetic")),
                    f"at most 4 times {kernels}'s",
                    total_us <= 4 * bare_us[kernels],
                )


def scaling() -> Iterator[Finding]:
    """Check that the services' cores and memory grow no faster than the number of patients."""
    runs = [_run(patients=patients, duration_s=16) for patients in (500, 1_000, 2_500, 5_000)]
    cores = [run.patients * run.costs.total_us / 1e6 if run.costs else 0 for run in runs]
    megabytes = [
        max(sample.services_memory_bytes or math.nan for sample in run.timeline) / 1e6 for run in runs
    ]
    for what, used in (("cores", cores), ("MB", megabytes)):
        per_patient = [amount / run.patients for amount, run in zip(used, runs, strict=True)]
        yield Finding(
            f"the services' {what}",
            ", ".join(f"{amount:.3g} for {run.patients:,}" for amount, run in zip(used, runs, strict=True)),
            "growing no faster than the patients",
            all(run.within_budget for run in runs) and per_patient == sorted(per_patient, reverse=True),
        )


def own_models() -> Iterator[Finding]:
    """Check a ward whose patients have 1,000 models. They are copies, but the services cannot tell."""
    for detector, patients in (("rseiz", 5_000), ("swift", 2_000)):
        model = scenario_models(load_scenario(detector=detector)).first
        with scratch_folder() as folder:
            for number in range(_MODELS):
                save_model(model, folder / f"{number}.model")
            shared, own = (
                _run(detector=detector, patients=patients, duration_s=16, model=models)
                for models in (None, folder)
            )
        costs = " against ".join(f"{run.costs.total_us if run.costs else 0:.0f} µs" for run in (own, shared))
        yield Finding(
            f"{patients:,} patients with {_MODELS:,} models of {detector}",
            f"{_summary(own)}; {costs} for each patient-second with one model",
            "within the budget, and the decisions of one model",
            own.within_budget and own.decisions_sha256 == shared.decisions_sha256,
        )


def capacities() -> Iterator[Finding]:
    """Find the most patients for each detector and each shape of load."""
    for shape, start in _STARTS.items():
        for detector in RECIPES:
            results = _search(detector=detector, patients=start, load={"shape": shape})
            yield Finding(f"{detector} from {shape}", results.verdict)


def overload() -> Iterator[Finding]:
    """Check the recovery from a surge: half of the capacity all along, and twice the capacity for a while."""
    capacity = _search(patients=5_000).main_run.patients
    surge = f"{2 * capacity - capacity // 2}:{_SURGE_START_S}:{_SURGE_S}"
    run = _run(patients=capacity // 2, duration_s=_SURGE_START_S + _SURGE_S + _AFTER_S, load={"surge": surge})
    yield Finding(
        f"{2 * capacity:,} patients for {_SURGE_S} s",
        f"{_summary(run)}; within the budget after {run.recovery_s} s. {' '.join(formatting.warnings(run))}",
        "counts that add up, and back within 10 s",
        run.counts_add_up and run.recovery_s is not None and run.recovery_s <= 10,
    )


def soak() -> Iterator[Finding]:
    """Check that memory does not grow through a long run."""
    run = _run(patients=5_000, duration_s=_SOAK_S)
    tenth = len(run.timeline) // 10
    for what, name in (("the services", "services_memory_bytes"), ("all processes", "memory_bytes")):
        sizes = [getattr(sample, name) or math.nan for sample in run.timeline]
        early, late = median(sizes[tenth : 2 * tenth]), median(sizes[-tenth:])
        yield Finding(
            f"memory of {what} through {_SOAK_S // 60} minutes",
            f"{early / 1e6:,.0f} MB in the second tenth, and {late / 1e6:,.0f} MB in the last",
            "within 5%",
            late <= 1.05 * early,
        )
    yield Finding("that run", f"{_summary(run)}. {' '.join(formatting.warnings(run))}")


def _search(detector: str = "rseiz", **settings: Any) -> LoadResults:
    plan = make_load_plan(load_scenario(detector=detector, **settings), searching=True)
    return load_test(plan, searching=True).results


def _run(detector: str = "rseiz", **settings: Any) -> LoadRun:
    return load_test(make_load_plan(load_scenario(detector=detector, **settings))).results.main_run


def _summary(run: LoadRun) -> str:
    return (
        f"{formatting.outcome(run)}, {run.windows_decided:,} of {run.windows_expected:,} windows, "
        f"p99 {milliseconds(run.latency_ms.p99)} ms, host {run.host.busy_share:.0%} busy, "
        f"{byte_size(run.peak_memory_bytes)}"
    )
