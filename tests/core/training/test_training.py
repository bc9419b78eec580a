import sys
from dataclasses import replace

import numpy as np
import pytest

from seizbed import InputError, detect, train
from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.recipes import RECIPES
from seizbed.eeg.recording import Montage
from seizbed.training.excerpts import training_excerpts
from signals import TRAINING, burst_recording

SEIZING = burst_recording(0, seconds=40, seizures=[(20, 35)])
WIDE = burst_recording(0, seconds=60, seizures=[(25, 50)], channels=23, seizing=[9, 11])


def test_rseiz_keeps_8_channels_and_30_of_their_72_features():
    model = train("rseiz", [WIDE])
    assert len(model.frontend.channels) == 8
    assert {"C9-P9", "C11-P11"} <= set(model.frontend.channels)
    assert (model.frontend.feature_count, len(model.scaling["columns"])) == (72, 30)


def test_rseiz2_keeps_8_channels_by_pem_and_20_features():
    model = train("rseiz2", [WIDE])
    assert {"C9-P9", "C11-P11"} <= set(model.frontend.channels)
    assert (model.frontend.feature_count, len(model.scaling["columns"])) == (72, 20)


def test_pem_cuts_eseiz2s_552_features_to_27():
    whole, cut = (
        train("eseiz2", [WIDE], classifier="knn", selection=selection).frontend
        for selection in ("none", "pem")
    )
    assert (whole.feature_count, cut.feature_count) == (552, 27)
    assert {"C9-P9", "C11-P11"} <= set(cut.channels)
    assert [step.kind for step in cut.preprocess] == ["lowpass", "pem"]


def test_swift_keeps_the_channels_that_seize():
    assert train("swift", [WIDE], channels=2).frontend.channels == ("C9-P9", "C11-P11")


@pytest.mark.parametrize("classifier", CLASSIFIERS.names())
@pytest.mark.parametrize("detector", RECIPES)
def test_any_classifier_works_with_any_recipe_on_one_channel_at_an_odd_rate(detector, classifier):
    if classifier == "dnn":
        pytest.importorskip("torch", reason="needs torch: make torch")
    first, second = (
        burst_recording(seed, seconds=40, seizures=[(20, 40)], channels=1, rate=53.7) for seed in (0, 1)
    )
    [alarm] = detect(train(detector, [first], classifier=classifier), second).alarms
    assert 20 < alarm.start_s < 28


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"classifier": "krigin"}, 'Did you mean "kriging"'),
        ({"features": "entropy"}, "install its package"),
        ({"selection": "pca"}, "unknown channel selection"),
        ({"channels": 0}, "1 or more"),
        ({"window_s": 4}, "multiple of 3 s"),
        ({"window_s": float("nan")}, "multiple of 3 s"),
    ],
)
def test_a_bad_change_to_a_recipe_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        train("rseiz", [SEIZING], **changes)


def test_without_torch_a_dnn_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r"seizbed\[torch\]"):
        train("neurodetect", [SEIZING])


def test_too_much_signal_is_cut_to_its_seizures_and_samples_of_the_rest():
    seizures = [(500, 520), (5000, 5030)]
    recording = burst_recording(0, seconds=7200, seizures=seizures, channels=1, rate=20)
    excerpts = training_excerpts([recording], max_values=1500 * 20)
    assert 1200 < sum(excerpt.duration_s for excerpt in excerpts) <= 1500
    marked = [
        excerpt.read(round(start_s * 20), round(end_s * 20)).tolist()
        for excerpt in excerpts
        for start_s, end_s in excerpt.seizures
        if 0 <= start_s < excerpt.duration_s
    ]
    assert marked == [recording.read(start_s * 20, end_s * 20).tolist() for start_s, end_s in seizures]


def test_each_new_seizure_gets_one_alarm(any_model):
    seizures = [(20, 40), (70, 85)]
    alarms = detect(any_model, burst_recording(7, seconds=110, seizures=seizures)).alarms
    assert len(alarms) == 2
    for alarm, (onset_s, _) in zip(alarms, seizures, strict=True):
        assert 0 < alarm.start_s - onset_s <= 5


def test_training_twice_gives_the_same_file(any_model):
    assert model_to_bytes(train(any_model.description.detector, TRAINING)) == model_to_bytes(any_model)


def test_channels_are_matched_by_label_not_by_position(model):
    recording = burst_recording(3, seconds=30, seizures=[(15, 30)], seizing=[0])
    montage = Montage(("ECG", "C2-P2", "C0-P0", "C1-P1"), 256, (1,) * 4, (0,) * 4)
    shuffled = replace(recording, montage=montage, digital=recording.digital[[0, 2, 0, 1]])
    picked = [
        model.frontend.picker(given.montage, source="")(given.digital) for given in (recording, shuffled)
    ]
    np.testing.assert_array_equal(*picked)


def test_a_missing_channel_is_refused_by_name(model):
    with pytest.raises(InputError, match="burst-1 has no channel C2-P2"):
        detect(model, burst_recording(1, seconds=10, channels=2))


def test_a_sampling_rate_that_is_far_from_the_models_is_refused(model):
    with pytest.raises(InputError, match="50 Hz, but the model is for 256 Hz"):
        detect(model, burst_recording(1, seconds=10, rate=50))


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ([], "no recording"),
        ([burst_recording(0, seconds=20)], "no 6 s window in a seizure"),
        ([burst_recording(0, seconds=20, seizures=[(0, 20)])], "no 6 s window free of seizure"),
        ([SEIZING, replace(SEIZING, seizures=None)], "unlabelled"),
        (
            [SEIZING, burst_recording(1, seconds=20, rate=2000), burst_recording(2, seconds=20, rate=2000)],
            "too far apart",
        ),
    ],
)
def test_training_data_that_will_not_do_is_explained(recordings, message):
    with pytest.raises(InputError, match=message):
        train("rseiz", recordings)
