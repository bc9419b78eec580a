from seizbed_proto.v1 import pipeline_pb2 as _pipeline_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Assignment(_message.Message):
    __slots__ = ("run_id", "placement", "next_hop", "model", "node", "clock_offset_ns", "chunk_s", "record")
    RUN_ID_FIELD_NUMBER: _ClassVar[int]
    PLACEMENT_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    CHUNK_S_FIELD_NUMBER: _ClassVar[int]
    RECORD_FIELD_NUMBER: _ClassVar[int]
    run_id: str
    placement: str
    next_hop: str
    model: bytes
    node: Node
    clock_offset_ns: int
    chunk_s: float
    record: bool
    def __init__(self, run_id: _Optional[str] = ..., placement: _Optional[str] = ..., next_hop: _Optional[str] = ..., model: _Optional[bytes] = ..., node: _Optional[_Union[Node, _Mapping]] = ..., clock_offset_ns: _Optional[int] = ..., chunk_s: _Optional[float] = ..., record: _Optional[bool] = ...) -> None: ...

class Node(_message.Message):
    __slots__ = ("name", "slowdown", "cores")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SLOWDOWN_FIELD_NUMBER: _ClassVar[int]
    CORES_FIELD_NUMBER: _ClassVar[int]
    name: str
    slowdown: float
    cores: int
    def __init__(self, name: _Optional[str] = ..., slowdown: _Optional[float] = ..., cores: _Optional[int] = ...) -> None: ...

class IdentifyRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Identity(_message.Message):
    __slots__ = ("service", "machine", "emulated", "code", "clock_id", "monotonic_ns", "unix_ns")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    MACHINE_FIELD_NUMBER: _ClassVar[int]
    EMULATED_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    CLOCK_ID_FIELD_NUMBER: _ClassVar[int]
    MONOTONIC_NS_FIELD_NUMBER: _ClassVar[int]
    UNIX_NS_FIELD_NUMBER: _ClassVar[int]
    service: str
    machine: str
    emulated: bool
    code: str
    clock_id: str
    monotonic_ns: int
    unix_ns: int
    def __init__(self, service: _Optional[str] = ..., machine: _Optional[str] = ..., emulated: _Optional[bool] = ..., code: _Optional[str] = ..., clock_id: _Optional[str] = ..., monotonic_ns: _Optional[int] = ..., unix_ns: _Optional[int] = ...) -> None: ...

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
    __slots__ = ("name", "recordings", "start_samples")
    NAME_FIELD_NUMBER: _ClassVar[int]
    RECORDINGS_FIELD_NUMBER: _ClassVar[int]
    START_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    name: str
    recordings: _containers.RepeatedScalarFieldContainer[int]
    start_samples: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., recordings: _Optional[_Iterable[int]] = ..., start_samples: _Optional[_Iterable[int]] = ...) -> None: ...

class StartRequest(_message.Message):
    __slots__ = ("start_ns",)
    START_NS_FIELD_NUMBER: _ClassVar[int]
    start_ns: int
    def __init__(self, start_ns: _Optional[int] = ...) -> None: ...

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
    __slots__ = ("run_id", "connected", "finished", "rows_in", "rows_out", "rows_dropped", "queue_peak", "alarms", "batch_cpu_s", "process_cpu_s", "pulse", "peak_memory_bytes", "sent_bytes")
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
    def __init__(self, run_id: _Optional[str] = ..., connected: _Optional[bool] = ..., finished: _Optional[bool] = ..., rows_in: _Optional[int] = ..., rows_out: _Optional[int] = ..., rows_dropped: _Optional[int] = ..., queue_peak: _Optional[int] = ..., alarms: _Optional[int] = ..., batch_cpu_s: _Optional[float] = ..., process_cpu_s: _Optional[float] = ..., pulse: _Optional[_Union[Pulse, _Mapping]] = ..., peak_memory_bytes: _Optional[int] = ..., sent_bytes: _Optional[int] = ...) -> None: ...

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
    __slots__ = ("rtt_ms", "jitter_ms", "up_mbps", "down_mbps", "loss", "seed", "routes")
    RTT_MS_FIELD_NUMBER: _ClassVar[int]
    JITTER_MS_FIELD_NUMBER: _ClassVar[int]
    UP_MBPS_FIELD_NUMBER: _ClassVar[int]
    DOWN_MBPS_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    rtt_ms: float
    jitter_ms: float
    up_mbps: float
    down_mbps: float
    loss: float
    seed: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    def __init__(self, rtt_ms: _Optional[float] = ..., jitter_ms: _Optional[float] = ..., up_mbps: _Optional[float] = ..., down_mbps: _Optional[float] = ..., loss: _Optional[float] = ..., seed: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ...) -> None: ...

class Route(_message.Message):
    __slots__ = ("target", "from_edge")
    TARGET_FIELD_NUMBER: _ClassVar[int]
    FROM_EDGE_FIELD_NUMBER: _ClassVar[int]
    target: str
    from_edge: bool
    def __init__(self, target: _Optional[str] = ..., from_edge: _Optional[bool] = ...) -> None: ...

class LinkEntrances(_message.Message):
    __slots__ = ("ports",)
    PORTS_FIELD_NUMBER: _ClassVar[int]
    ports: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, ports: _Optional[_Iterable[int]] = ...) -> None: ...

class LinkStatus(_message.Message):
    __slots__ = ("uplink_bytes", "downlink_bytes", "pulse")
    UPLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    DOWNLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    PULSE_FIELD_NUMBER: _ClassVar[int]
    uplink_bytes: int
    downlink_bytes: int
    pulse: Pulse
    def __init__(self, uplink_bytes: _Optional[int] = ..., downlink_bytes: _Optional[int] = ..., pulse: _Optional[_Union[Pulse, _Mapping]] = ...) -> None: ...
