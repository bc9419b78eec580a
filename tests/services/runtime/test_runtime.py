import asyncio

import numpy as np
import pytest

from seizbed import clock
from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.rows import Rows
from seizbed_proto.blocks import FLOAT, TimedRows
from seizbed_proto.packing import pack
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_services.classify.service import Classify
from seizbed_services.features.service import Features
from seizbed_services.runtime import inbox
from seizbed_services.runtime.inbox import Arrival, Inbox
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.shedding import IncomingStream
from seizbed_services.sensor.service import BUFFER_S, Sensor
from seizbed_simulators.node.timer import Timer
from seizbed_simulators.patients.replay import load_patients
from signals import burst_recording, write_edf


def service(kind, *extra, **assignment):
    return kind(
        Assignment(**assignment),
        Meters(Registry(kind.__name__.lower()), run_id="r", node="edge", placement="p"),
        *extra,
    )


def arrival(patients, end_sample, values, *, hops, due_ns=0):
    count = len(patients)
    block = TimedRows(
        Rows(patients, [end_sample] * count, values.astype(FLOAT)), [due_ns] * count, [0] * 4 * hops
    )
    return Arrival(pack([block], last=False).SerializeToString(), 0, IncomingStream())


@pytest.mark.parametrize(("size", "room"), [(1, inbox.MAX_MESSAGES), (2**20, inbox.MAX_BYTES // 2**20)])
def test_a_full_inbox_holds_the_sender_back_and_loses_nothing(size, room):
    async def scenario():
        queue, message = Inbox(), bytes(size)

        async def send():
            for index in range(room + 10):
                await queue.put(Arrival(message, index, IncomingStream()))

        sender = asyncio.create_task(send())
        await asyncio.sleep(0)
        assert (len(queue), sender.done()) == (room, False)
        taken = []
        while len(taken) < room + 10:
            taken += [each.received_ns for each in await queue.take()]
        assert taken == list(range(room + 10))

    asyncio.run(scenario())


def test_a_window_inside_a_chunk_was_due_before_the_chunk(quick_model):
    features = service(Features, model=model_to_bytes(quick_model))
    chunk = arrival(["a"], 192, np.zeros((1, 3, 192)), hops=1, due_ns=10**9)
    [block] = features.run_batch([chunk]).payload.blocks
    assert block.rows.end_samples == [128, 160, 192]
    assert block.due_ns == [750_000_000, 875_000_000, 1_000_000_000]


def test_a_bad_block_is_counted_and_its_neighbours_go_on(quick_model):
    classify = service(Classify, model=model_to_bytes(quick_model))
    width = quick_model.frontend.feature_count
    output = classify.run_batch(
        [
            Arrival(b"\xff\xff", 0, IncomingStream()),
            arrival(["wrong width", "too"], 128, np.zeros((2, width + 1)), hops=2),
            arrival(["rows and names differ"], 128, np.zeros((2, width)), hops=2),
            arrival(["good"], 128, np.zeros((1, width)), hops=2),
        ]
    )
    assert [block.rows.patients for block in output.payload.blocks] == [["good"]]
    assert classify.meters.status.rows_dropped == 4


def test_a_sensor_far_behind_drops_and_counts_rather_than_slow_down(tmp_path):
    path = write_edf(tmp_path / "a.edf", burst_recording(0, seconds=3 * BUFFER_S))

    async def scenario():
        sensor = service(Sensor, load_patients(path), chunk_s=10)
        start_ns = clock.now_ns() - (BUFFER_S + 25) * 10**9
        sensor.begin(start_ns)
        with Timer() as timer:
            blocks = sensor.run_batch((await sensor.next_work(timer)).items).payload.blocks
        assert sensor.meters.status.rows_dropped == 2
        assert [(block.due_ns[0] - start_ns) / 1e9 for block in blocks] == [30, 40, 50]

    asyncio.run(scenario())
