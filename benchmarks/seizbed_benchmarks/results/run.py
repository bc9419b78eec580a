"""The contents of `results.json`. Keys may be added; none is ever renamed."""

from typing import Any

from pydantic import BaseModel

from seizbed.retraining.attempts import Attempt
from seizbed.topology.placement import Placement
from seizbed_benchmarks.results.faults import Call, Resilience, TechnicalAlarm
from seizbed_benchmarks.results.memory import MemoryBytes

FORMAT = 1


class Latency(BaseModel):
    """The time from when a window was due until it was decided, in ms.

    It is over `windows_decided` less `warm_up_windows`. All fields are null if there were none.
    """

    mean: float | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    max: float | None = None


class AlarmReceipt(BaseModel):
    """A seizure alarm, as one caregiver heard it."""

    id: str  # the same for every caregiver
    patient: str
    caregiver: str  # bedside or remote
    raised_s: float  # the end of the window that fired, in the patient's stream
    labelled: bool  # whether the signal has seizure marks; without them, an alarm is neither true nor false
    onset_s: float | None  # of its seizure, in the patient's stream; null if it is in none
    algorithm_delay_s: float | None  # from that onset to `raised_s`
    system_delay_ms: float  # from when that window was due until the caregiver had the alarm


class HeardAlarm(AlarmReceipt):
    """A seizure alarm of a timed run, with where its system delay was spent."""

    system_breakdown_ms: dict[str, float]  # queue, compute, network, and delivery (the store and MQTT)
    model: str = ""  # the id of the one that decided
    side: str = "primary"  # or standby


class HostHealth(BaseModel):
    """How much the machine that made the run disturbed it."""

    busy_share: float  # of its cores, from 0 to 1
    mean_wake_lag_ms: float  # how late a regular timer woke, in the process where that was worst
    longest_pause_ms: float  # the most that any such timer was late
    mean_window_lag_ms: float  # what the host added to a window's latency


class ServiceTotals(BaseModel):
    """What one service did and used in a whole run. A row is a chunk or a window of one patient."""

    rows_in: int
    rows_out: int
    rows_dropped: int
    queue_peak: int  # the most messages that waited at once
    batch_cpu_s: float  # the host's CPU time in its batches, before any slowdown
    process_cpu_s: float  # the same for its whole process
    peak_memory_bytes: MemoryBytes
    machine: str  # the processor's architecture
    emulated: bool  # whether it ran under QEMU
    clock_offset_ms: float  # of its machine, ahead of the one that ran the command
    clock_uncertainty_ms: float  # the limit on that offset's error
    rejected: dict[str, int] = {}  # how much input it refused, by reason


class ServiceLoad(BaseModel):
    """What one service asks of its node and its link in the steady state."""

    host_cores: float  # the mean number that it keeps busy, before any slowdown
    bytes_per_s: float  # the payload that it sends to the next service
    messages_per_s: float


class Drills(BaseModel):
    """The system delay of windows that were sent to a caregiver as if they were alarms."""

    count: int
    median_ms: float
    doubt_ms: float  # half the 95% interval of that median, within this run


class RunFigures(BaseModel):
    """The figures that a timed run and a load test both have."""

    name: str  # of the placement
    run_id: str
    placement: dict[str, str]  # each service's node
    detector: str
    patients: int  # without those of a load test's surge
    valid: bool  # false if the host shaped the numbers
    invalid_reasons: list[str]
    suspended: bool = False  # whether the host or a process stood still; then it is invalid, never overloaded
    overloaded: bool  # whether the pipeline fell behind, or lost chunks or windows that no fault accounts for
    windows_expected: int  # in all the patients' signal
    windows_decided: int
    decisions_sha256: str  # the same wherever the services ran
    latency_ms: Latency
    latency_uncertainty_ms: float = 0  # from the clocks of different machines
    breakdown_ms: dict[str, float]  # the mean of each part of the latency, such as "features.queue"
    uplink_bytes: int  # over the edge's link, towards the cloud
    uplink_bytes_by_link: dict[str, int] = {}
    downlink_bytes_by_link: dict[str, int] = {}
    seizures: int  # found or missed
    seizures_cut_off: int = 0  # neither: their signal ended before the detector had a fair chance
    seizures_detected: int  # those whose alarm reached a caregiver
    false_alarms: int  # in labelled signal, outside any seizure
    alarms_raised: int  # whether or not a caregiver heard them
    host: HostHealth


