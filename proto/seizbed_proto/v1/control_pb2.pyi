from seizbed_proto.v1 import pipeline_pb2 as _pipeline_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Assignment(_message.Message):
    __slots__ = ("run_id", "placement", "next_hop", "model", "node", "clock_offset_ns", "chunk_s", "record", "log_batches", "drill_share", "next_replicas", "discover", "shed_after_s", "compiled", "care", "buffer_s", "standby_hop", "has_standby", "is_standby", "primary_broker", "sensor_faults", "ward", "codec")
    class NextReplicasEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: str
        def __init__(self, key: _Optional[int] = ..., value: _Optional[str] = ...) -> None: ...
    RUN_ID_FIELD_NUMBER: _ClassVar[int]
    PLACEMENT_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    CHUNK_S_FIELD_NUMBER: _ClassVar[int]
    RECORD_FIELD_NUMBER: _ClassVar[int]
    LOG_BATCHES_FIELD_NUMBER: _ClassVar[int]
    DRILL_SHARE_FIELD_NUMBER: _ClassVar[int]
    NEXT_REPLICAS_FIELD_NUMBER: _ClassVar[int]
    DISCOVER_FIELD_NUMBER: _ClassVar[int]
    SHED_AFTER_S_FIELD_NUMBER: _ClassVar[int]
    COMPILED_FIELD_NUMBER: _ClassVar[int]
    CARE_FIELD_NUMBER: _ClassVar[int]
    BUFFER_S_FIELD_NUMBER: _ClassVar[int]
    STANDBY_HOP_FIELD_NUMBER: _ClassVar[int]
    HAS_STANDBY_FIELD_NUMBER: _ClassVar[int]
    IS_STANDBY_FIELD_NUMBER: _ClassVar[int]
    PRIMARY_BROKER_FIELD_NUMBER: _ClassVar[int]
    SENSOR_FAULTS_FIELD_NUMBER: _ClassVar[int]
    WARD_FIELD_NUMBER: _ClassVar[int]
    CODEC_FIELD_NUMBER: _ClassVar[int]
    run_id: str
    placement: str
    next_hop: str
    model: bytes
    node: Node
    clock_offset_ns: int
    chunk_s: float
    record: bool
    log_batches: bool
    drill_share: float
    next_replicas: _containers.ScalarMap[int, str]
    discover: bool
    shed_after_s: float
    compiled: bool
    care: Care
    buffer_s: float
    standby_hop: str
    has_standby: bool
    is_standby: bool
    primary_broker: str
    sensor_faults: _containers.RepeatedCompositeFieldContainer[SensorFault]
    ward: Ward
    codec: str
    def __init__(self, run_id: _Optional[str] = ..., placement: _Optional[str] = ..., next_hop: _Optional[str] = ..., model: _Optional[bytes] = ..., node: _Optional[_Union[Node, _Mapping]] = ..., clock_offset_ns: _Optional[int] = ..., chunk_s: _Optional[float] = ..., record: _Optional[bool] = ..., log_batches: _Optional[bool] = ..., drill_share: _Optional[float] = ..., next_replicas: _Optional[_Mapping[int, str]] = ..., discover: _Optional[bool] = ..., shed_after_s: _Optional[float] = ..., compiled: _Optional[bool] = ..., care: _Optional[_Union[Care, _Mapping]] = ..., buffer_s: _Optional[float] = ..., standby_hop: _Optional[str] = ..., has_standby: _Optional[bool] = ..., is_standby: _Optional[bool] = ..., primary_broker: _Optional[str] = ..., sensor_faults: _Optional[_Iterable[_Union[SensorFault, _Mapping]]] = ..., ward: _Optional[_Union[Ward, _Mapping]] = ..., codec: _Optional[str] = ...) -> None: ...

class Ward(_message.Message):
    __slots__ = ("beds", "synthetic")
    BEDS_FIELD_NUMBER: _ClassVar[int]
    SYNTHETIC_FIELD_NUMBER: _ClassVar[int]
    beds: int
    synthetic: bool
    def __init__(self, beds: _Optional[int] = ..., synthetic: _Optional[bool] = ...) -> None: ...

