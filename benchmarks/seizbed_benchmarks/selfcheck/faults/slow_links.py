"""Whether the warnings and the backlog hold on links that are slow, far or narrow."""

from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

from seizbed.eeg.recording import Span
from seizbed.topology.presets import LINK_PRESETS
from seizbed_benchmarks.measure.coverage import warned_spans
from seizbed_benchmarks.measure.shown import without
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.selfcheck.commands import in_parallel, run_compare
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_proto.alarms import FAILOVER

_AT_ONCE = 4
_CALM_S, _FAR_S, _NARROW_S = 60, 60, 40
_FIRST_DECISION_S = 1  # swift's window
# These presets are too narrow for four patients' raw signal, so they get lighter traffic.
_CARRIED: dict[str, dict[str, Any]] = {
    "2g": {"placements": "split"},
    "nb-iot": {"placements": "split", "patients": 1},
}


def monitored_share(run: RunResult, signal_s: float) -> float:
    """Return the share of the time that the bedside had no warning, for the patient who fared worst.

    The time counts from the first decision on.
    """
    whole, shares = Span(_FIRST_DECISION_S, signal_s), []
    for patient in {"", *(patient for alarm in run.technical_alarms for patient in alarm.patients)}:
        warned = warned_spans(run.technical_alarms, patient)
        shares.append(sum(end_s - start_s for start_s, end_s in without([whole], warned)))
    return min(shares) / (whole.end_s - whole.start_s)


def longest_wait_for_a_warning_s(run: RunResult) -> float:
    """Return the longest stretch of signal that was decided too late while no technical alarm was on."""
    assert run.resilience
    return max(period.longest_silence_s or 0 for period in run.resilience.unmonitored)


def settled_p50_ms(run: RunResult) -> float:
    """Return the median latency of the last third of the windows, by when any backlog has been sent."""
    return median(run.window_latencies_ms[-len(run.window_latencies_ms) // 3 :])


def no_false_warnings() -> Iterator[Finding]:
    """Check that no link preset raises a warning without a fault.

    The three slowest run again with a standby, which must not take over.
    """
    cases = {name: {"placements": "cloud", "link": name} | _CARRIED.get(name, {}) for name in LINK_PRESETS}
    cases |= {f"{name} with failover": cases[name] | {"failover": True} for name in ("2g", "nb-iot", "geo")}
    for name, run in _runs(cases, duration_s=_CALM_S, caregivers={}):
        share = monitored_share(run, _CALM_S)
        failed_over = any(alarm.cause == FAILOVER for alarm in run.technical_alarms)
        yield Finding(
            f"monitored on {name}",
            f"{share:.1%}, with {len(run.technical_alarms)} technical alarms",
            "99% or more",
            share >= 0.99 and not run.overloaded and not failed_over,
        )


def narrow_links() -> Iterator[Finding]:
    """Check that a link which is too narrow soon raises a technical alarm.

    Four patients' raw signal needs 0.39 Mbit/s. The short outage makes the run report its coverage.
    """
    cases = {f"{mbps} Mbit/s": {"link": f"lte,up_mbps={mbps}"} for mbps in (0.36, 0.3, 0.1)}
    for name, run in _runs(cases, placements="cloud", duration_s=_NARROW_S, outages=f"{_NARROW_S - 4}:1"):
        assert run.resilience
        wait_s, unannounced_s = longest_wait_for_a_warning_s(run), run.resilience.unannounced_s
        yield Finding(
            f"technical alarm on {name}",
            f"after at most {wait_s:.1f} s; "
            f"{unannounced_s:g} of {run.resilience.unmonitored_s:g} s unannounced",
            "within 5 s, and none",
            wait_s <= 5 and not unannounced_s,
        )


def long_round_trips() -> Iterator[Finding]:
    """Check that a far cloud sends its backlog, and settles at half of the round trip."""
    faults: dict[str, dict[str, Any]] = {
        "an outage": {"outages": "3:10"},
        "failover": {"failover": True},
        "both": {"outages": "3:10", "failover": True},
    }
    cases = {
        f"{rtt_ms} ms, {name}": settings | {"link": {"rtt_ms": rtt_ms}}
        for rtt_ms in (1600, 3200)
        for name, settings in faults.items()
    }
    for name, run in _runs(cases, placements="cloud", duration_s=_FAR_S):
        p50_ms, half_ms = settled_p50_ms(run), cases[name]["link"]["rtt_ms"] / 2
        yield Finding(
            f"p50 once the backlog is sent, at {name}",
            f"{p50_ms:.0f} ms, and {run.latency_ms.p50:.0f} ms over the whole run",
            f"{half_ms:.0f} ms within 15%",
            abs(p50_ms - half_ms) <= 0.15 * half_ms and run.windows_decided == run.windows_expected,
        )


def _runs(cases: dict[str, dict[str, Any]], **shared: Any) -> Iterator[tuple[str, RunResult]]:
    jobs = {name: partial(run_compare, **shared, **settings) for name, settings in cases.items()}
    return in_parallel(jobs, at_once=_AT_ONCE)
