"""Decisions depend on the signal alone: not on chunks, batches or what comes later."""

import random
from dataclasses import replace

import numpy as np
import pytest

from seizbed import detect
from seizbed.detector.offline import extract_features
from seizbed.detector.rows import Rows
from seizbed_benchmarks.selfcheck.faults.dropouts import dropout_effects
from signals import burst_recording


def stream(frontend, calls):
    """Each call is a list of (recording, start, stop) of one length. Gives (patient, end) to features."""
    preprocess, features = frontend.preprocess_stage(), frontend.feature_stage()
    found = {}
    for call in calls:
        samples = [
            frontend.picker(recording.montage, source="")(recording.digital[:, start:stop])
            for recording, start, stop in call
        ]
        chunks = Rows(
            [recording.patient for recording, _, _ in call], [stop for _, _, stop in call], np.stack(samples)
        )
        for patient, end, values in zip(*features(preprocess(chunks)), strict=True):
            assert (patient, end) not in found
            found[patient, end] = values.tolist()
    return found


def offline(frontend, recording):
    return {
        (patient, end): values.tolist()
        for windows in extract_features(frontend, recording)
        for patient, end, values in zip(*windows, strict=True)
    }


@pytest.mark.parametrize("seed", range(3))
def test_chunks_and_batches_change_no_bit_of_any_feature(any_model, seed):
    random = np.random.default_rng(seed)
    recordings = [burst_recording(index, seconds=14, seizures=[(8, 14)]) for index in range(4)]
    sent, calls = dict.fromkeys(recordings, 0), []
    while waiting := [recording for recording in recordings if sent[recording] < recording.length]:
        batch = random.permutation(waiting)[: random.integers(1, 5)]
        size = min(
            random.choice([0, 1, 7, 64, 256, 700]),
            *(recording.length - sent[recording] for recording in batch),
        )
        calls.append([(recording, sent[recording], sent[recording] + int(size)) for recording in batch])
        sent.update({recording: stop for recording, _, stop in calls[-1]})
    expected = {
        key: row for recording in recordings for key, row in offline(any_model.frontend, recording).items()
    }
    assert stream(any_model.frontend, calls) == expected


def test_no_window_spans_a_gap_and_only_a_background_outlasts_it(any_model):
    recording = burst_recording(0, seconds=30, seizures=[(2, 9)])
    after = [(recording, 15 * 256, 30 * 256)]
    both = stream(any_model.frontend, [[(recording, 0, 10 * 256)], after])
    later = {key: row for key, row in both.items() if key[1] > 10 * 256}
    afresh = stream(any_model.frontend, [after])
    assert later.keys() == afresh.keys() and (later == afresh) == (not any_model.frontend.background)
    assert min(end for _, end in later) == 15 * 256 + any_model.frontend.windowing.window_samples


@pytest.mark.parametrize("seed", range(2))
def test_a_dropout_costs_a_window_and_streamed_equals_offline_through_it(any_model, seed):
    recording = burst_recording(seed + 3, seconds=50, seizures=[(20, 45)])
    trials = list(dropout_effects(any_model, recording, random.Random(seed), trials=2))
    hop_s = any_model.frontend.windowing.hop_samples / 256
    assert len(trials) == 4
    assert all(trial.later_s is not None and trial.later_s <= trial.allowed_s + hop_s for trial in trials)
    gap = range(21 * 256 + 7, 21 * 256 + 135)
    broken = replace(recording, gaps=(gap,))
    calls = [[(recording, stretch.start, stretch.stop)] for stretch in broken.stretches]
    assert stream(any_model.frontend, calls) == offline(any_model.frontend, broken)
    assert len(detect(any_model, replace(recording, gaps=(range(33 * 256, 35 * 256),))).alarms) == 1


def test_a_patient_who_is_forgotten_starts_afresh_and_leaves_nothing_to_the_next(any_model):
    frontend, first, second = any_model.frontend, burst_recording(0, seconds=8), burst_recording(1, seconds=8)
    stages = frontend.preprocess_stage(), frontend.feature_stage()

    def windows(patient, recording):
        samples_uv = frontend.picker(recording.montage, source="")(recording.digital)
        return stages[1](stages[0](Rows([patient], [recording.length], samples_uv[None]))).values.tolist()

    expected = list(offline(frontend, second).values())
    for patient in ("a", "b"):
        windows("a", first)
        for stage in stages:
            stage.forget(["a", "never seen"])
        assert windows(patient, second) == expected
        for stage in stages:
            stage.forget([patient])


def test_future_samples_change_no_past_decision(any_model):
    calm = burst_recording(5, seconds=40)
    stormy = replace(calm, digital=burst_recording(5, seconds=40, seizures=[(20, 40)]).digital)
    past = len(any_model.frontend.windowing.ends(0, 20 * 256))
    first, second = detect(any_model, calm).scores, detect(any_model, stormy).scores
    assert first[:past] == second[:past]
    assert first[past:] != second[past:]
    assert [row for (_, end), row in offline(any_model.frontend, calm).items() if end <= 20 * 256] == [
        row for (_, end), row in offline(any_model.frontend, stormy).items() if end <= 20 * 256
    ]


def test_a_window_scores_the_same_alone_and_in_a_batch(any_model):
    [windows] = extract_features(any_model.frontend, burst_recording(3, seconds=30, seizures=[(15, 30)]))
    classify = any_model.classify_stage()
    alone = np.concatenate([classify(Rows([], [], row[None])).values for row in windows.values])
    np.testing.assert_allclose(alone, classify(windows).values, atol=1e-6)


@pytest.mark.parametrize("start_s", [0, 12])
@pytest.mark.parametrize("value", [0, 32767, np.nan, np.inf])
def test_bad_signal_harms_neither_later_windows_nor_another_patient(any_model, value, start_s):
    def scores(samples_uv):
        frontend = any_model.frontend
        windows = frontend.feature_stage()(
            frontend.preprocess_stage()(Rows(["a", "b"], [90 * 256] * 2, samples_uv))
        )
        return any_model.classify_stage()(windows).values.reshape(2, -1)

    clean = np.stack(
        [burst_recording(seed, seconds=90, seizures=[(75, 90)]).digital for seed in (3, 4)]
    ).astype(float)
    spoilt = clean.copy()
    spoilt[0, :, start_s * 256 : (start_s + 4) * 256 - 3] = value
    expected, found = scores(clean), scores(spoilt)
    assert np.isfinite(found).all()
    np.testing.assert_array_equal(found[1], expected[1])
    later = len(any_model.frontend.windowing.ends(0, 30 * 256))
    np.testing.assert_allclose(found[0, later:], expected[0, later:], atol=0.25)
    assert found[0, later] < 0.5 < found[0, -1]