class Change(_message.Message):
    __slots__ = ("place", "beds", "admitted", "seizure", "discharged")
    PLACE_FIELD_NUMBER: _ClassVar[int]
    BEDS_FIELD_NUMBER: _ClassVar[int]
    ADMITTED_FIELD_NUMBER: _ClassVar[int]
    SEIZURE_FIELD_NUMBER: _ClassVar[int]
    DISCHARGED_FIELD_NUMBER: _ClassVar[int]
    place: Assignment
    beds: int
    admitted: Care
    seizure: Seizure
    discharged: Discharge
    def __init__(self, place: _Optional[_Union[Assignment, _Mapping]] = ..., beds: _Optional[int] = ..., admitted: _Optional[_Union[Care, _Mapping]] = ..., seizure: _Optional[_Union[Seizure, _Mapping]] = ..., discharged: _Optional[_Union[Discharge, _Mapping]] = ...) -> None: ...

class Discharge(_message.Message):
    __slots__ = ("patients", "until_ns")
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    UNTIL_NS_FIELD_NUMBER: _ClassVar[int]
    patients: _containers.RepeatedScalarFieldContainer[str]
    until_ns: int
    def __init__(self, patients: _Optional[_Iterable[str]] = ..., until_ns: _Optional[int] = ...) -> None: ...

class Seizure(_message.Message):
    __slots__ = ("bed", "earliest_sample")
    BED_FIELD_NUMBER: _ClassVar[int]
    EARLIEST_SAMPLE_FIELD_NUMBER: _ClassVar[int]
    bed: int
    earliest_sample: int
    def __init__(self, bed: _Optional[int] = ..., earliest_sample: _Optional[int] = ...) -> None: ...

class Changed(_message.Message):
    __slots__ = ("lap", "sample")
    LAP_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_FIELD_NUMBER: _ClassVar[int]
    lap: int
    sample: int
    def __init__(self, lap: _Optional[int] = ..., sample: _Optional[int] = ...) -> None: ...

class Care(_message.Message):
    __slots__ = ("patients", "caregivers", "resumed", "path_delay_ms")
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    CAREGIVERS_FIELD_NUMBER: _ClassVar[int]
    RESUMED_FIELD_NUMBER: _ClassVar[int]
    PATH_DELAY_MS_FIELD_NUMBER: _ClassVar[int]
    patients: _containers.RepeatedScalarFieldContainer[str]
    caregivers: str
    resumed: bool
    path_delay_ms: int
    def __init__(self, patients: _Optional[_Iterable[str]] = ..., caregivers: _Optional[str] = ..., resumed: _Optional[bool] = ..., path_delay_ms: _Optional[int] = ...) -> None: ...

class SensorFault(_message.Message):
    __slots__ = ("flat", "patient", "during")
    FLAT_FIELD_NUMBER: _ClassVar[int]
    PATIENT_FIELD_NUMBER: _ClassVar[int]
    DURING_FIELD_NUMBER: _ClassVar[int]
    flat: bool
    patient: str
    during: Interval
    def __init__(self, flat: _Optional[bool] = ..., patient: _Optional[str] = ..., during: _Optional[_Union[Interval, _Mapping]] = ...) -> None: ...

class Interval(_message.Message):
    __slots__ = ("start_s", "end_s")
    START_S_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    start_s: float
    end_s: float
    def __init__(self, start_s: _Optional[float] = ..., end_s: _Optional[float] = ...) -> None: ...

class Models(_message.Message):
    __slots__ = ("models",)
    MODELS_FIELD_NUMBER: _ClassVar[int]
    models: _containers.RepeatedCompositeFieldContainer[PatientModel]
    def __init__(self, models: _Optional[_Iterable[_Union[PatientModel, _Mapping]]] = ...) -> None: ...

