"""What TLS costs, from runs with and without it."""

import time
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.compare.session import open_session
from seizbed_benchmarks.measure.run import measure
from seizbed_benchmarks.planning.timed_plan import TimedPlan, make_plan
from seizbed_benchmarks.results.repeats import FIGURES, interleaved, welch_reach
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.selfcheck.finding import Finding

_PATIENTS = 10
_SIGNAL_S = 8
_MOST_ROUNDS = 8
_BUDGET_S = 165
_FIGURES: dict[tuple[str, str], Callable[[RunResult], float | None]] = {
    ("pipeline latency, p50", "ms"): FIGURES["p50_ms"],
    ("system delay to the bedside caregiver, median", "ms"): FIGURES["bedside_ms"],
    ("system delay to the remote caregiver, median", "ms"): FIGURES["remote_ms"],
    ("processor time of the services in a run", "ms"): lambda run: (
        1000 * sum(service.process_cpu_s for service in run.services.values())
    ),
    ("uplink in a run", "kB"): lambda run: run.uplink_bytes / 1000,
}


def tls() -> Iterator[Finding]:
    """Measure what TLS adds to latency, CPU time and traffic.

    Every run has new processes, and is one sample. Each round changes which of the two goes first.
    """
    deadline = time.monotonic() + _BUDGET_S
    scenario = load_scenario(
        placements=["split"],
        link="rtt_ms=0",
        edge="cloud",
        patients=_PATIENTS,
        duration_s=_SIGNAL_S,
        warm_up_s=1,
        tls=True,
    )
    plan = make_plan(scenario)
    runs: dict[bool, list[RunResult]] = {False: [], True: []}
    longest_s = 0.0
    for index, (_, secure) in enumerate(interleaved([False, True], _MOST_ROUNDS)):
        started = time.monotonic()
        if index % 2 == 0 and started + 2 * longest_s > deadline:  # stop only between rounds
            break
        runs[secure].append(_run(plan.changed(tls=secure)))
        longest_s = max(longest_s, time.monotonic() - started)
    yield from findings(plain=runs[False], secure=runs[True])


def findings(*, plain: Sequence[RunResult], secure: Sequence[RunResult]) -> Iterator[Finding]:
    """Yield each figure's difference between the valid runs, with Welch's 95% interval."""
    valid = [[run for run in runs if run.valid] for runs in (plain, secure)]
    yield Finding(
        f"valid runs of {_PATIENTS} patients in split, with no delay or slowdown",
        f"{len(valid[0])} of {len(plain)} without TLS, {len(valid[1])} of {len(secure)} with",
        "2 or more of each",
        min(map(len, valid)) > 1,
    )
    for (what, unit), figure in _FIGURES.items():
        before, after = ([value for value in map(figure, runs) if value is not None] for runs in valid)
        if min(len(before), len(after)) > 1:
            yield Finding(
                what,
                f"{fmean(before):.2f} {unit} without, {fmean(after):.2f} with: "
                f"{fmean(after) - fmean(before):+.2f} ± {welch_reach(before, after):.2f} {unit} (95%)",
            )


def _run(plan: TimedPlan) -> RunResult:
    [placement] = plan.scenario.placements
    with open_session(plan.scenario, lambda _: None) as session:
        return measure(plan, placement, session.run(plan, placement))
