"""What a service does with messages that it should never get."""

import asyncio
import random

import numpy as np
import pytest

from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.rows import Rows
from seizbed_proto import transport
from seizbed_proto.blocks import TimedRows
from seizbed_proto.codec import MAX_BATCH_BYTES
from seizbed_proto.montages import montage_message
from seizbed_proto.packing import pack, serialised
from seizbed_proto.v1.control_pb2 import Assignment, Care, Node
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse, Reply
from seizbed_services.alert.service import Alert
from seizbed_services.classify.service import Classify
from seizbed_services.features.service import Features
from seizbed_services.preprocess.service import Preprocess
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.shedding import IncomingStream
from seizbed_services.server import ServiceServer
from signals import burst_recording

RECORDING = burst_recording(0, seconds=6, seizures=[(2, 4)])
MONTAGE = montage_message(RECORDING.montage)
EXTREMES = (0, -1, 1, 2**31, 2**62, 2**63 - 1, -(2**63))


def chunk(patient, index, *, length=64):
    digital = np.resize(RECORDING.digital[:, index * 64 : (index + 1) * 64], (1, 3, length))
    block = TimedRows(
        Rows([patient], [(index + 1) * 64], digital), [(index + 1) * 250_000_000], [], MONTAGE.id
    )
    return pack([block], last=False).SerializeToString()


class Pipeline:
    def __init__(self, model):
        assignment = Assignment(model=model_to_bytes(model), care=Care())
        self.services = [
            kind(assignment, Meters(Registry(kind.__name__.lower()), run_id="r", node="edge", placement="p"))
            for kind in (Preprocess, Features, Classify, Alert)
        ]
        self.services[0].intake.open_stream(Batch(montages=[MONTAGE]))
        self.scores, self.lapses = {}, []

    def feed(self, message, spoil=lambda _: []):
        """`spoil` makes further messages out of each one on its way."""
        for service in self.services:
            payload = service.run_batch(
                [Arrival(each, 0, IncomingStream()) for each in (message, *spoil(message))]
            ).payload
            message = b"".join(serialised(payload))
        self.lapses += payload.lapses
        for rows in (block.rows for block in payload.blocks):
            for patient, end, score in zip(*rows, strict=True):
                self.scores.setdefault(patient, []).append((end, score))

    def rejected(self):
        return [dict(service.meters.status.rejected) for service in self.services]


@pytest.fixture(scope="module")
def clean(quick_model):
    pipeline = Pipeline(quick_model)
    for index in range(24):
        pipeline.feed(chunk("a", index))
    assert pipeline.rejected() == [{}] * 4 and len(pipeline.scores["a"]) == 45
    return pipeline.scores["a"]


def test_a_repeated_or_old_message_is_rejected_and_its_own_patient_goes_on_as_before(quick_model, clean):
    pipeline = Pipeline(quick_model)
    for index in range(24):
        pipeline.feed(chunk("a", index), lambda message: [message])
        pipeline.feed(chunk("a", index // 2))
    assert pipeline.scores["a"] == clean
    assert pipeline.rejected() == [{"out-of-order": count} for count in (48, 24, 23, 23)]


def test_a_sensor_that_starts_again_from_sample_zero_is_in_order(quick_model, clean):
    pipeline = Pipeline(quick_model)
    for later_s in (0, 10):
        for index in range(24):
            batch = Batch.FromString(chunk("a", index))
            batch.blocks[0].due_ns[0] += later_s * 10**9
            pipeline.feed(batch.SerializeToString())
    assert pipeline.scores["a"] == clean * 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # of arithmetic on random bytes
@pytest.mark.parametrize("seed", range(6))
def test_damaged_messages_at_every_service_are_counted_and_disturb_nobody_else(quick_model, clean, seed):
    chance = random.Random(seed)

    def damaged(message):
        batch = Batch.FromString(message)
        del batch.blocks[1:]
        for block in batch.blocks:
            block.patients[:] = [chance.choice(["b", "c", "", "x" * 70_000])] * len(block.patients)
            field = chance.choice(
                [block.end_samples, block.due_ns, block.shape, block.trail_ns, block.models]
            )
            if chance.random() < 0.3:
                block.values = chance.randbytes(len(block.values) - chance.choice([0, 0, 1]))
            elif field is block.models:
                field[:] = ["m"] * 7
            elif field:
                value = chance.choice(EXTREMES)
                field[chance.randrange(len(field))] = value % 2**32 if field is block.shape else value
        batch.lapses.extend(
            chance.sample([Lapse(patients=["b"]), Lapse(patients=["x" * 70_000], end_samples=[1])], 1)
        )
        whole = batch.SerializeToString()
        return whole[: chance.randrange(len(whole) + 1)] if chance.random() < 0.1 else whole

    pipeline = Pipeline(quick_model)
    for index in range(24):
        pipeline.feed(chunk("a", index), lambda message: [damaged(message) for _ in range(6)])
    assert pipeline.scores["a"] == clean and not pipeline.lapses
    assert all(counts["malformed"] > 24 * 6 for counts in pipeline.rejected())


def test_an_oversized_message_is_counted_and_its_stream_goes_on(quick_model, tmp_path):
    async def scenario():
        server = ServiceServer("preprocess", listen="0", metrics="0", shared=tmp_path)
        address = (await server.start())["grpc"]
        told = {"run_id": "r", "next_hop": address, "node": Node(name="edge"), "buffer_s": 1}
        await server.configure(Assignment(model=model_to_bytes(quick_model), **told))
        async with transport.async_channel(address) as channel, asyncio.timeout(60):
            call = channel.stream_stream("/seizbed.v1.Preprocess/Stream")()
            await call.write(Batch(montages=[MONTAGE], wants_receipts=True).SerializeToString())
            for message in (bytes(MAX_BATCH_BYTES + 1), chunk("b", 0, length=61 * 256), chunk("a", 0)):
                await call.write(message)
            while Reply.FromString(await call.read()).received < 3:
                pass
            while not server.status().rows_out:
                await asyncio.sleep(0.01)
        assert (dict(server.status().rejected), server.status().rows_out) == ({"oversized": 2}, 1)
        await server.stop()

    asyncio.run(scenario())