class PatientModel(_message.Message):
    __slots__ = ("model", "patients")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    model: bytes
    patients: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, model: _Optional[bytes] = ..., patients: _Optional[_Iterable[str]] = ...) -> None: ...

class LatencyCounts(_message.Message):
    __slots__ = ("windows", "total_ms")
    class WindowsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: int
        def __init__(self, key: _Optional[int] = ..., value: _Optional[int] = ...) -> None: ...
    WINDOWS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_MS_FIELD_NUMBER: _ClassVar[int]
    windows: _containers.ScalarMap[int, int]
    total_ms: float
    def __init__(self, windows: _Optional[_Mapping[int, int]] = ..., total_ms: _Optional[float] = ...) -> None: ...

class Node(_message.Message):
    __slots__ = ("name", "slowdown", "cores", "sharers")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SLOWDOWN_FIELD_NUMBER: _ClassVar[int]
    CORES_FIELD_NUMBER: _ClassVar[int]
    SHARERS_FIELD_NUMBER: _ClassVar[int]
    name: str
    slowdown: float
    cores: int
    sharers: int
    def __init__(self, name: _Optional[str] = ..., slowdown: _Optional[float] = ..., cores: _Optional[int] = ..., sharers: _Optional[int] = ...) -> None: ...

class IdentifyRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Identity(_message.Message):
    __slots__ = ("service", "machine", "emulated", "code", "clock_id", "monotonic_ns", "unix_ns", "clock_offset_ns", "replica", "node", "has_numba")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    MACHINE_FIELD_NUMBER: _ClassVar[int]
    EMULATED_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    CLOCK_ID_FIELD_NUMBER: _ClassVar[int]
    MONOTONIC_NS_FIELD_NUMBER: _ClassVar[int]
    UNIX_NS_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    REPLICA_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    HAS_NUMBA_FIELD_NUMBER: _ClassVar[int]
    service: str
    machine: str
    emulated: bool
    code: str
    clock_id: str
    monotonic_ns: int
    unix_ns: int
    clock_offset_ns: int
    replica: int
    node: str
    has_numba: bool
    def __init__(self, service: _Optional[str] = ..., machine: _Optional[str] = ..., emulated: _Optional[bool] = ..., code: _Optional[str] = ..., clock_id: _Optional[str] = ..., monotonic_ns: _Optional[int] = ..., unix_ns: _Optional[int] = ..., clock_offset_ns: _Optional[int] = ..., replica: _Optional[int] = ..., node: _Optional[str] = ..., has_numba: _Optional[bool] = ...) -> None: ...

class Signals(_message.Message):
    __slots__ = ("montage", "length", "samples", "patients")
    MONTAGE_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    montage: _pipeline_pb2.Montage
    length: int
    samples: bytes
    patients: _containers.RepeatedCompositeFieldContainer[Patient]
    def __init__(self, montage: _Optional[_Union[_pipeline_pb2.Montage, _Mapping]] = ..., length: _Optional[int] = ..., samples: _Optional[bytes] = ..., patients: _Optional[_Iterable[_Union[Patient, _Mapping]]] = ...) -> None: ...

class Patient(_message.Message):
    __slots__ = ("name", "recordings", "start_samples", "gap_samples")
    NAME_FIELD_NUMBER: _ClassVar[int]
    RECORDINGS_FIELD_NUMBER: _ClassVar[int]
    START_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    GAP_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    name: str
    recordings: _containers.RepeatedScalarFieldContainer[int]
    start_samples: _containers.RepeatedScalarFieldContainer[int]
    gap_samples: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., recordings: _Optional[_Iterable[int]] = ..., start_samples: _Optional[_Iterable[int]] = ..., gap_samples: _Optional[_Iterable[int]] = ...) -> None: ...

