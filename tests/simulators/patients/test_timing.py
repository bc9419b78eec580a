"""The timed run, the ward and the load generator keep to one timing."""

import random

import numpy as np
import pytest

from seizbed.eeg.recording import Montage, Recording
from seizbed_simulators.patients.beds import ReplayedBeds
from seizbed_simulators.patients.gateway_schedule import GatewaySchedule, UserSlot
from seizbed_simulators.patients.replay import Patient, RecordingPart
from seizbed_simulators.patients.schedule import Schedule
from seizbed_simulators.patients.timing import sensor_timing
from seizbed_simulators.patients.ward_schedule import WardSchedule

CHUNKS = 5


def cut_by(schedule, ticks, length):
    """Each patient's chunks within `length`: when each is due, its first sample and its end."""
    sent = {}
    for tick in range(ticks):
        for chunk in schedule.chunks(tick):
            if chunk.end_sample <= length:
                start = chunk.end_sample - chunk.digital.shape[1]
                sent.setdefault(chunk.patient, []).append((chunk.due_ns, start, chunk.end_sample))
    return list(sent.values())


def cut_by_gateway(gateway, size):
    due = np.array([gateway.chunks_due(ticks) for ticks in range(gateway.ticks + 1)])
    return [
        [(gateway.due_ns(tick), own[tick] * size, own[tick + 1] * size) for tick in np.diff(own).nonzero()[0]]
        for own in due.T
    ]


@pytest.mark.parametrize("seed", range(24))
def test_every_schedule_sends_the_same_chunks_in_real_time(seed):
    chance = random.Random(seed)
    rate, chunk_s = chance.choice([173.61, 250, 256]), chance.choice([0.03, 0.1, 0.25, 0.37, 1.5])
    count = chance.choice([1, 2, 13, 150])
    size = sensor_timing(count, chunk_s, rate).chunk_samples
    length = CHUNKS * size
    recording = Recording("", "", Montage(("a",), rate, (1,), (0,)), np.zeros((1, length), np.int16), None)
    patients = [Patient(str(number), (RecordingPart(0, recording),)) for number in range(count)]
    timed = Schedule(patients, chunk_s=chunk_s)
    ward = WardSchedule(ReplayedBeds(patients), count=count, chunk_s=chunk_s)
    gateway = GatewaySchedule(
        UserSlot(seed, 0, count, 0, CHUNKS),
        chunk_samples=size,
        sampling_rate=rate,
        chunks_per_hop=max(int(rate / size), 1),
    )
    longest_lag_ns = max(1, size / rate) * 1e9
    for sent in (
        cut_by(timed, timed.ticks, length),
        cut_by(ward, ward.ticks_due(round(length / rate * 1e9 + longest_lag_ns)), length),
        cut_by_gateway(gateway, size),
    ):
        due_ns, starts, ends = np.array(sent).transpose(2, 0, 1)  # each (patients, chunks)
        assert starts.tolist() == (ends - size).tolist() == [list(range(0, length, size))] * count
        lags_ns = due_ns - ends / rate * 1e9
        assert np.ptp(lags_ns, axis=1).max() <= 1 and -1 <= lags_ns.min() <= lags_ns.max() <= longest_lag_ns
    for schedule in (timed, ward, gateway):
        for tick in range(min(schedule.ticks, 200)):
            due_ns = schedule.due_ns(tick)
            assert (schedule.ticks_due(due_ns - 1), schedule.ticks_due(due_ns)) == (tick, tick + 1)


def test_patients_take_turns_and_start_cycles_apart():
    timing = sensor_timing(14, 0.25, 256)
    assert (timing.chunk_samples, timing.turns, timing.due_ns(0)) == (64, 12, 250_000_000)
    assert list(timing.samples_at(25, 14)) == [(1, 64, 128), (13, 0, 64)]
    assert (timing.tick_of(13, 0), timing.origin_ns(13)) == (25, 520_833_333)