class RunResult(RunFigures):
    """The figures of one timed run of one placement."""

    round: int = 0  # counted from 0
    latency_growth_ms_per_s: float  # from the first third of the windows to the last
    strains_tcp: bool = False  # under this loss, real TCP might not carry what the emulator did
    warm_up_windows: int = 0  # decided, but not timed
    first_decision_at: str | None  # in ISO 8601, UTC; null if nothing was decided
    predicted_p50_ms: float | None = None  # in a sweep
    drills: dict[str, Drills] = {}  # by caregiver, when repeating or sweeping
    loads: dict[str, ServiceLoad] = {}  # by service; empty unless repeating, sweeping or on an unsteady link
    times_emulated: bool = False  # a service ran under QEMU, which gives no board's timing
    system_delay_uncertainty_ms: float = 0  # from the clocks of different machines
    downlink_bytes: int  # over the edge's link, from the cloud
    wearable_uplink_bytes: int = 0  # over the wearable's link, towards the cloud
    caregivers: list[str]
    alarms: list[HeardAlarm]  # once for each caregiver that heard it
    technical_alarms: list[TechnicalAlarm] = []
    calls: list[Call] = []  # with faults, failover or caregivers in the scenario
    resilience: Resilience | None = None  # with faults or failover
    standby: dict[str, ServiceTotals] = {}  # by service
    windows_by_model: dict[str, int] = {}  # by the id of the model that decided them
    retraining: list[Attempt] = []
    outputs: dict[str, dict[str, int]] = {}  # by output: its messages sent, waiting and failed
    record: str | None = None  # the folder of the run's record, if it kept one
    over_memory: list[str]  # the nodes whose services together took more than the node has
    services: dict[str, ServiceTotals]
    window_latencies_ms: list[float]  # in the order that the windows were due, from the end of the warm-up

    def heard_by(self, caregiver: str) -> list[HeardAlarm]:
        """Return the alarms that reached this caregiver."""
        return [alarm for alarm in self.alarms if alarm.caregiver == caregiver]

    @property
    def as_placement(self) -> Placement:
        """Return `placement` as a `Placement`."""
        sensor, *movable = self.placement.values()
        return Placement(tuple(movable), sensor)

    @property
    def bottleneck(self) -> str | None:
        """Return the name of the longest part of the latency, or None if nothing was decided."""
        return max(self.breakdown_ms, key=self.breakdown_ms.__getitem__, default=None)


class Interval(BaseModel):
    """The mean over runs, and its 95% interval if there are two or more. No time's is below zero."""

    mean: float
    low: float | None = None
    high: float | None = None


class Summary(BaseModel):
    """The figures of one placement, over its valid runs."""

    name: str  # of the placement
    runs: int  # those that count
    spoiled_runs: int  # those that do not: invalid, or under QEMU
    windows: int  # the timed windows of all those runs
    pooled_p99_ms: float | None  # of those windows' latencies
    overloaded: bool  # whether any of the runs was
    p50_ms: Interval | None  # of each run's median latency
    p99_ms: Interval | None  # of each run's 99th percentile
    bedside_ms: Interval | None  # of each run's median system delay to the bedside, by its drills
    remote_ms: Interval | None  # the same to the remote caregiver


class ResultsFile(BaseModel):
    """What every `results.json` says of the runs in it, whichever command wrote it."""

    format: int = FORMAT
    created: str  # in ISO 8601, UTC
    verdict: str  # the finding, in words
    scenario: dict[str, Any]  # its settings, with absolute paths
    nodes: dict[str, dict[str, Any]] = {}  # as this host emulated them
    cautions: list[str] = []  # what a reader must know about all of the runs
    model: dict[str, Any]  # its description and its SHA-256
    has_model_copy: bool | None = None  # whether `detector.model` beside it is Seizbed's. Null: not recorded
    broker: str  # which MQTT broker carried the alarms
    versions: dict[str, str]  # of Python, and of the packages that can change a figure
    host: dict[str, Any]  # the machine that ran the command, and its speed


class Results(ResultsFile):
    """All that `seizbed compare` writes to `results.json`."""

    signals_sha256: str | None = None
    containers: dict[str, dict[str, Any]]  # what each one used; empty without Docker
    stream_s: float  # how long one run streams
    code: str | None = None  # a digest of Seizbed's source
    summaries: list[Summary] = []  # when repeating or sweeping
    runs: list[RunResult]