class StartRequest(_message.Message):
    __slots__ = ("start_ns", "lead_ns", "resume", "measure_only")
    START_NS_FIELD_NUMBER: _ClassVar[int]
    LEAD_NS_FIELD_NUMBER: _ClassVar[int]
    RESUME_FIELD_NUMBER: _ClassVar[int]
    MEASURE_ONLY_FIELD_NUMBER: _ClassVar[int]
    start_ns: int
    lead_ns: int
    resume: bool
    measure_only: bool
    def __init__(self, start_ns: _Optional[int] = ..., lead_ns: _Optional[int] = ..., resume: _Optional[bool] = ..., measure_only: _Optional[bool] = ...) -> None: ...

class StopRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class CollectRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Done(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ServiceStatus(_message.Message):
    __slots__ = ("run_id", "connected", "finished", "rows_in", "rows_out", "rows_dropped", "queue_peak", "alarms", "batch_cpu_s", "process_cpu_s", "pulse", "peak_memory_bytes", "sent_bytes", "drills", "batch_log", "memory_bytes", "technical_alarms", "rejected", "alarms_held", "outputs", "queue_messages", "backlog_s", "behind_s")
    class RejectedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: OutputCounts
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[OutputCounts, _Mapping]] = ...) -> None: ...
    RUN_ID_FIELD_NUMBER: _ClassVar[int]
    CONNECTED_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    ROWS_IN_FIELD_NUMBER: _ClassVar[int]
    ROWS_OUT_FIELD_NUMBER: _ClassVar[int]
    ROWS_DROPPED_FIELD_NUMBER: _ClassVar[int]
    QUEUE_PEAK_FIELD_NUMBER: _ClassVar[int]
    ALARMS_FIELD_NUMBER: _ClassVar[int]
    BATCH_CPU_S_FIELD_NUMBER: _ClassVar[int]
    PROCESS_CPU_S_FIELD_NUMBER: _ClassVar[int]
    PULSE_FIELD_NUMBER: _ClassVar[int]
    PEAK_MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    SENT_BYTES_FIELD_NUMBER: _ClassVar[int]
    DRILLS_FIELD_NUMBER: _ClassVar[int]
    BATCH_LOG_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    TECHNICAL_ALARMS_FIELD_NUMBER: _ClassVar[int]
    REJECTED_FIELD_NUMBER: _ClassVar[int]
    ALARMS_HELD_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    QUEUE_MESSAGES_FIELD_NUMBER: _ClassVar[int]
    BACKLOG_S_FIELD_NUMBER: _ClassVar[int]
    BEHIND_S_FIELD_NUMBER: _ClassVar[int]
    run_id: str
    connected: bool
    finished: bool
    rows_in: int
    rows_out: int
    rows_dropped: int
    queue_peak: int
    alarms: int
    batch_cpu_s: float
    process_cpu_s: float
    pulse: Pulse
    peak_memory_bytes: int
    sent_bytes: int
    drills: int
    batch_log: BatchLog
    memory_bytes: int
    technical_alarms: int
    rejected: _containers.ScalarMap[str, int]
    alarms_held: int
    outputs: _containers.MessageMap[str, OutputCounts]
    queue_messages: int
    backlog_s: float
    behind_s: float
    def __init__(self, run_id: _Optional[str] = ..., connected: _Optional[bool] = ..., finished: _Optional[bool] = ..., rows_in: _Optional[int] = ..., rows_out: _Optional[int] = ..., rows_dropped: _Optional[int] = ..., queue_peak: _Optional[int] = ..., alarms: _Optional[int] = ..., batch_cpu_s: _Optional[float] = ..., process_cpu_s: _Optional[float] = ..., pulse: _Optional[_Union[Pulse, _Mapping]] = ..., peak_memory_bytes: _Optional[int] = ..., sent_bytes: _Optional[int] = ..., drills: _Optional[int] = ..., batch_log: _Optional[_Union[BatchLog, _Mapping]] = ..., memory_bytes: _Optional[int] = ..., technical_alarms: _Optional[int] = ..., rejected: _Optional[_Mapping[str, int]] = ..., alarms_held: _Optional[int] = ..., outputs: _Optional[_Mapping[str, OutputCounts]] = ..., queue_messages: _Optional[int] = ..., backlog_s: _Optional[float] = ..., behind_s: _Optional[float] = ...) -> None: ...

