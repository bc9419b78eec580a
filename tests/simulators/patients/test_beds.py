import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from seizbed import InputError, detect
from seizbed.detector.recipes import DEFAULT_DETECTOR, RECIPES
from seizbed_simulators.default_model import default_model
from seizbed_simulators.patients.beds import ReplayedBeds, SyntheticBeds, synthetic_sources
from seizbed_simulators.patients.replay import Patient, RecordingPart
from seizbed_simulators.patients.ward_schedule import WardSchedule
from signals import burst_recording

FIRST, SECOND = burst_recording(1, seconds=1.3, seizures=[(0.5, 1)]), burst_recording(2, seconds=2)
PATIENTS = [
    Patient("a", (RecordingPart(0, FIRST), RecordingPart(768, SECOND))),
    Patient("b", (RecordingPart(0, SECOND),)),
]


@pytest.fixture(scope="module")
def sources():
    return synthetic_sources(seed=1)


def laid_out(patient, length):
    """Its recordings again and again, with NaN between them."""
    period = np.full((3, {"a": 6, "b": 3}[patient.name] * 256), np.nan)
    for part in patient.parts:
        period[:, part.start : part.stop] = part.recording.digital
    return np.tile(period, length // period.shape[1] + 1)


@pytest.mark.parametrize("seed", range(8))
def test_beds_send_their_recordings_in_real_time_while_others_come_and_go(seed):
    chance = random.Random(seed)
    schedule = WardSchedule(
        ReplayedBeds(PATIENTS), count=chance.randint(1, 30), chunk_s=chance.choice([0.1, 0.25, 1])
    )
    beds = {schedule.beds.name(bed): bed for bed in range(30)}
    signals = [laid_out(patient, 30 * 256) for patient in PATIENTS]
    sent, left, tick = defaultdict(set), set(), 0
    while (now_ns := schedule.due_ns(tick := schedule.next_busy(tick))) < 20e9:
        for patient, _, end, due_ns, digital in schedule.chunks(tick):
            bed, samples = beds[patient], range(end - digital.shape[1], end)
            assert np.array_equal(digital, signals[bed % 2][:, samples])
            assert (
                due_ns == pytest.approx(schedule.origin_ns(bed) + end / 256 * 1e9, abs=2) and due_ns <= now_ns
            )
            assert sent[bed].isdisjoint(samples)
            sent[bed].update(samples)
        left |= {beds[ending.patient] for ending in schedule.endings(tick) if ending.is_last}
        if chance.random() < 0.03 and now_ns < 15e9:
            schedule.resize(chance.randint(1, 30), from_cycle=schedule.next_cycle(now_ns))
        tick += 1
    for bed in range(30):
        early = range(17 * 256)
        told = {sample for run, _ in schedule.sent(bed, 0, early.stop) for sample in run if sample in early}
        assert told == sent[bed].intersection(early)
        assert (bed in left) == any(stay.stop < 2**50 for stay in schedule.stays(bed))
    assert sent[0] >= set(np.flatnonzero(np.isfinite(signals[0][0, : 17 * 256])))


def test_a_recording_that_comes_round_again_has_its_marks_again():
    beds = ReplayedBeds(PATIENTS)
    assert [beds.seizures(2, stretch) for stretch in beds.stretches(2, 6 * 256, 10 * 256)] == [[(6.5, 7)], ()]
    with pytest.raises(InputError, match="recorded patient"):
        beds.begin_seizure(0, 0)


def test_synthetic_beds_are_calm_across_their_seams_and_seize_when_asked(sources):
    beds, model = SyntheticBeds(sources), default_model(RECIPES[DEFAULT_DETECTOR])
    for bed in (*range(16), 999):
        beds.begin_seizure(bed, 45 * 256 + 7 * bed % 256)
        [stretch] = beds.stretches(bed, 0, 1)
        digital = np.hstack(
            [beds.read(bed, stretch, start, start + 640) for start in range(0, 80 * 256, 640)]
        )
        [seizure], [alarm] = (
            beds.seizures(bed, stretch),
            detect(model, replace(stretch.recording, digital=digital)).alarms,
        )
        assert seizure.start_s < alarm.start_s < seizure.start_s + 4 and alarm.end_s < seizure.end_s + 5
    with pytest.raises(InputError, match="already"):
        beds.begin_seizure(0, 50 * 256)
