"""Our way of writing and reading large blocks, against protobuf's own."""

import numpy as np
import pytest
from google.protobuf.message import DecodeError

from seizbed.detector.rows import Rows
from seizbed_proto.blocks import FLOAT, Payload, TimedRows
from seizbed_proto.packing import pack, parsed, serialised, stamped, unpack, unpack_collected
from seizbed_proto.v1.pipeline_pb2 import Batch, Block, Lapse


def payload_of(seed):
    random, blocks = np.random.default_rng(seed), []
    for count in random.choice([1, 3, 200], random.integers(1, 4)):
        values = random.normal(size=(count, 3, 128)).astype(FLOAT)[..., ::2]
        rows = Rows([f"bed é{each}" for each in range(count)], [64] * count, values)
        blocks.append(TimedRows(rows, [7] * count, [1, 2, 3, 4], "montage"))
    return Payload(blocks, [Lapse(cause="overload", patients=["a"], end_samples=[9])], last=bool(seed % 2))


def as_protobuf_has_it(message):
    batch, blocks = parsed(message)
    whole = [Block.FromString(block.SerializeToString()) for block, _ in blocks]
    for block, (_, values) in zip(whole, blocks, strict=True):
        block.values = bytes(values)
    del batch.blocks[:]
    batch.blocks.extend(whole)
    return batch


@pytest.mark.parametrize("seed", range(8))
def test_any_reader_reads_ours_and_we_read_any_writer(seed):
    payload = payload_of(seed)
    message = stamped(serialised(payload), compute_ns=5, host_lag_ns=6)
    read, expected = Batch.FromString(message), pack(payload.blocks, last=payload.last)
    expected.MergeFrom(Batch(lapses=payload.lapses, compute_ns=5, host_lag_ns=6, sent_ns=read.sent_ns))
    assert read == expected
    assert as_protobuf_has_it(message) == as_protobuf_has_it(expected.SerializeToString()) == expected


def test_a_damaged_message_is_read_or_refused_exactly_as_by_protobuf():
    random = np.random.default_rng(0)
    large = TimedRows(Rows(["a"], [64], np.zeros((1, 3, 4_000), FLOAT)), [7], [])
    message, outcomes = b"".join(serialised(Payload([large, large], []))), set()
    for _ in range(500):
        damaged = bytearray(message[: len(message) - random.choice([0, 0, 5, 30_000])])
        damaged[random.choice([0, len(message) // 2]) + random.integers(-20, 14)] = random.integers(256)
        try:
            expected = Batch.FromString(bytes(damaged))
        except DecodeError:
            outcomes.add("refused")
            with pytest.raises(DecodeError):
                parsed(bytes(damaged))
        else:
            outcomes.add("read")
            assert as_protobuf_has_it(bytes(damaged)) == expected
    assert outcomes == {"read", "refused"}


def block_after(hops, *, width=1):
    rows = Rows(["a"], [64], np.ones((1, width), FLOAT))
    return TimedRows(rows, [7], [1, 2, 3, 4] * len(hops), hops=hops)


@pytest.mark.parametrize("width", [1, 20_000], ids=["small", "large"])
@pytest.mark.parametrize(
    ("hops", "sender", "named"),
    [
        ((), "sensor", False),
        (("sensor", "preprocess"), "features", False),
        (("sensor", "preprocess"), "relay", True),
        (("sensor", "preprocess", "relay", "features", "classify"), "alert", True),
    ],
)
def test_hops_are_named_on_the_wire_only_if_they_are_not_the_protocols_own(hops, sender, named, width):
    message = b"".join(serialised(Payload([block_after(hops, width=width)], []), sender, "raw"))
    _, [(block, data)] = parsed(message)
    assert (tuple(block.hops), block.codec) == ((*hops, sender) if named else (), "")
    assert unpack(block, data, FLOAT, [5, 6, 7, 8]).hops == (*hops, sender)


@pytest.mark.parametrize(("stamps", "hops"), [(8, ["sensor"]), (4, ["a", "b"]), (7, []), (24, [])])
def test_a_trail_needs_four_stamps_for_each_name(stamps, hops):
    [block] = pack([block_after(())], last=False).blocks
    block.trail_ns[:], block.hops[:] = [0] * stamps, hops
    with pytest.raises(ValueError, match="4 stamps for each hop"):
        unpack_collected(block)


def test_large_raw_values_are_copied_neither_into_their_pieces_nor_out_of_their_message():
    sent = block_after((), width=20_000)
    pieces = serialised(Payload([sent], []))
    assert np.shares_memory(np.frombuffer(pieces[1], FLOAT), sent.rows.values)
    message = b"".join(pieces)
    _, [(block, data)] = parsed(message)
    assert np.shares_memory(unpack(block, data, FLOAT, []).rows.values, np.frombuffer(message, np.uint8))