class OutputCounts(_message.Message):
    __slots__ = ("sent", "waiting", "failed")
    SENT_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    FAILED_FIELD_NUMBER: _ClassVar[int]
    sent: int
    waiting: int
    failed: int
    def __init__(self, sent: _Optional[int] = ..., waiting: _Optional[int] = ..., failed: _Optional[int] = ...) -> None: ...

class BatchLog(_message.Message):
    __slots__ = ("done_ns", "blocks_in", "rows_in", "rows_out", "cpu_ns", "sent_bytes")
    DONE_NS_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_IN_FIELD_NUMBER: _ClassVar[int]
    ROWS_IN_FIELD_NUMBER: _ClassVar[int]
    ROWS_OUT_FIELD_NUMBER: _ClassVar[int]
    CPU_NS_FIELD_NUMBER: _ClassVar[int]
    SENT_BYTES_FIELD_NUMBER: _ClassVar[int]
    done_ns: _containers.RepeatedScalarFieldContainer[int]
    blocks_in: _containers.RepeatedScalarFieldContainer[int]
    rows_in: _containers.RepeatedScalarFieldContainer[int]
    rows_out: _containers.RepeatedScalarFieldContainer[int]
    cpu_ns: _containers.RepeatedScalarFieldContainer[int]
    sent_bytes: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, done_ns: _Optional[_Iterable[int]] = ..., blocks_in: _Optional[_Iterable[int]] = ..., rows_in: _Optional[_Iterable[int]] = ..., rows_out: _Optional[_Iterable[int]] = ..., cpu_ns: _Optional[_Iterable[int]] = ..., sent_bytes: _Optional[_Iterable[int]] = ...) -> None: ...

class Pulse(_message.Message):
    __slots__ = ("beats", "late_s", "longest_s")
    BEATS_FIELD_NUMBER: _ClassVar[int]
    LATE_S_FIELD_NUMBER: _ClassVar[int]
    LONGEST_S_FIELD_NUMBER: _ClassVar[int]
    beats: int
    late_s: float
    longest_s: float
    def __init__(self, beats: _Optional[int] = ..., late_s: _Optional[float] = ..., longest_s: _Optional[float] = ...) -> None: ...

class LinkAssignment(_message.Message):
    __slots__ = ("links", "seed", "routes", "outages")
    class LinksEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Link
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Link, _Mapping]] = ...) -> None: ...
    LINKS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    links: _containers.MessageMap[str, Link]
    seed: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    outages: _containers.RepeatedCompositeFieldContainer[Interval]
    def __init__(self, links: _Optional[_Mapping[str, Link]] = ..., seed: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ..., outages: _Optional[_Iterable[_Union[Interval, _Mapping]]] = ...) -> None: ...

class LinkChange(_message.Message):
    __slots__ = ("link", "cut", "hang_up")
    LINK_FIELD_NUMBER: _ClassVar[int]
    CUT_FIELD_NUMBER: _ClassVar[int]
    HANG_UP_FIELD_NUMBER: _ClassVar[int]
    link: Link
    cut: bool
    hang_up: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, link: _Optional[_Union[Link, _Mapping]] = ..., cut: _Optional[bool] = ..., hang_up: _Optional[_Iterable[int]] = ...) -> None: ...

class Link(_message.Message):
    __slots__ = ("steps", "up_trace_ms", "down_trace_ms")
    STEPS_FIELD_NUMBER: _ClassVar[int]
    UP_TRACE_MS_FIELD_NUMBER: _ClassVar[int]
    DOWN_TRACE_MS_FIELD_NUMBER: _ClassVar[int]
    steps: _containers.RepeatedCompositeFieldContainer[LinkStep]
    up_trace_ms: _containers.RepeatedScalarFieldContainer[int]
    down_trace_ms: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, steps: _Optional[_Iterable[_Union[LinkStep, _Mapping]]] = ..., up_trace_ms: _Optional[_Iterable[int]] = ..., down_trace_ms: _Optional[_Iterable[int]] = ...) -> None: ...

