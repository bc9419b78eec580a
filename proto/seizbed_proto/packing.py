"""Packs blocks of rows into protobuf messages, and unpacks them.

Protobuf would copy a block's values four times on the way out, and twice on the way in. A field may come
anywhere in its message, so large values go first in their block, where they are joined on and read in place.
It stays plain protobuf: any other writer's order is read too, and any reader can read this.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from seizbed import clock
from seizbed.detector.rows import Rows
from seizbed_proto.blocks import FLOAT, STAMPS_PER_HOP, Payload, TimedRows
from seizbed_proto.codec import RAW_CODEC, Buffer, codec_named
from seizbed_proto.v1.pipeline_pb2 import Batch, Block

Pieces = list[Buffer]  # of one message, to be joined

# What an empty Block.hops stands for. It is fixed by the protocol, whatever stages a pipeline has.
_V1_HOPS = ("sensor", "preprocess", "features", "classify", "alert")
_LARGE_BYTES = 2**15  # under this, the copies cost less than avoiding them
# A field's header is a tag (its number, then wire type 2: length-delimited) and a length, 7 bits to a byte.
_BLOCK_TAG, _VALUES_TAG = Batch.BLOCKS_FIELD_NUMBER << 3 | 2, Block.VALUES_FIELD_NUMBER << 3 | 2
_SHIFTS = range(0, 35, 7)  # a length always takes five bytes, which also aligns the first block's values
_HEADER_BYTES = 1 + len(_SHIFTS)


def pack(blocks: Sequence[TimedRows], *, last: bool, sender: str = "", codec: str = "") -> Batch:
    """Return the blocks as a Batch, with their values in this codec.

    `sender` is the service that is about to send it, and is added to each block's hops.
    """
    batch, encode = Batch(last=last), codec_named(codec).encode
    for block in blocks:
        _block_message(batch.blocks.add, block, bytes(encode(block.rows.values)), sender, codec)
    return batch


def serialised(payload: Payload, sender: str = "", codec: str = "") -> Pieces:
    """Return a Batch's bytes, as `pack` makes it, without copying large values. See `stamped`."""
    blocks, lapses, last = payload
    pieces: Pieces = []
    if blocks and len(blocks) * blocks[0].rows.values.nbytes >= _LARGE_BYTES:  # a guess will do
        encode = codec_named(codec).encode
        for block in blocks:
            values = encode(block.rows.values)
            rest = _block_message(Block, block, b"", sender, codec).SerializeToString()
            block_header = _header(_BLOCK_TAG, _HEADER_BYTES + len(values) + len(rest))
            pieces += block_header + _header(_VALUES_TAG, len(values)), values, rest
        blocks = []
    batch = pack(blocks, last=last, sender=sender, codec=codec)
    if lapses:
        batch.lapses.extend(lapses)
    pieces.append(batch.SerializeToString())
    return pieces


def stamped(pieces: Pieces, *, compute_ns: int, host_lag_ns: int, path_delay_ms: int = 0) -> bytes:
    """Return the whole message, with the sender's times and the present as its time of sending.

    Protobuf messages merge when joined, so the times go on without serialising the rows again.
    """
    times = Batch(
        compute_ns=compute_ns, host_lag_ns=host_lag_ns, sent_ns=clock.now_ns(), path_delay_ms=path_delay_ms
    )
    return b"".join([*pieces, times.SerializeToString()])


def parsed(message: bytes) -> tuple[Batch, list[tuple[Block, Buffer]]]:
    """Return the batch, which may lack blocks, and every block with its values. Raises DecodeError."""
    blocks: list[tuple[Block, Buffer]] = []
    if len(message) >= _LARGE_BYTES:
        rest = memoryview(message)
        while (body := _field_body(_BLOCK_TAG, rest)) and (values := _field_body(_VALUES_TAG, body)):
            block = Block.FromString(bytes(body[_HEADER_BYTES + len(values) :]))
            blocks.append((block, block.values or values))  # if a field comes twice, the later one counts
            rest = rest[_HEADER_BYTES + len(body) :]
        if blocks:
            message = bytes(rest)
    batch = Batch.FromString(message)
    for block in batch.blocks[:]:  # iterating the field itself would end in an exception, which is slow
        blocks.append((block, block.values))
    return batch, blocks


def unpack(block: Block, data: Buffer, dtype: np.dtype[Any], hop_ns: list[int]) -> TimedRows:
    """Decode a block whose values are `data`, and add the stamps of the hop that it came by to its trail.

    Raises ValueError if the block contradicts itself, or its codec is unknown.
    """
    patients, end_samples, due_ns = block.patients[:], block.end_samples[:], block.due_ns[:]
    values = codec_named(block.codec).decode(data, dtype, block.shape[:])
    if not (values.ndim and values.size and len(values) == len(patients) == len(end_samples) == len(due_ns)):
        raise ValueError("it needs one patient, end sample and due time for each row of values")
    models = block.models[:]
    if len(models) not in (0, 1, len(patients)):
        raise ValueError("it needs one model for all rows, or one for each")
    trail_ns = block.trail_ns[:] + hop_ns
    hops = tuple(block.hops) if block.hops else _V1_HOPS[: len(trail_ns) // STAMPS_PER_HOP]
    if len(trail_ns) != STAMPS_PER_HOP * len(hops):
        raise ValueError(f"its trail needs {STAMPS_PER_HOP} stamps for each hop that it names")
    rows = Rows(patients, end_samples, values)
    return TimedRows(rows, due_ns, trail_ns, block.montage, block.express, models, hops)


def unpack_collected(block: Block) -> TimedRows:
    """Decode a block of decisions that `Collect` has handed over. Its trail and its hops include alert."""
    return unpack(block, block.values, FLOAT, [])


def _block_message(
    make: Callable[..., Block], block: TimedRows, data: bytes, sender: str, codec: str
) -> Block:
    (patients, end_samples, values), due_ns, trail_ns, montage, express, models, hops = block
    message = make(
        patients=patients,
        end_samples=end_samples,
        due_ns=due_ns,
        shape=values.shape,
        values=data,
        trail_ns=trail_ns,
    )
    # Even an empty field takes time to set.
    if montage:
        message.montage = montage
    if express:
        message.express = True
    if models:
        message.models.extend(models)
    if names := _hops_on_wire(hops, sender):
        message.hops.extend(names)
    if codec and codec != RAW_CODEC:
        message.codec = codec
    return message


@cache
def _hops_on_wire(hops: tuple[str, ...], sender: str) -> tuple[str, ...]:
    """Return the names for Block.hops, which are none if they are the protocol's default."""
    names = (*hops, sender) if sender else hops
    return () if names == _V1_HOPS[: len(names)] else names


def _header(tag: int, length: int) -> bytes:
    return bytes([tag, *(length >> shift & 0x7F | 0x80 for shift in _SHIFTS[:-1]), length >> _SHIFTS[-1]])


def _field_body(tag: int, data: memoryview) -> memoryview | None:
    """Return the body of the first field in `data`, if it has this tag, a header like ours, and is whole."""
    if len(data) < _HEADER_BYTES or data[0] != tag:
        return None
    length = sum((byte & 0x7F) << shift for byte, shift in zip(data[1:_HEADER_BYTES], _SHIFTS, strict=True))
    if length > len(data) - _HEADER_BYTES or data[:_HEADER_BYTES] != _header(tag, length):
        return None
    return data[_HEADER_BYTES : _HEADER_BYTES + length]
