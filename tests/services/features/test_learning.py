"""What the features service knows of a patient, through gaps, restarts, lanes and recordings."""

import asyncio

import numpy as np
import pytest

from seizbed import train
from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.rows import Rows
from seizbed_proto.blocks import FLOAT, TimedRows
from seizbed_proto.packing import pack
from seizbed_proto.v1.control_pb2 import Assignment, Care, Change
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.features.service import Features
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.shedding import IncomingStream
from signals import TRAINING, burst_recording

RECORDING = burst_recording(4, seconds=40, seizures=[(20, 40)])


@pytest.fixture(scope="module")
def swift():
    return train("swift", TRAINING)


@pytest.fixture
def new_service(swift, tmp_path):
    def new():
        assignment = Assignment(
            run_id="r", model=model_to_bytes(swift), care=Care(patients=["a"]), buffer_s=60
        )
        meters = Meters(Registry("features"), run_id="r", node="edge", placement="p")
        return Features(assignment, meters, None, LocalConfig(scratch=tmp_path))

    return new


def message(model, start_s, end_s, *, express=False, ends=None):
    samples_uv = model.frontend.picker(RECORDING.montage, source="")(
        RECORDING.read(start_s * 256, end_s * 256)
    )
    rows = Rows(["a"], [end_s * 256], samples_uv[None].astype(FLOAT))
    batch = pack([TimedRows(rows, [end_s * 10**9], [0] * 4, express=express)], last=False)
    if ends:
        batch.lapses.append(Lapse(cause=ends, patients=["a"], end_samples=[end_s * 256]))
    return Arrival(batch.SerializeToString(), 0, IncomingStream())


def handled(service, *messages):
    """The last parcel's features, and until when the patient is said to be learnt anew."""
    payload = service.run_batch(list(messages)).payload
    learning = [lapse.end_samples[0] / 256 for lapse in payload.lapses if lapse.cause == "learning"]
    return payload.blocks[-1].rows.values.tolist(), learning


@pytest.fixture
def expected(swift, new_service):
    """The features after a gap from 15 to 22 s, of a service that knows the patient and one that does not."""
    knowing, anew = new_service(), new_service()
    return {
        "knowing": handled(knowing, message(swift, 0, 15), message(swift, 22, 25))[0],
        "anew": handled(anew, message(swift, 22, 25))[0],
    }


@pytest.mark.parametrize("checkpoint", ["whole", "cut", "gone"])
def test_a_restart_takes_up_the_background_or_says_that_it_must_learn(
    swift, new_service, expected, tmp_path, checkpoint
):
    async def first_life():
        service = new_service()
        service.run_batch([message(swift, 0, 15)])
        attending = asyncio.create_task(service.run_periodic_work())
        while not list(tmp_path.glob("*.npz")):
            await asyncio.sleep(0.01)
        attending.cancel()

    if checkpoint != "gone":
        asyncio.run(first_life())
    if checkpoint == "cut":
        [file] = tmp_path.glob("*.npz")
        file.write_bytes(file.read_bytes()[:300])
    found = handled(new_service(), message(swift, 22, 25))
    assert found == ((expected["knowing"], []) if checkpoint == "whole" else (expected["anew"], [32]))
    assert not np.allclose(*expected.values(), atol=0.5)


def test_the_express_lane_starts_from_the_main_lanes_background(swift, new_service, expected):
    service = new_service()
    service.run_batch([message(swift, 0, 15)])
    assert handled(service, message(swift, 22, 25, express=True)) == (expected["knowing"], [])


def test_an_express_lane_with_little_to_start_from_says_that_it_is_learning(swift, new_service):
    service = new_service()
    service.run_batch([message(swift, 0, 1)])
    assert handled(service, message(swift, 22, 25, express=True))[1] == [31]


def test_the_express_lane_keeps_its_background_when_the_main_lane_reaches_a_new_recording(swift, new_service):
    found = []
    for ends in (None, "break"):
        service = new_service()
        service.run_batch([message(swift, 0, 12), message(swift, 20, 22, express=True)])
        service.run_batch([message(swift, 12, 13, ends=ends), message(swift, 14, 16)])
        found.append(handled(service, message(swift, 22, 25, express=True)))
    assert found[0] == found[1]


def test_the_next_recording_starts_afresh_even_in_the_same_batch(swift, new_service, expected):
    found = handled(new_service(), message(swift, 0, 15, ends="break"), message(swift, 22, 25))
    assert found == (expected["anew"], [])


def test_a_patient_who_is_discharged_and_admitted_again_is_new_and_their_old_rows_go(
    swift, new_service, expected
):
    service = new_service()
    service.run_batch([message(swift, 0, 10)])
    service.discharge(["a"], 20 * 10**9)
    service.steer(Change(admitted=Care(patients=["a"])))
    assert handled(service, message(swift, 10, 15), message(swift, 22, 25)) == (expected["anew"], [])
    assert service.meters.status.rows_dropped == 1


@pytest.mark.parametrize(("seen_s", "again_s", "learning"), [(2, 3, []), (2, 12, [20]), (12, 30, [])])
def test_only_a_long_gap_in_a_young_background_needs_learning(swift, new_service, seen_s, again_s, learning):
    assert (
        handled(new_service(), message(swift, 0, seen_s), message(swift, again_s, again_s + 2))[1] == learning
    )
