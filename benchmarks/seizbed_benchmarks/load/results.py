"""What `seizbed load` writes. Keys may be added; none is ever renamed."""

from typing import Any

from pydantic import BaseModel

from seizbed_benchmarks.results.memory import MemoryBytes
from seizbed_benchmarks.results.run import Heard, HostHealth, Latency

FORMAT = 1


class TechnicalAlarm(BaseModel):
    at_s: float
    state: str  # raised or cleared
    cause: str
    service: str
    patients: int


class Counts(BaseModel):
    chunks_due: int
    chunks_sent: int
    shed: dict[str, int]  # or refused, by service: chunks up to features, and windows after it
    unaccounted: dict[str, int]  # sent to a service, and neither taken in nor shed there
    patients_unmonitored: int  # at some time: they lack a window
    patients_unreported: int  # of those, the ones for whom no technical alarm reached the bedside

    @property
    def add_up(self) -> bool:
        return self.chunks_due == self.chunks_sent + self.shed["sensor"] and not (
            any(self.unaccounted.values()) or self.patients_unreported
        )


class Costs(BaseModel):
    """CPU in the steady state, in microseconds for each second of a patient's signal."""

    services_us: dict[str, float]
    generator_us: float
    link_us: float
    # The bare arithmetic, by kernels: the median of timings during the run, and the best before it.
    arithmetic_us: dict[str, float]
    idle_arithmetic_us: dict[str, float]

    @property
    def total_us(self) -> float:
        return sum(self.services_us.values())


class Moment(BaseModel):
    """One step of a run, up to `end_s`. Its windows are those that were due in it."""

    end_s: float
    windows: int
    p50_ms: float | None
    p99_ms: float | None
    chunks_per_s: float  # that preprocess took in
    rows_shed: int  # by the services
    unmonitored: int  # patients under a technical alarm
    host_busy: float
    memory_bytes: MemoryBytes
    services_memory_bytes: MemoryBytes


class LoadRun(BaseModel):
    name: str
    run_id: str
    placement: dict[str, str]
    detector: str
    patients: int
    shape: str
    connections: int  # Locust's users
    replicas: dict[str, int]
    models: int
    kernels: str
    valid: bool
    invalid_reasons: list[str]
    suspended: bool = False  # then it is invalid, and never overloaded
    overloaded: bool
    p99_budget_ms: float
    within_budget: bool  # and valid, and not overloaded
    windows_expected: int
    windows_decided: int
    decisions_sha256: str
    latency_ms: Latency
    latency_uncertainty_ms: float
    breakdown_ms: dict[str, float]
    uplink_bytes: int
    counts: Counts
    counts_add_up: bool
    recovery_s: float | None  # after a surge. None: there was none, or latency did not recover
    costs: Costs | None  # None: the run was too short for a steady state
    peak_memory_bytes: MemoryBytes  # of every process, Locust and this command too
    utilisation: dict[str, float]
    bottleneck: str
    host: HostHealth
    seizures: int  # found or missed
    seizures_cut_off: int = 0  # neither: their signal ended before the detector had a fair chance
    seizures_detected: int
    false_alarms: int
    alarms_raised: int
    alarms: list[Heard]
    technical_alarms: list[TechnicalAlarm]
    timeline: list[Moment]


class Capacity(BaseModel):
    patients: int  # the most that met the budget; 0 if none did
    failed_at: int | None  # the fewest that did not
    bottleneck: str
    p99_budget_ms: float


class LoadResults(BaseModel):
    format: int = FORMAT
    created: str
    verdict: str
    scenario: dict[str, Any]
    nodes: dict[str, dict[str, Any]]
    cautions: list[str]
    model: dict[str, Any]
    has_model_copy: bool | None = None  # whether `detector.model` beside it is Seizbed's. Null: not recorded
    broker: str
    versions: dict[str, str]
    code: str
    host: dict[str, Any]
    capacity: Capacity | None
    runs: list[LoadRun]

    @property
    def main_run(self) -> LoadRun:
        """The one at capacity, or else the last."""
        passed = [run for run in self.runs if run.within_budget]
        return max(passed, key=lambda run: run.patients) if passed else self.runs[-1]
