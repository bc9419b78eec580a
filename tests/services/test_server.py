"""Real services on loopback, with another table of stages or another codec."""

import asyncio
import math
import zlib
from contextlib import AsyncExitStack
from unittest.mock import Mock

import grpc
import numpy as np
import pytest

from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.rows import Rows
from seizbed.errors import InputError
from seizbed.topology import stages
from seizbed.topology.stages import DECISIONS, FEATURES, FILTERED_CHUNKS, RAW_CHUNKS, PipelineStage
from seizbed_proto import transport
from seizbed_proto.blocks import FLOAT, Payload, TimedRows
from seizbed_proto.codec import CODECS, MAX_BATCH_BYTES
from seizbed_proto.montages import montage_message
from seizbed_proto.packing import pack, serialised, unpack_collected
from seizbed_proto.v1.control_pb2 import Assignment, Change, Models, Node, Signals, StartRequest
from seizbed_proto.v1.control_pb2_grpc import ControlStub
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.shedding import IncomingStream
from seizbed_services.server import ServiceServer, service_class
from signals import burst_recording

RECORDING = burst_recording(0, seconds=3, seizures=[(1, 2)])
MONTAGE = montage_message(RECORDING.montage)
PATIENTS = [f"bed {number}" for number in range(50)]  # so many that filtered chunks make a large block


class Zlib:
    """An example of a codec. It unpacks no more than the shape calls for, and refuses a huge shape."""

    def encode(self, values):
        return zlib.compress(values.tobytes())

    def decode(self, data, dtype, shape):
        size = math.prod(shape) * dtype.itemsize
        if not 0 < size <= MAX_BATCH_BYTES:
            raise ValueError(f"a block of {size} bytes is out of bounds")
        try:
            return np.frombuffer(zlib.decompressobj().decompress(data, size + 1), dtype).reshape(shape)
        except zlib.error as error:
            raise ValueError(error) from None


@pytest.fixture
def add_relay(monkeypatch):
    def add(kind, gives=None):
        place = [stage.takes for stage in stages.STAGES].index(kind)
        table = (*stages.STAGES[:place], PipelineStage("relay", kind, gives or kind), *stages.STAGES[place:])
        monkeypatch.setattr(stages, "STAGES", table)
        monkeypatch.setattr(stages, "STAGE_NAMES", tuple(stage.name for stage in table))

    return add


def new_service(name, model):
    meters = Meters(Registry(name), run_id="r", node="edge", placement="p")
    return service_class(name)(Assignment(model=model_to_bytes(model)), meters)


async def collected(model, folder, **fields):
    """Send the recording through every service after the sensor, and return what alert has recorded."""
    async with AsyncExitStack() as stack, asyncio.timeout(60):
        servers, address = [], None
        for name in reversed(stages.STAGE_NAMES[1:]):
            server = ServiceServer(name, listen="0", metrics="0", shared=folder)
            own = (await server.start())["grpc"]
            stack.push_async_callback(server.stop)
            # Alert needs no broker to record, so it is given its own address.
            assignment = Assignment(
                run_id="r", next_hop=address or own, node=Node(name="gateway_2"), record=True, **fields
            )
            assignment.model = model_to_bytes(model)
            await server.configure(assignment)
            servers.append(server)
            address = own
        channel = await stack.enter_async_context(transport.async_channel(address))
        call = channel.stream_stream("/seizbed.v1.Preprocess/Stream")()
        await call.write(Batch(montages=[MONTAGE]).SerializeToString())
        for end in range(64, 769, 64):
            digital = np.array([RECORDING.digital[:, end - 64 : end]] * len(PATIENTS))
            rows = Rows(PATIENTS, [end] * len(PATIENTS), digital)
            block = TimedRows(rows, [end * 10**6] * len(PATIENTS), [], MONTAGE.id)
            await call.write(pack([block], last=end == 768).SerializeToString())
        while not servers[0].status().finished:
            await asyncio.sleep(0.01)
        assert not any(server.status().rejected for server in servers)
        batches = [batch async for batch in servers[0].Collect(None, None)]
        return [unpack_collected(block) for batch in batches for block in batch.blocks]


def scores(blocks):
    return sorted(row for block in blocks for row in zip(*block.rows, strict=True))


@pytest.fixture(scope="module")
def usual(quick_model, tmp_path_factory):
    blocks = asyncio.run(collected(quick_model, tmp_path_factory.mktemp("usual")))
    assert {block.hops for block in blocks} == {("sensor", "preprocess", "features", "classify", "alert")}
    assert len(scores(blocks)) == 21 * len(PATIENTS)
    return scores(blocks)


