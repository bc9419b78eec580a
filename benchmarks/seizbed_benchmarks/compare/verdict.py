"""The one sentence that says which placement alerts the bedside caregiver sooner."""

import math
from statistics import median
from typing import NamedTuple

from seizbed_benchmarks.results.fault_formatting import tally
from seizbed_benchmarks.results.formatting import counted, flag, milliseconds, with_interval
from seizbed_benchmarks.results.repeats import LEAST_GAP_MS, counted_runs, summarise, told_apart
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.results.timings import median_doubt_ms


class _Delay(NamedTuple):
    """The figure by which one run is ranked."""

    run: RunResult
    median_ms: float
    samples: int  # how many windows or alarms the median is of
    clock_doubt_ms: float  # the limit on the clocks' error


def verdict(runs: list[RunResult], *, repeated: bool = False, with_faults: bool = False) -> str:
    """Return the finding of a comparison. `repeated` says that it had several rounds."""
    if any(run.times_emulated for run in runs):
        return "No verdict: the ARM edge ran under QEMU, so these times are emulated and stand for no board."
    if with_faults:
        return _through_faults(runs)
    finding, left_out = _over_rounds(runs) if repeated else _in_one_round(runs)
    if not finding:
        return f"No verdict: {'; '.join(left_out)}."
    return "; ".join([finding, *left_out]) + "."


def _in_one_round(runs: list[RunResult]) -> tuple[str | None, list[str]]:
    """Say which placement was quickest, from one run of each, and why any others were left out."""
    left_out = [
        f"{run.name} {'cannot keep up' if run.valid else _why_invalid([run])}"
        for run in runs
        if not run.valid or run.overloaded
    ]
    ranked = [run for run in runs if run.valid and not run.overloaded]
    return _rank_by_delay(ranked) if ranked else None, left_out


def _over_rounds(runs: list[RunResult]) -> tuple[str | None, list[str]]:
    """Say which placement was quickest over several rounds, by the drills, and why any were left out."""
    timed, left_out = {}, []
    for summary in summarise(runs):
        if summary.bedside_ms and not summary.overloaded:
            timed[summary.name] = summary.bedside_ms
        else:
            its_runs = [run for run in runs if run.name == summary.name]
            left_out.append(f"{summary.name} {'cannot keep up' if summary.runs else _why_invalid(its_runs)}")
    if not timed:
        return None, left_out
    best, *others = sorted(timed, key=lambda name: timed[name].mean)
    sentence = f"{best} alerts the bedside caregiver after {with_interval(timed[best])} ms"
    if others:
        runner_up = others[0]
        figures = f"{with_interval(timed[best])} ms against {with_interval(timed[runner_up])} ms"
        if told_apart(counted_runs(runs, best), counted_runs(runs, runner_up), "bedside_ms"):
            sentence = f"{best} alerts the bedside caregiver soonest: {figures} for {runner_up}"
        else:
            sentence = f"{best} and {runner_up} cannot be told apart: {figures}"
    return f"{sentence}, in system delay (mean over runs, with its 95% interval)", left_out


def _through_faults(runs: list[RunResult]) -> str:
    """Say how each placement came through the faults in the first round.

    What matters in a fault is seconds, so nothing is ranked by milliseconds.
    """
    parts = []
    for run in runs:
        if run.resilience and not run.round:
            name = f"{run.name} ({flag(run)})" if flag(run) else run.name
            lost = f"{run.resilience.unmonitored_s:,.0f} patient-seconds without monitoring"
            parts.append(f"{name}: {tally(run.resilience, 'bedside')}, {lost}")
    which = ", in the first round" if any(run.round for run in runs) else ""
    return f"Seizures at the bedside{which}. {'; '.join(parts)}."


def _why_invalid(runs: list[RunResult]) -> str:
    return "was suspended" if all(run.suspended for run in runs) else "was spoiled by the host"


def _rank_by_delay(runs: list[RunResult]) -> str:
    """Compare runs by the alarms that reached the bedside in all of them or, with none, by their latency."""
    heard = [{(alarm.patient, alarm.raised_s): alarm for alarm in run.heard_by("bedside")} for run in runs]
    shared = [key for key in heard[0] if all(key in alarms for alarms in heard)]
    if not shared:
        delays = [
            _Delay(run, run.latency_ms.p50 or 0, run.windows_decided, run.latency_uncertainty_ms)
            for run in runs
        ]
        basis = f"pipeline latency (median of {counted(runs[0].windows_decided, 'window')})"
        return f"With no alarm to time, {_compare(delays, 'decides', basis)}"
    delays = []
    for run, alarms in zip(runs, heard, strict=True):
        median_ms = median(alarms[key].system_delay_ms for key in shared)
        delays.append(_Delay(run, median_ms, len(shared), run.system_delay_uncertainty_ms))
    basis = f"system delay ({'median of ' if len(shared) > 1 else ''}{counted(len(shared), 'alarm')})"
    sentence = _compare(delays, "alerts the bedside caregiver", basis)
    algorithm_s = [heard[0][key].algorithm_delay_s for key in shared]
    if known_s := [delay_s for delay_s in algorithm_s if delay_s is not None]:
        sentence += f", on top of the {median(known_s):.1f} s that the detector needs wherever it runs"
    return sentence


def _compare(delays: list[_Delay], action: str, basis: str) -> str:
    """Name the run with the shortest delay, unless its lead over the next is within the uncertainty."""
    best, *others = sorted(delays, key=lambda delay: delay.median_ms)
    if not others:
        return f"{best.run.name} {action} after {milliseconds(best.median_ms)} ms of {basis}"
    second = others[0]
    figures = f"{milliseconds(best.median_ms)} ms against {milliseconds(second.median_ms)} ms"
    # The spread is taken from the windows, as alarms are few.
    sampling_ms = [median_doubt_ms(delay.run.window_latencies_ms, delay.samples) for delay in (best, second)]
    doubt_ms = math.hypot(*sampling_ms) + best.clock_doubt_ms + second.clock_doubt_ms
    if second.median_ms - best.median_ms <= max(doubt_ms, LEAST_GAP_MS):
        return f"{best.run.name} and {second.run.name} cannot be told apart: {figures} of {basis}"
    rank = "sooner" if len(others) == 1 else "soonest"
    return f"{best.run.name} {action} {rank}: {figures} for {second.run.name}, in {basis}"
