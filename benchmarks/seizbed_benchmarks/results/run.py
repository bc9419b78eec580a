"""The contents of `results.json`. Keys may be added; none is ever renamed."""

from typing import Any

from pydantic import BaseModel

from seizbed.retraining.attempts import Attempt
from seizbed.topology.placement import Placement
from seizbed_benchmarks.results.faults import Call, Resilience, TechnicalAlarm
from seizbed_benchmarks.results.memory import MemoryBytes

FORMAT = 1


class Latency(BaseModel):
    """Over `windows_decided` less `warm_up_windows`. All null if there were none."""

    mean: float | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    max: float | None = None


class Heard(BaseModel):
    id: str
    patient: str
    caregiver: str
    raised_s: float  # the end of the window that fired, in the patient's stream
    labelled: bool  # without marks, an alarm is neither true nor false
    onset_s: float | None
    algorithm_delay_s: float | None
    system_delay_ms: float


class HeardAlarm(Heard):
    system_breakdown_ms: dict[str, float]  # queue, compute, network, and delivery: the store, and MQTT
    model: str = ""  # the id of the one that decided
    side: str = "primary"  # or standby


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
    peak_memory_bytes: MemoryBytes
    machine: str
    emulated: bool  # by QEMU
    clock_offset_ms: float  # of its machine, ahead of the one that ran the command
    clock_uncertainty_ms: float
    rejected: dict[str, int] = {}  # by reason


class ServiceLoad(BaseModel):
    """In the steady state."""

    host_cores: float  # before any slowdown
    bytes_per_s: float
    messages_per_s: float


class Drills(BaseModel):
    """The system delay of windows that were sent to a caregiver as if they were alarms."""

    count: int
    median_ms: float
    doubt_ms: float  # half the 95% interval of that median, within this run


class RunResult(BaseModel):
    name: str
    run_id: str
    round: int = 0
    placement: dict[str, str]
    detector: str
    patients: int
    valid: bool
    invalid_reasons: list[str]
    suspended: bool = False  # then it is invalid, and never overloaded
    overloaded: bool
    latency_growth_ms_per_s: float
    strains_tcp: bool = False  # under this loss, real TCP might not carry what the emulator did
    windows_expected: int
    windows_decided: int
    warm_up_windows: int = 0
    decisions_sha256: str
    first_decision_at: str | None
    latency_ms: Latency
    predicted_p50_ms: float | None = None  # in a sweep
    drills: dict[str, Drills] = {}  # by caregiver, when repeating or sweeping
    loads: dict[str, ServiceLoad] = {}  # the same
    times_emulated: bool = False  # a service ran under QEMU, which gives no board's timing
    latency_uncertainty_ms: float = 0  # from the clocks of different machines
    system_delay_uncertainty_ms: float = 0
    breakdown_ms: dict[str, float]
    uplink_bytes: int
    downlink_bytes: int
    wearable_uplink_bytes: int = 0
    uplink_bytes_by_link: dict[str, int] = {}
    seizures: int  # found or missed
    seizures_cut_off: int = 0  # neither: their signal ended before the detector had a fair chance
    seizures_detected: int
    false_alarms: int
    alarms_raised: int
    caregivers: list[str]
    alarms: list[HeardAlarm]
    technical_alarms: list[TechnicalAlarm] = []
    calls: list[Call] = []  # with faults, failover or caregivers in the scenario
    resilience: Resilience | None = None  # with faults or failover
    standby: dict[str, ServiceTotals] = {}  # by service
    windows_by_model: dict[str, int] = {}
    retraining: list[Attempt] = []
    outputs: dict[str, dict[str, int]] = {}  # for each: sent, waiting and failed
    record: str | None = None  # its folder
    over_memory: list[str]  # the nodes whose services together took more than the node has
    host: HostHealth
    services: dict[str, ServiceTotals]
    window_latencies_ms: list[float]  # in the order that the windows were due, from the end of the warm-up

    def heard_by(self, caregiver: str) -> list[HeardAlarm]:
        return [alarm for alarm in self.alarms if alarm.caregiver == caregiver]

    @property
    def as_placement(self) -> Placement:
        sensor, *movable = self.placement.values()
        return Placement(tuple(movable), sensor)

    @property
    def bottleneck(self) -> str | None:
        return max(self.breakdown_ms, key=self.breakdown_ms.__getitem__, default=None)


class Interval(BaseModel):
    """The mean over runs, and its 95% interval if there are two or more. A time's ends at zero."""

    mean: float
    low: float | None = None
    high: float | None = None


class Summary(BaseModel):
    """Of one placement's valid runs."""

    name: str
    runs: int
    spoiled_runs: int
    windows: int  # timed, in all
    pooled_p99_ms: float | None  # of those
    overloaded: bool
    p50_ms: Interval | None
    p99_ms: Interval | None
    bedside_ms: Interval | None
    remote_ms: Interval | None


class Results(BaseModel):
    format: int = FORMAT
    created: str
    verdict: str
    scenario: dict[str, Any]
    nodes: dict[str, dict[str, Any]] = {}  # as this host emulated them
    cautions: list[str] = []
    model: dict[str, Any]
    has_model_copy: bool | None = None  # whether `detector.model` beside it is Seizbed's. Null: not recorded
    signals_sha256: str | None = None
    broker: str
    containers: dict[str, dict[str, Any]]
    stream_s: float
    versions: dict[str, str]
    code: str | None = None
    host: dict[str, Any]
    summaries: list[Summary] = []  # when repeating or sweeping
    runs: list[RunResult]
