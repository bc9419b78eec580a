"""Judges whether the host, rather than the emulated node or link, shaped a run's numbers."""

from typing import NamedTuple

from seizbed_benchmarks.results.run import HostHealth
from seizbed_proto.v1.control_pb2 import Pulse

MAX_BUSY_SHARE = 0.9
MAX_MEAN_WAKE_LAG_MS = 5.0
MAX_PAUSE_MS = 250.0
# The lag inside the windows' own latency may be this much, or this share of the mean if that is more.
MAX_WINDOW_LAG_MS = 5.0
MAX_WINDOW_LAG_SHARE = 0.2


class Validity(NamedTuple):
    """The fields of a timed run's or a load test's result that say whether to trust it."""

    valid: bool
    invalid_reasons: list[str]
    suspended: bool
    overloaded: bool


def judge(reasons: list[str], *, overloaded: bool, suspension: str | None) -> Validity:
    """Judge a run. If it was suspended, that is all that is said of it, as the rest follows from that."""
    if suspension:
        return Validity(valid=False, invalid_reasons=[suspension], suspended=True, overloaded=False)
    return Validity(valid=not reasons, invalid_reasons=reasons, suspended=False, overloaded=overloaded)


def health_of(pulses: list[Pulse], busy_share: float, window_lag_ms: float) -> HostHealth:
    """Return the host's health, by the worst of the processes' regular timers."""
    return HostHealth(
        busy_share=round(busy_share, 3),
        mean_wake_lag_ms=round(max(pulse.late_s / max(pulse.beats, 1) for pulse in pulses) * 1e3, 3),
        longest_pause_ms=round(max(pulse.longest_s for pulse in pulses) * 1e3, 3),
        mean_window_lag_ms=round(window_lag_ms, 3),
    )


def invalid_reasons(host: HostHealth, mean_latency_ms: float) -> list[str]:
    """Return a clause for each way in which the host spoiled a run. A valid run has none."""
    checks = {
        f"the host's cores were {host.busy_share:.0%} busy": host.busy_share > MAX_BUSY_SHARE,
        f"the host woke a process {host.mean_wake_lag_ms:.1f} ms late on average": (
            host.mean_wake_lag_ms > MAX_MEAN_WAKE_LAG_MS
        ),
        f"the host paused a process for {host.longest_pause_ms:.0f} ms": host.longest_pause_ms > MAX_PAUSE_MS,
        f"the host added {host.mean_window_lag_ms:.1f} ms to a mean latency of {mean_latency_ms:.1f} ms": (
            host.mean_window_lag_ms > max(MAX_WINDOW_LAG_MS, MAX_WINDOW_LAG_SHARE * mean_latency_ms)
        ),
    }
    return [reason for reason, failed in checks.items() if failed]
