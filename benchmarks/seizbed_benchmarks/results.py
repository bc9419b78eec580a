"""The contents of `results.json`. Keys may be added; none is ever renamed."""

from typing import Any

from pydantic import BaseModel

FORMAT = 1


class Latency(BaseModel):
    """Over `windows_decided` windows. All null if there were none."""

    mean: float | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    max: float | None = None


class HeardAlarm(BaseModel):
    id: str
    patient: str
    caregiver: str
    raised_s: float  # the end of the window that fired, in the patient's stream
    labelled: bool  # without marks, an alarm is neither true nor false
    onset_s: float | None
    algorithm_delay_s: float | None
    system_delay_ms: float
    system_breakdown_ms: dict[str, float]  # queue, compute, network, and delivery over MQTT


class HostHealth(BaseModel):
    busy_share: float
    mean_wake_lag_ms: float
    longest_pause_ms: float
    mean_window_lag_ms: float


class ServiceTotals(BaseModel):
    rows_in: int
    rows_out: int
    rows_dropped: int
    queue_peak: int
    batch_cpu_s: float
    process_cpu_s: float
    peak_memory_bytes: int
    machine: str
    emulated: bool  # by QEMU
    clock_offset_ms: float  # of its machine, ahead of the one that ran the command
    clock_uncertainty_ms: float


class RunResult(BaseModel):
    name: str
    run_id: str
    placement: dict[str, str]
    detector: str
    patients: int
    valid: bool
    invalid_reasons: list[str]
    overloaded: bool
    latency_growth_ms_per_s: float
    windows_expected: int
    windows_decided: int
    decisions_sha256: str
    first_decision_at: str | None
    latency_ms: Latency
    times_emulated: bool = False  # a service ran under QEMU, which gives no board's timing
    latency_uncertainty_ms: float = 0  # from the clocks of different machines
    system_delay_uncertainty_ms: float = 0
    breakdown_ms: dict[str, float]
    uplink_bytes: int
    downlink_bytes: int
    seizures: int
    seizures_detected: int
    false_alarms: int
    alarms_raised: int
    caregivers: list[str]
    alarms: list[HeardAlarm]
    over_memory: list[str]  # the nodes whose services together took more than the node has
    host: HostHealth
    services: dict[str, ServiceTotals]
    window_latencies_ms: list[float]  # in the order that the windows were due

    def heard_by(self, caregiver: str) -> list[HeardAlarm]:
        return [alarm for alarm in self.alarms if alarm.caregiver == caregiver]

    @property
    def bottleneck(self) -> str | None:
        return max(self.breakdown_ms, key=self.breakdown_ms.__getitem__, default=None)


class Results(BaseModel):
    format: int = FORMAT
    created: str
    verdict: str
    scenario: dict[str, Any]
    model: dict[str, Any]
    broker: str
    containers: dict[str, dict[str, Any]]
    stream_s: float
    versions: dict[str, str]
    host: dict[str, Any]
    runs: list[RunResult]
