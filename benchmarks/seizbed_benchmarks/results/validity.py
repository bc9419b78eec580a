"""Whether the host, rather than the emulated node or link, shaped a run's numbers."""

from seizbed_benchmarks.results.run import HostHealth
from seizbed_deploy.runs.timed import Evidence
from seizbed_proto.v1.control_pb2 import Pulse

MAX_BUSY_SHARE = 0.9
MAX_MEAN_WAKE_LAG_MS = 5.0
MAX_PAUSE_MS = 250.0
# The lag inside the windows' own latency may be this much, or this share of the mean if that is more.
MAX_WINDOW_LAG_MS = 5.0
MAX_WINDOW_LAG_SHARE = 0.2


def host_pulses(evidence: Evidence) -> list[Pulse]:
    """Return every process's pulse. A pause that the scenario asked for is in none of them."""
    statuses = (*evidence.services.values(), *evidence.standby.values())
    return [*(status.pulse for status in statuses), evidence.link.pulse]


def health_of(pulses: list[Pulse], busy_share: float, window_lag_ms: float) -> HostHealth:
    return HostHealth(
        busy_share=round(busy_share, 3),
        mean_wake_lag_ms=round(max(pulse.late_s / max(pulse.beats, 1) for pulse in pulses) * 1e3, 3),
        longest_pause_ms=round(max(pulse.longest_s for pulse in pulses) * 1e3, 3),
        mean_window_lag_ms=round(window_lag_ms, 3),
    )


def invalid_reasons(host: HostHealth, mean_latency_ms: float) -> list[str]:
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
