"""What the load generator sends, and when."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from seizbed.eeg.recording import Span
from seizbed_benchmarks.load.generator.messages import ChunkSource
from seizbed_benchmarks.load.locust_messages import LoadConfig
from seizbed_simulators.patients.gateway_schedule import GatewaySchedule, UserSlot, slots_for
from seizbed_simulators.patients.looped import looped_recordings, looped_synthetic
from signals import burst_recording, write_edf


@pytest.fixture(scope="module")
def looped():
    return looped_synthetic(chunk_samples=64, duration_s=16, seizing=0.05, seed=1)


def sent(looped, slot):
    """For each patient: the tick, end sample and signal of every chunk."""
    schedule = GatewaySchedule(slot, chunk_samples=64, sampling_rate=256, chunks_per_hop=4)
    source, chunks = ChunkSource(looped, schedule, list(range(slot.patients))), defaultdict(list)
    for tick in range(schedule.ticks):
        for block in source.blocks(tick, 0):
            for patient, end, values in zip(*block.rows, strict=True):
                chunks[patient].append((tick, end, values))
    return schedule, chunks


@pytest.mark.parametrize(
    "slot", [UserSlot(0, 0, 1, 0, 5), UserSlot(3, 70, 47, 8, 9), UserSlot(1, 5, 3, 0, 1)]
)
def test_every_patient_gets_every_chunk_once_in_real_time(looped, slot):
    schedule, chunks = sent(looped, slot)
    names = [looped.name(slot.first_patient + place) for place in range(slot.patients)]
    assert sorted(chunks) == sorted(names)
    for own in chunks.values():
        assert [end // 64 for _, end, _ in own] == [slot.first_chunk + 1 + n for n in range(slot.chunks)]
        delays_s = [schedule.due_ns(tick) / 1e9 - end / 256 for tick, end, _ in own]
        assert 0 <= min(delays_s) == pytest.approx(max(delays_s), abs=1e-8) and max(delays_s) < 1
    for ticks in range(schedule.ticks + 1):
        due = [sum(tick < ticks for tick, _, _ in chunks[name]) for name in names]
        assert schedule.chunks_due(ticks).tolist() == due


@pytest.mark.parametrize("per_slot", [1, 400])
def test_windows_end_all_through_the_second(per_slot):
    phases = Counter()
    for slot in slots_for(range(400), per_slot=per_slot, first_chunk=0, chunks=8):
        schedule = GatewaySchedule(slot, chunk_samples=64, sampling_rate=256, chunks_per_hop=4)
        for tick in schedule.chunks_late * schedule.turns + schedule.turn_of:
            phases[schedule.due_ns(tick) // 10**8 % 10] += 1
    assert list(phases.values()) == pytest.approx([40] * 10, rel=0.2)


def test_the_asked_share_has_seizures_and_patients_differ(looped):
    assert sum(bool(looped.seizures(patient, Span(0, 16))) for patient in range(1_000)) == 50
    _, chunks = sent(looped, UserSlot(0, 0, 200, 0, 1))
    assert len({own[0][2].tobytes() for own in chunks.values()}) > 180


def test_recorded_patients_loop_their_recording_and_its_marks_go_with_it(tmp_path):
    recording = burst_recording(1, seconds=20, seizures=[(12, 15)])
    write_edf(tmp_path / "bed" / "a.edf", recording)
    looped = looped_recordings(tmp_path, chunk_samples=64, duration_s=40, seed=1)
    _, chunks = sent(looped, UserSlot(0, 0, 4, 0, 160))
    signals = [np.concatenate([chunk[2] for chunk in chunks[looped.name(n)]], axis=1) for n in range(4)]
    np.testing.assert_array_equal(signals[0], np.tile(recording.digital, 2))
    for patient, signal in enumerate(signals):
        loud = signal[0].reshape(160, 64).std(axis=1) > 150
        marked = [looped.seconds_into_seizure(patient, (at + 0.5) / 4) is not None for at in range(160)]
        assert loud.tolist() == marked
        assert [seizure.start_s for seizure, _ in looped.seizures(patient, Span(0, 40))] == [
            (at + 1) / 4 for at in np.flatnonzero(loud[1:] > loud[:-1])
        ]


def test_a_worker_gets_the_same_patients(looped):
    slot = UserSlot(0, 0, 30, 0, 2)
    config = LoadConfig.unpacked(LoadConfig(looped, 4, [slot], False, {1: "here"}, [], 1).packed())
    assert (config.slots, config.entrances, config.looped.excerpts) == ([slot], {1: "here"}, looped.excerpts)
    assert config.looped.tables[0].montage == looped.tables[0].montage
    np.testing.assert_equal(dict(sent(config.looped, slot)[1]), dict(sent(looped, slot)[1]))
