"""The bodies of the API's answers. Keys may be added, never renamed.

A moment whose key ends in `_s` is in seconds from the ward's start, unless it is in a patient's stream.
"""

from typing import Literal

from pydantic import BaseModel, Field

Verdict = Literal["confirmed", "rejected"]


class Problem(BaseModel):
    """Why a request was refused."""

    detail: str = Field(description="The cause, and the remedy.")


class Starting(BaseModel):
    """The step that a starting ward has reached."""

    step: str


class Setting(BaseModel):
    """A link or a board: its preset's name, if it has one, and a description."""

    preset: str | None
    text: str


class Setup(BaseModel):
    """The parts of the ward's set-up that can be changed."""

    placement: dict[str, str] = Field(description="Service to node.")
    placement_name: str
    link: Setting
    edge: Setting
    link_cut: bool
    failover: bool
    patients: int


class LiveLatency(BaseModel):
    """Pipeline latency of the windows decided in the last `span_s`: 10 s, or since the last change."""

    windows: int = 0
    span_s: float = 0
    mean_ms: float | None = None
    p50_ms: float | None = None
    p95_ms: float | None = None
    p99_ms: float | None = None


class Stage(BaseModel):
    """One stage's figures. Times are means over the same windows as the latency, and add up to its mean."""

    name: str
    node: str
    network_ms: float | None = Field(description="From the service before.")
    queue_ms: float | None
    compute_ms: float | None
    queue_messages: int = Field(description="Waiting now.")
    backlog_s: float = Field(description="The age of the oldest rows that it has not been able to send.")
    sent_bits_per_s: float | None = Field(description="Payload, to the next hop.")
    answers: bool = Field(description="Its process is neither hung nor dead.")


class Caregiver(BaseModel):
    """A caregiver's node, and the state of its MQTT connection."""

    name: str
    node: str
    in_touch: bool = Field(description="Heartbeats are coming in time.")
    delivery_ms: float | None = Field(description="The median time that the latest heartbeats took.")


class Totals(BaseModel):
    """The counts of the placement's own services, since the start. Prometheus has the same."""

    windows_decided: int
    windows_lost: int = Field(description="Sent as signal, and passed over by later decisions.")
    latency_sum_s: float
    alarms: int
    rows_dropped: int = Field(description="Shed or refused, with repeats after a move or an outage.")


class WardState(BaseModel):
    """The ward's set-up and its live figures. `stages` is in the pipeline's order."""

    run: str
    now_s: float
    name: str | None
    detector: str
    synthetic: bool
    setup: Setup
    cloud: Setting
    standby: list[str] = Field(description="The services that the edge runs a second time.")
    in_charge: Literal["primary", "standby"] | None = Field(description="Whom the bedside relies on.")
    latency: LiveLatency
    standby_latency: LiveLatency
    earlier_p50_ms: float | None = Field(description="Just before the last change, on the side in charge.")
    stages: list[Stage]
    caregivers: list[Caregiver]
    uplink_bits_per_s: float | None
    downlink_bits_per_s: float | None
    totals: Totals
    warnings: list[str] = Field(description="What to know before trusting these figures.")
    cautions: list[str] = Field(description="On how well this host can stand for the nodes.")
    prometheus: str | None


class Point(BaseModel):
    """The latency of the windows decided in about a second."""

    at_s: float
    windows: int
    p50_ms: float
    p95_ms: float


class Mark(BaseModel):
    """A change of the set-up, or a restart, on the latency chart."""

    at_s: float
    text: str


class History(BaseModel):
    """The latency and the changes of the last five minutes."""

    now_s: float
    primary: list[Point]
    standby: list[Point] = Field(description="Only while it was in charge.")
    changes: list[Mark]


class Patient(BaseModel):
    """One patient's state, as the bedside knows it."""

    bed: int = Field(description="From 1.")
    name: str
    state: Literal["seizure", "unmonitored", "starting", "monitored"]
    cause: str = Field(description="Of a technical alarm, else empty.")
    alarm: str | None = Field(description="The id of a seizure alarm that nobody has acknowledged.")
    seizure_started: bool = Field(description="One that was asked for is under way, or about to be.")


class Patients(BaseModel):
    """Every patient, in the order of their beds."""

    patients: list[Patient]


class Scores(BaseModel):
    """The detector's scores, in the order of the beds."""

    scores: list[float | None] = Field(description="Each bed's latest, if it is fresh.")


class Onset(BaseModel):
    """When a seizure that was asked for will begin."""

    bed: int
    onset_s: float = Field(description="In the patient's stream.")
    in_s: float = Field(description="From now.")


class SeizureAlarm(BaseModel):
    """A seizure alarm, with its delays and what has been done about it."""

    kind: Literal["seizure"] = "seizure"
    id: str
    bed: int
    patient: str
    side: str
    raised_unix_ms: float
    signal_s: float = Field(description="The end of the window that fired, in the patient's stream.")
    labelled: bool = Field(description="Without marks, an alarm is neither true nor false.")
    onset_s: float | None
    algorithm_delay_s: float | None
    system_delay_ms: dict[str, float] = Field(description="For each caregiver that has it.")
    system_breakdown_ms: dict[str, float] = Field(
        description="To the bedside: queue, compute, network and delivery. Empty until it is known."
    )
    called: list[str] = Field(description="Roles.")
    acknowledged_by: str
    review: Verdict | None


class TechnicalAlarm(BaseModel):
    """An alarm about the monitoring itself: one cause, for any number of patients."""

    kind: Literal["technical"] = "technical"
    id: str
    cause: str
    service: str
    side: str
    raised_unix_ms: float
    cleared_unix_ms: float | None
    patients: int = Field(description="Under it now or, once it has cleared, at most.")
    names: list[str] = Field(description="The first few.")
    acknowledged_by: str


class Alarms(BaseModel):
    """The alarms that have reached the bedside."""

    total: int
    unacknowledged_seizures: int
    unacknowledged_technical: int = Field(description="And not cleared.")
    alarms: list[SeizureAlarm | TechnicalAlarm] = Field(
        description="Those that need somebody, then the newest."
    )


class Excerpt(BaseModel):
    """A stretch of EEG with no gap in it."""

    start_s: float
    channels: list[str]
    samples_uv: list[list[float]] = Field(description="For each channel.")


class Signal(BaseModel):
    """What the sensor has measured, whether it got through or not. Times are in the patient's stream."""

    bed: int
    name: str
    sampling_rate: float
    now_s: float
    model_channels: list[str]
    excerpts: list[Excerpt] = Field(description="There is a gap between any two.")
    hop_s: float
    scores: list[tuple[float, float]] = Field(
        description="The end of each window of the last 30 s, and its score."
    )
    onsets_s: list[float]
    alarms_s: list[float]


class Presets(BaseModel):
    """The links and boards that have names, each with a description, and the most patients of a ward."""

    links: dict[str, str]
    boards: dict[str, str]
    most_patients: int
