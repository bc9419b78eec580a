from dataclasses import replace

import numpy as np
import pytest

from seizbed import InputError, detect, train
from seizbed.model_file import model_to_bytes
from seizbed.recording import Montage
from signals import burst_recording

SEIZING = burst_recording(0, seconds=40, seizures=[(20, 35)])


def test_rseiz_keeps_8_channels_and_30_of_their_72_features():
    recording = burst_recording(0, seconds=60, seizures=[(25, 50)], channels=12, seizing=[9, 11])
    model = train("rseiz", [recording])
    assert len(model.frontend.channels) == 8
    assert {"C9-P9", "C11-P11"} <= set(model.frontend.channels)
    assert (model.frontend.feature_count, len(model.arrays["columns"])) == (72, 30)


def test_each_new_seizure_gets_one_alarm(model):
    seizures = [(20, 40), (70, 85)]
    alarms = detect(model, burst_recording(7, seconds=110, seizures=seizures)).alarms
    assert len(alarms) == 2
    for alarm, (onset_s, _) in zip(alarms, seizures, strict=True):
        assert 0 < alarm.start_s - onset_s <= 5


def test_training_twice_gives_the_same_file():
    assert model_to_bytes(train("rseiz", [SEIZING])) == model_to_bytes(train("rseiz", [SEIZING]))


def test_channels_are_matched_by_label_not_by_position(model):
    recording = burst_recording(3, seconds=30, seizures=[(15, 30)], seizing=[0])
    montage = Montage(("ECG", "C2-P2", "C0-P0", "C1-P1"), 256, (1,) * 4, (0,) * 4)
    shuffled = replace(recording, montage=montage, digital=recording.digital[[0, 2, 0, 1]])
    picked = [model.frontend.picker(each.montage, source="")(each.digital) for each in (recording, shuffled)]
    np.testing.assert_array_equal(*picked)


def test_a_missing_channel_is_refused_by_name(model):
    with pytest.raises(InputError, match="burst-1 has no channel C2-P2"):
        detect(model, burst_recording(1, seconds=10, channels=2))


def test_a_model_for_another_sampling_rate_is_refused(model):
    with pytest.raises(InputError, match="250 Hz, but the model is for 256 Hz"):
        detect(model, burst_recording(1, seconds=10, rate=250))


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ([], "no recording"),
        ([burst_recording(0, seconds=20)], "no 6 s window in a seizure"),
        ([burst_recording(0, seconds=20, seizures=[(0, 20)])], "no 6 s window free of seizure"),
        ([SEIZING, replace(SEIZING, seizures=None)], "unlabelled"),
        ([SEIZING, burst_recording(1, seconds=20, rate=200)], "one sampling rate"),
    ],
)
def test_training_data_that_will_not_do_is_explained(recordings, message):
    with pytest.raises(InputError, match=message):
        train("rseiz", recordings)