class LinkStep(_message.Message):
    __slots__ = ("rtt_ms", "jitter_ms", "up_mbps", "down_mbps", "loss", "at_s")
    RTT_MS_FIELD_NUMBER: _ClassVar[int]
    JITTER_MS_FIELD_NUMBER: _ClassVar[int]
    UP_MBPS_FIELD_NUMBER: _ClassVar[int]
    DOWN_MBPS_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    AT_S_FIELD_NUMBER: _ClassVar[int]
    rtt_ms: float
    jitter_ms: float
    up_mbps: float
    down_mbps: float
    loss: float
    at_s: float
    def __init__(self, rtt_ms: _Optional[float] = ..., jitter_ms: _Optional[float] = ..., up_mbps: _Optional[float] = ..., down_mbps: _Optional[float] = ..., loss: _Optional[float] = ..., at_s: _Optional[float] = ...) -> None: ...

class Route(_message.Message):
    __slots__ = ("target", "client_node", "target_node", "weightless", "crossings")
    TARGET_FIELD_NUMBER: _ClassVar[int]
    CLIENT_NODE_FIELD_NUMBER: _ClassVar[int]
    TARGET_NODE_FIELD_NUMBER: _ClassVar[int]
    WEIGHTLESS_FIELD_NUMBER: _ClassVar[int]
    CROSSINGS_FIELD_NUMBER: _ClassVar[int]
    target: str
    client_node: str
    target_node: str
    weightless: bool
    crossings: _containers.RepeatedCompositeFieldContainer[Crossing]
    def __init__(self, target: _Optional[str] = ..., client_node: _Optional[str] = ..., target_node: _Optional[str] = ..., weightless: _Optional[bool] = ..., crossings: _Optional[_Iterable[_Union[Crossing, _Mapping]]] = ...) -> None: ...

class Crossing(_message.Message):
    __slots__ = ("link", "up")
    LINK_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    link: str
    up: bool
    def __init__(self, link: _Optional[str] = ..., up: _Optional[bool] = ...) -> None: ...

class LinkEntrances(_message.Message):
    __slots__ = ("ports",)
    PORTS_FIELD_NUMBER: _ClassVar[int]
    ports: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, ports: _Optional[_Iterable[int]] = ...) -> None: ...

class LinkStatus(_message.Message):
    __slots__ = ("uplink_bytes", "downlink_bytes", "pulse", "wearable_uplink_bytes", "process_cpu_s", "memory_bytes", "uplink_bytes_by_link", "downlink_bytes_by_link")
    class UplinkBytesByLinkEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class DownlinkBytesByLinkEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    UPLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    DOWNLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    PULSE_FIELD_NUMBER: _ClassVar[int]
    WEARABLE_UPLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    PROCESS_CPU_S_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    UPLINK_BYTES_BY_LINK_FIELD_NUMBER: _ClassVar[int]
    DOWNLINK_BYTES_BY_LINK_FIELD_NUMBER: _ClassVar[int]
    uplink_bytes: int
    downlink_bytes: int
    pulse: Pulse
    wearable_uplink_bytes: int
    process_cpu_s: float
    memory_bytes: int
    uplink_bytes_by_link: _containers.ScalarMap[str, int]
    downlink_bytes_by_link: _containers.ScalarMap[str, int]
    def __init__(self, uplink_bytes: _Optional[int] = ..., downlink_bytes: _Optional[int] = ..., pulse: _Optional[_Union[Pulse, _Mapping]] = ..., wearable_uplink_bytes: _Optional[int] = ..., process_cpu_s: _Optional[float] = ..., memory_bytes: _Optional[int] = ..., uplink_bytes_by_link: _Optional[_Mapping[str, int]] = ..., downlink_bytes_by_link: _Optional[_Mapping[str, int]] = ...) -> None: ...
