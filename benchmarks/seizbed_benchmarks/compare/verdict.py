"""The one sentence that says which placement alerts the bedside caregiver sooner."""

import math
from statistics import median

from seizbed_benchmarks.results.fault_formatting import tally
from seizbed_benchmarks.results.formatting import counted, flag, milliseconds, with_interval
from seizbed_benchmarks.results.repeats import LEAST_GAP_MS, counted_runs, summarise, told_apart
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.results.timings import median_doubt_ms

_UNDER_QEMU = "No verdict: the ARM edge ran under QEMU, so these times are emulated and stand for no board."


def verdict(runs: list[RunResult]) -> str:
    """Invalid and overloaded runs are named, but never ranked."""
    if any(run.times_emulated for run in runs):
        return _UNDER_QEMU
    left_out = [
        f"{run.name} {'cannot keep up' if run.valid else _why_invalid([run])}"
        for run in runs
        if not run.valid or run.overloaded
    ]
    ranked = [run for run in runs if run.valid and not run.overloaded]
    if not ranked:
        return f"No verdict: {'; '.join(left_out)}."
    return "; ".join([_ranking(ranked), *left_out]) + "."


def repeated_verdict(runs: list[RunResult]) -> str:
    """The same over several rounds, by the drills."""
    if any(run.times_emulated for run in runs):
        return _UNDER_QEMU
    summaries = summarise(runs)
    timed = {each.name: each.bedside_ms for each in summaries if each.bedside_ms and not each.overloaded}
    left_out = [
        f"{each.name} "
        + ("cannot keep up" if each.runs else _why_invalid([run for run in runs if run.name == each.name]))
        for each in summaries
        if each.name not in timed
    ]
    if not timed:
        return f"No verdict: {'; '.join(left_out)}."
    best, *others = sorted(timed, key=lambda name: timed[name].mean)
    sentence = f"{best} alerts the bedside caregiver after {with_interval(timed[best])} ms"
    for other in others[:1]:
        figures = f"{with_interval(timed[best])} ms against {with_interval(timed[other])} ms"
        sentence = (
            f"{best} alerts the bedside caregiver soonest: {figures} for {other}"
            if told_apart(counted_runs(runs, best), counted_runs(runs, other), "bedside_ms")
            else f"{best} and {other} cannot be told apart: {figures}"
        )
    return (
        "; ".join([f"{sentence}, in system delay (mean over runs, with its 95% interval)", *left_out]) + "."
    )


def fault_verdict(runs: list[RunResult]) -> str:
    """What matters in a fault is seconds, so nothing is ranked by milliseconds. It is of the first round."""
    if any(run.times_emulated for run in runs):
        return _UNDER_QEMU
    parts = [
        f"{run.name}{f' ({flag(run)})' * bool(flag(run))}: {tally(run.resilience, 'bedside')}, "
        f"{run.resilience.unmonitored_s:,.0f} patient-seconds without monitoring"
        for run in runs
        if run.resilience and not run.round
    ]
    which = ", in the first round" * any(run.round for run in runs)
    return f"Seizures at the bedside{which}. {'; '.join(parts)}."


def _why_invalid(runs: list[RunResult]) -> str:
    return "was suspended" if all(run.suspended for run in runs) else "was spoiled by the host"


def _ranking(runs: list[RunResult]) -> str:
    heard = [{(alarm.patient, alarm.raised_s): alarm for alarm in run.heard_by("bedside")} for run in runs]
    shared = [key for key in heard[0] if all(key in alarms for alarms in heard)]
    if not shared:
        delays_ms = [run.latency_ms.p50 or 0 for run in runs]
        basis = f"pipeline latency (median of {counted(runs[0].windows_decided, 'window')})"
        doubts_ms = [(_doubt_ms(run, run.windows_decided), run.latency_uncertainty_ms) for run in runs]
        comparison = _compare(runs, delays_ms, doubts_ms, "decides", basis)
        return f"With no alarm to time, {comparison}"
    delays_ms = [median(alarms[key].system_delay_ms for key in shared) for alarms in heard]
    basis = f"system delay ({'median of ' if len(shared) > 1 else ''}{counted(len(shared), 'alarm')})"
    doubts_ms = [(_doubt_ms(run, len(shared)), run.system_delay_uncertainty_ms) for run in runs]
    sentence = _compare(runs, delays_ms, doubts_ms, "alerts the bedside caregiver", basis)
    algorithm_s = [delay for key in shared if (delay := heard[0][key].algorithm_delay_s) is not None]
    if algorithm_s:
        sentence += f", on top of the {median(algorithm_s):.1f} s that the detector needs wherever it runs"
    return sentence


def _compare(
    runs: list[RunResult],
    delays_ms: list[float],
    doubts_ms: list[tuple[float, float]],
    action: str,
    basis: str,
) -> str:
    """A run's doubts are its sampling error and the limit on its clocks' error."""
    (best_ms, best, doubts), *others = sorted(
        zip(delays_ms, runs, doubts_ms, strict=True), key=lambda row: row[0]
    )
    if not others:
        return f"{best.name} {action} after {milliseconds(best_ms)} ms of {basis}"
    next_ms, runner_up, next_doubts = others[0]
    figures = f"{milliseconds(best_ms)} ms against {milliseconds(next_ms)} ms"
    doubt_ms = math.hypot(doubts[0], next_doubts[0]) + doubts[1] + next_doubts[1]
    if next_ms - best_ms <= max(doubt_ms, LEAST_GAP_MS):
        return f"{best.name} and {runner_up.name} cannot be told apart: {figures} of {basis}"
    rank = "sooner" if len(others) == 1 else "soonest"
    return f"{best.name} {action} {rank}: {figures} for {runner_up.name}, in {basis}"


def _doubt_ms(run: RunResult, samples: int) -> float:
    """The spread is the windows', as alarms are few."""
    return median_doubt_ms(run.window_latencies_ms, samples)
