from seizbed_proto.v1 import pipeline_pb2 as _pipeline_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Assignment(_message.Message):
    __slots__ = ("run_id", "placement", "next_hop", "model", "node", "clock_offset_ns", "replay", "record")
    RUN_ID_FIELD_NUMBER: _ClassVar[int]
    PLACEMENT_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    REPLAY_FIELD_NUMBER: _ClassVar[int]
    RECORD_FIELD_NUMBER: _ClassVar[int]
    run_id: str
    placement: str
    next_hop: str
    model: bytes
    node: Node
    clock_offset_ns: int
    replay: Replay
    record: bool
    def __init__(self, run_id: _Optional[str] = ..., placement: _Optional[str] = ..., next_hop: _Optional[str] = ..., model: _Optional[bytes] = ..., node: _Optional[_Union[Node, _Mapping]] = ..., clock_offset_ns: _Optional[int] = ..., replay: _Optional[_Union[Replay, _Mapping]] = ..., record: _Optional[bool] = ...) -> None: ...

class Node(_message.Message):
    __slots__ = ("name", "slowdown", "cores")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SLOWDOWN_FIELD_NUMBER: _ClassVar[int]
    CORES_FIELD_NUMBER: _ClassVar[int]
    name: str
    slowdown: float
    cores: int
    def __init__(self, name: _Optional[str] = ..., slowdown: _Optional[float] = ..., cores: _Optional[int] = ...) -> None: ...

class Replay(_message.Message):
    __slots__ = ("data", "patients", "duration_s", "seed", "chunk_s")
    DATA_FIELD_NUMBER: _ClassVar[int]
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    DURATION_S_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    CHUNK_S_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    patients: int
    duration_s: float
    seed: int
    chunk_s: float
    def __init__(self, data: _Optional[bytes] = ..., patients: _Optional[int] = ..., duration_s: _Optional[float] = ..., seed: _Optional[int] = ..., chunk_s: _Optional[float] = ...) -> None: ...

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
    __slots__ = ("run_id", "connected", "finished", "rows_in", "rows_out", "rows_dropped", "queue_peak", "alarms", "batch_cpu_s", "process_cpu_s", "pulse", "machine")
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
    MACHINE_FIELD_NUMBER: _ClassVar[int]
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
    machine: str
    def __init__(self, run_id: _Optional[str] = ..., connected: _Optional[bool] = ..., finished: _Optional[bool] = ..., rows_in: _Optional[int] = ..., rows_out: _Optional[int] = ..., rows_dropped: _Optional[int] = ..., queue_peak: _Optional[int] = ..., alarms: _Optional[int] = ..., batch_cpu_s: _Optional[float] = ..., process_cpu_s: _Optional[float] = ..., pulse: _Optional[_Union[Pulse, _Mapping]] = ..., machine: _Optional[str] = ...) -> None: ...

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
    __slots__ = ("addresses",)
    ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    addresses: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, addresses: _Optional[_Iterable[str]] = ...) -> None: ...

class LinkStatus(_message.Message):
    __slots__ = ("uplink_bytes", "downlink_bytes", "pulse")
    UPLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    DOWNLINK_BYTES_FIELD_NUMBER: _ClassVar[int]
    PULSE_FIELD_NUMBER: _ClassVar[int]
    uplink_bytes: int
    downlink_bytes: int
    pulse: Pulse
    def __init__(self, uplink_bytes: _Optional[int] = ..., downlink_bytes: _Optional[int] = ..., pulse: _Optional[_Union[Pulse, _Mapping]] = ...) -> None: ...
