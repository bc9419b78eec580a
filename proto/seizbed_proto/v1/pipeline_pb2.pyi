from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Reply(_message.Message):
    __slots__ = ("pause_ns", "received")
    PAUSE_NS_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_FIELD_NUMBER: _ClassVar[int]
    pause_ns: int
    received: int
    def __init__(self, pause_ns: _Optional[int] = ..., received: _Optional[int] = ...) -> None: ...

class Batch(_message.Message):
    __slots__ = ("montages", "blocks", "last", "compute_ns", "host_lag_ns", "sent_ns", "lapses", "wants_receipts", "path_delay_ms")
    MONTAGES_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    COMPUTE_NS_FIELD_NUMBER: _ClassVar[int]
    HOST_LAG_NS_FIELD_NUMBER: _ClassVar[int]
    SENT_NS_FIELD_NUMBER: _ClassVar[int]
    LAPSES_FIELD_NUMBER: _ClassVar[int]
    WANTS_RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    PATH_DELAY_MS_FIELD_NUMBER: _ClassVar[int]
    montages: _containers.RepeatedCompositeFieldContainer[Montage]
    blocks: _containers.RepeatedCompositeFieldContainer[Block]
    last: bool
    compute_ns: int
    host_lag_ns: int
    sent_ns: int
    lapses: _containers.RepeatedCompositeFieldContainer[Lapse]
    wants_receipts: bool
    path_delay_ms: int
    def __init__(self, montages: _Optional[_Iterable[_Union[Montage, _Mapping]]] = ..., blocks: _Optional[_Iterable[_Union[Block, _Mapping]]] = ..., last: _Optional[bool] = ..., compute_ns: _Optional[int] = ..., host_lag_ns: _Optional[int] = ..., sent_ns: _Optional[int] = ..., lapses: _Optional[_Iterable[_Union[Lapse, _Mapping]]] = ..., wants_receipts: _Optional[bool] = ..., path_delay_ms: _Optional[int] = ...) -> None: ...

class Lapse(_message.Message):
    __slots__ = ("cause", "service", "patients", "end_samples")
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    END_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    cause: str
    service: str
    patients: _containers.RepeatedScalarFieldContainer[str]
    end_samples: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, cause: _Optional[str] = ..., service: _Optional[str] = ..., patients: _Optional[_Iterable[str]] = ..., end_samples: _Optional[_Iterable[int]] = ...) -> None: ...

class Montage(_message.Message):
    __slots__ = ("id", "channels", "sampling_rate", "gains_uv", "offsets_uv")
    ID_FIELD_NUMBER: _ClassVar[int]
    CHANNELS_FIELD_NUMBER: _ClassVar[int]
    SAMPLING_RATE_FIELD_NUMBER: _ClassVar[int]
    GAINS_UV_FIELD_NUMBER: _ClassVar[int]
    OFFSETS_UV_FIELD_NUMBER: _ClassVar[int]
    id: str
    channels: _containers.RepeatedScalarFieldContainer[str]
    sampling_rate: float
    gains_uv: _containers.RepeatedScalarFieldContainer[float]
    offsets_uv: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, id: _Optional[str] = ..., channels: _Optional[_Iterable[str]] = ..., sampling_rate: _Optional[float] = ..., gains_uv: _Optional[_Iterable[float]] = ..., offsets_uv: _Optional[_Iterable[float]] = ...) -> None: ...

class Block(_message.Message):
    __slots__ = ("patients", "end_samples", "due_ns", "shape", "values", "montage", "trail_ns", "express", "models", "hops", "codec")
    PATIENTS_FIELD_NUMBER: _ClassVar[int]
    END_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    DUE_NS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    MONTAGE_FIELD_NUMBER: _ClassVar[int]
    TRAIL_NS_FIELD_NUMBER: _ClassVar[int]
    EXPRESS_FIELD_NUMBER: _ClassVar[int]
    MODELS_FIELD_NUMBER: _ClassVar[int]
    HOPS_FIELD_NUMBER: _ClassVar[int]
    CODEC_FIELD_NUMBER: _ClassVar[int]
    patients: _containers.RepeatedScalarFieldContainer[str]
    end_samples: _containers.RepeatedScalarFieldContainer[int]
    due_ns: _containers.RepeatedScalarFieldContainer[int]
    shape: _containers.RepeatedScalarFieldContainer[int]
    values: bytes
    montage: str
    trail_ns: _containers.RepeatedScalarFieldContainer[int]
    express: bool
    models: _containers.RepeatedScalarFieldContainer[str]
    hops: _containers.RepeatedScalarFieldContainer[str]
    codec: str
    def __init__(self, patients: _Optional[_Iterable[str]] = ..., end_samples: _Optional[_Iterable[int]] = ..., due_ns: _Optional[_Iterable[int]] = ..., shape: _Optional[_Iterable[int]] = ..., values: _Optional[bytes] = ..., montage: _Optional[str] = ..., trail_ns: _Optional[_Iterable[int]] = ..., express: _Optional[bool] = ..., models: _Optional[_Iterable[str]] = ..., hops: _Optional[_Iterable[str]] = ..., codec: _Optional[str] = ...) -> None: ...
