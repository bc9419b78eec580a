"""Parcels as protobuf messages.

Protobuf would copy a block's values four times on the way out, and twice on the way in. A field may come
anywhere in its message, so large values go first in their block, where they are joined on and read in place.
It stays plain protobuf: any other writer's order is read too, and any reader can read this.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seizbed import clock
from seizbed.detector.rows import Rows
from seizbed_proto.blocks import Payload, TimedRows
from seizbed_proto.v1.pipeline_pb2 import Batch, Block

Buffer = bytes | memoryview
Pieces = list[Buffer]  # of one message

_LARGE_BYTES = 2**15  # under this, the copies cost less than avoiding them
_BLOCK_TAG, _VALUES_TAG = Batch.BLOCKS_FIELD_NUMBER << 3 | 2, Block.VALUES_FIELD_NUMBER << 3 | 2
_SHIFTS = range(0, 35, 7)  # a length always takes five bytes, which also aligns the first block's values
_HEAD = 1 + len(_SHIFTS)


def pack(parcels: Sequence[TimedRows], *, last: bool) -> Batch:
    batch = Batch(last=last)
    for parcel in parcels:
        _block(batch.blocks.add, parcel, parcel.rows.values.tobytes())
    return batch


def serialised(load: Payload) -> Pieces:
    parcels, lapses, last = load
    large = parcels and len(parcels) * parcels[0].rows.values.nbytes >= _LARGE_BYTES  # a guess will do
    pieces: Pieces = []
    for parcel in parcels if large else ():
        values = np.ascontiguousarray(parcel.rows.values).data.cast("B")
        rest = _block(Block, parcel, b"").SerializeToString()
        heads = _head(_BLOCK_TAG, _HEAD + len(values) + len(rest)) + _head(_VALUES_TAG, len(values))
        pieces += heads, values, rest
    batch = pack(() if large else parcels, last=last)
    if lapses:
        batch.lapses.extend(lapses)
    return [*pieces, batch.SerializeToString()]


def stamped(pieces: Pieces, *, compute_ns: int, host_lag_ns: int, path_delay_ms: int = 0) -> bytes:
    """Protobuf messages merge when joined, so the times go on without serialising the rows again."""
    times = Batch(
        compute_ns=compute_ns, host_lag_ns=host_lag_ns, sent_ns=clock.now_ns(), path_delay_ms=path_delay_ms
    )
    return b"".join([*pieces, times.SerializeToString()])


def parsed(message: bytes) -> tuple[Batch, list[tuple[Block, Buffer]]]:
    """The batch, which may lack blocks, and every block with its values. Raises DecodeError."""
    blocks: list[tuple[Block, Buffer]] = []
    rest: Any = len(message) >= _LARGE_BYTES and memoryview(message)
    while rest and (body := _body(_BLOCK_TAG, rest)) and (values := _body(_VALUES_TAG, body)):
        block = Block.FromString(bytes(body[_HEAD + len(values) :]))
        blocks.append((block, block.values or values))  # of two, protobuf takes the later
        rest = rest[_HEAD + len(body) :]
    batch = Batch.FromString(bytes(rest) if blocks else message)
    for block in batch.blocks[:]:  # iterating the field itself would end in an exception, which is slow
        blocks.append((block, block.values))
    return batch, blocks


def unpack(block: Block, packed: Buffer, dtype: np.dtype[Any], hop_ns: list[int]) -> TimedRows:
    """Raises ValueError if the block contradicts itself."""
    patients, end_samples, due_ns = block.patients[:], block.end_samples[:], block.due_ns[:]
    values = np.frombuffer(packed, dtype).reshape(block.shape[:])
    if (
        not values.ndim
        or not values.size
        or not len(values) == len(patients) == len(end_samples) == len(due_ns)
    ):
        raise ValueError("it needs one patient, end sample and due time for each row of values")
    if len(models := block.models[:]) not in (0, 1, len(patients)):
        raise ValueError("it needs one model for all rows, or one for each")
    rows = Rows(patients, end_samples, values if values.flags.aligned else values.copy())
    return TimedRows(rows, due_ns, block.trail_ns[:] + hop_ns, block.montage, block.express, models)


def _block(make: Callable[..., Block], parcel: TimedRows, packed: bytes) -> Block:
    (patients, end_samples, values), due_ns, trail_ns, montage, express, models = parcel
    return make(
        patients=patients,
        end_samples=end_samples,
        due_ns=due_ns,
        shape=values.shape,
        values=packed,
        montage=montage,
        trail_ns=trail_ns,
        express=express,
        models=models,
    )


def _head(tag: int, length: int) -> bytes:
    return bytes([tag, *(length >> shift & 0x7F | 0x80 for shift in _SHIFTS[:-1]), length >> _SHIFTS[-1]])


def _body(tag: int, data: Any) -> Any:
    """Of the field that `data` begins with, if it has this tag and a head like ours, and is whole."""
    if len(data) < _HEAD or data[0] != tag:
        return None
    length = sum((byte & 0x7F) << shift for byte, shift in zip(data[1:_HEAD], _SHIFTS, strict=True))
    if length > len(data) - _HEAD or data[:_HEAD] != _head(tag, length):
        return None
    return data[_HEAD : _HEAD + length]