@pytest.mark.parametrize("kind", [FILTERED_CHUNKS, FEATURES, DECISIONS], ids=lambda kind: kind.name)
def test_a_stage_with_no_class_changes_no_decision_and_is_named_in_the_trail(
    usual, add_relay, quick_model, tmp_path, kind
):
    add_relay(kind)
    blocks = asyncio.run(collected(quick_model, tmp_path))
    assert scores(blocks) == usual
    assert {(block.hops, len(block.trail_ns)) for block in blocks} == {(stages.STAGE_NAMES, 24)}


def test_a_pass_through_hands_on_all_that_a_message_holds(add_relay, quick_model):
    add_relay(DECISIONS)
    hops = stages.stages_before("classify")
    rows = Rows(["a", "b"], [128, 128], np.array([0.25, 0.75], FLOAT))
    sent = TimedRows(rows, [5, 6], [0] * 4 * len(hops), "montage", True, ["m1", "m2"], hops)
    lapses = [Lapse(cause="ended", service="sensor", patients=["a"], end_samples=[128])]
    message = b"".join(serialised(Payload([sent], lapses, last=True), "classify"))
    [block], *rest = (
        new_service("relay", quick_model).run_batch([Arrival(message, 0, IncomingStream())]).payload
    )
    assert rest == [lapses, True] and scores([block]) == scores([sent])
    assert block[1:] == sent._replace(trail_ns=[0] * 16, hops=(*hops, "classify"))[1:]


@pytest.mark.parametrize(
    ("takes", "gives", "error"),
    [(RAW_CHUNKS, RAW_CHUNKS, "cannot pass raw chunks on"), (FEATURES, DECISIONS, "must give the rows")],
)
def test_a_pass_through_that_cannot_work_is_refused(add_relay, quick_model, takes, gives, error):
    add_relay(takes, gives)
    with pytest.raises(InputError, match=error):
        new_service("relay", quick_model)


@pytest.mark.parametrize(
    "spoiled", [{"hops": ["sensor", "relay", "features"]}, {"hops": ["sensor"]}, {"codec": "morse"}]
)
def test_a_block_with_other_hops_or_an_unknown_codec_is_rejected_and_counted(quick_model, spoiled):
    rows = Rows(["a"], [128], np.zeros((1, quick_model.frontend.feature_count), FLOAT))
    good, bad = (pack([TimedRows(rows, [0], [0] * 8)], last=False) for _ in range(2))
    bad.blocks[0].MergeFrom(type(bad.blocks[0])(**spoiled))
    classify = new_service("classify", quick_model)
    output = classify.run_batch(
        [Arrival(batch.SerializeToString(), 0, IncomingStream()) for batch in (bad, good)]
    )
    status = classify.meters.status
    assert (output.rows_in, dict(status.rejected), status.rows_dropped) == (1, {"malformed": 1}, 1)


@pytest.mark.parametrize("fields", [{}, {"buffer_s": 5}], ids=["direct", "buffered"])
def test_a_new_codec_is_one_class_and_one_entry(usual, monkeypatch, quick_model, tmp_path, fields):
    monkeypatch.setitem(CODECS, "zlib", Mock(wraps=Zlib()))
    assert scores(asyncio.run(collected(quick_model, tmp_path, codec="zlib", **fields))) == usual
    assert CODECS["zlib"].decode.call_count >= 12 + 11 + 11  # at features, classify and alert


@pytest.mark.parametrize(
    ("node", "codec", "error"),
    [
        ("edge", "morse", "unknown codec 'morse'. The codecs are: raw"),
        ("", "", "and a node"),
        *((name, "", "a node's name") for name in ("a/b", "Edge", "2nd", "a" * 33)),
    ],
)
def test_an_assignment_with_a_bad_node_or_codec_is_refused(tmp_path, node, codec, error):
    async def scenario():
        server = ServiceServer("classify", listen="0", metrics="0", shared=tmp_path)
        with pytest.raises(InputError, match=error):
            await server.configure(Assignment(run_id="r", next_hop="0", node=Node(name=node), codec=codec))

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("call", "request_", "code", "words"),
    [
        ("Load", [Signals()], "INVALID_ARGUMENT", "it needs patients"),
        ("LoadModels", [Models()], "INVALID_ARGUMENT", "give one model"),
        ("Configure", Assignment(), "INVALID_ARGUMENT", "needs a run id"),
        ("Start", StartRequest(), "FAILED_PRECONDITION", "has no run"),
        ("Steer", Change(), "INVALID_ARGUMENT", "has no ward"),
    ],
)
def test_a_control_call_that_cannot_be_served_is_refused_with_its_reason(
    tmp_path, call, request_, code, words
):
    async def scenario():
        server = ServiceServer("classify", listen="0", metrics="0", shared=tmp_path)
        async with transport.async_channel((await server.start())["grpc"]) as channel:
            with pytest.raises(grpc.aio.AioRpcError) as refusal:
                await getattr(ControlStub(channel), call)(request_, timeout=30)
        await server.stop()
        assert refusal.value.code().name == code and words in refusal.value.details()

    asyncio.run(scenario())
