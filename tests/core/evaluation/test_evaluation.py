from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from seizbed import InputError, evaluate
from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.offline import Decision, Detection
from seizbed.detector.recipes import find_recipe
from seizbed.eeg.recording import Span
from seizbed.evaluation.cross_validation import leave_one_out
from seizbed.evaluation.intervals import rate_interval, ratio_interval, share_interval
from seizbed.evaluation.results import Fold, summarise
from seizbed_benchmarks.results import score_formatting
from signals import burst_recording, write_edf


def test_changing_a_held_out_recording_changes_nothing_in_its_model(any_model):
    recipe = find_recipe(any_model.description.detector)
    recipe = replace(recipe, channels_kept=2, features_kept=recipe.features_kept and 5)  # so that both choose

    def first_two_models(changed):
        others = [burst_recording(seed, seconds=30, seizures=[(15, 30)], seizing=[0]) for seed in (1, 2)]
        folds = leave_one_out(recipe, {"ann": [changed, *others]}, seed=0)
        return [model_to_bytes(next(folds).model) for _ in range(2)]

    before = first_two_models(burst_recording(0, seconds=30, seizures=[(15, 30)], seizing=[0]))
    after = first_two_models(burst_recording(9, seconds=44, seizures=[(8, 30)], seizing=[2]))
    assert before[0] == after[0]
    assert before[1] != after[1]  # this one trained on it


def test_scores_follow_their_definitions(model):
    """A 6 s window each second. One alarm is early and so false, one is late, and one seizure is missed."""
    seizures = [(100, 130), (400, 430), (700, 760)]
    recording = burst_recording(0, seconds=1020, seizures=seizures, channels=1, rate=1)
    ends_s = list(range(6, 1021))
    positive = {*range(96, 125), *range(403, 425), *range(900, 904)}
    detection = Detection(
        decisions=[Decision("ann", end - 6, end in positive) for end in ends_s],
        alarms=[Span(98, 124), Span(405, 424), Span(902, 903)],
        ends_s=ends_s,
        scores=[float(end in positive) for end in ends_s],
        variances=None,
    )
    recording = replace(recording, montage=replace(recording.montage, sampling_rate=256))
    recording = replace(recording, digital=np.zeros((1, 1020 * 256), np.int16))
    found = summarise(find_recipe("rseiz"), [Fold("ann", recording, model, detection)], seed=0)
    assert (found.seizures, found.detected, found.mean_delay_s, found.false_alarms) == (3, 2, 2.5, 2)
    assert (found.non_seizure_hours, found.false_alarms_per_hour) == (0.25, 8)
    assert found.specificity == pytest.approx(1 - 9 / (1015 - 35 - 35 - 65))
    assert (found.szcore.sensitivity, found.szcore.precision) == pytest.approx((2 / 3, 2 / 3))
    by_streak = {
        point.needed: (point.mean_delay_s, point.false_alarms, point.own) for point in found.trade_off
    }
    assert [by_streak[needed] for needed in (1, 3, 6)] == [(1.5, 2, False), (2.5, 2, True), (4.5, 0, False)]


def fold_of(model, patient, seizures, alarms, seconds=300):
    recording = burst_recording(0, seconds=seconds, seizures=seizures, channels=1)
    return Fold(patient, recording, model, Detection([], list(map(Span._make, alarms)), [], [], None))


def test_szcore_weighs_patients_equally_and_the_pooled_figures_weigh_seizures(model):
    folds = [fold_of(model, "ann", [(100, 130)], [(105, 120)])] * 9 + [fold_of(model, "bo", [(100, 130)], [])]
    with patch("seizbed.evaluation.results._trade_off", return_value=[]):
        found = summarise(find_recipe("rseiz"), folds, seed=0)
    assert (found.szcore.sensitivity, found.szcore.precision, found.szcore.f1) == (0.5, 1, 0.5)
    assert found.sensitivity == found.szcore_pooled.sensitivity == 0.9
    sentences = "\n".join(score_formatting.findings(found))
    assert "Pooled sensitivity: 90.0%" in sentences
    assert "SzCORE events, mean of 2 patients: sensitivity 0.50" in sentences


@pytest.mark.parametrize(
    ("seizure", "alarms", "found_of_and_cut_off"),
    [
        ((293, 300), [], (0, 0, 1)),
        ((293, 300), [(297, 300)], (1, 1, 0)),
        ((292, 300), [], (0, 1, 0)),  # a 6 s window, and two more decisions a second apart
        ((100, 102), [], (0, 1, 0)),
    ],
)
def test_a_seizure_that_the_recording_cuts_short_is_not_missed(model, seizure, alarms, found_of_and_cut_off):
    with patch("seizbed.evaluation.results._trade_off", return_value=[]):
        found = summarise(find_recipe("rseiz"), [fold_of(model, "ann", [seizure], alarms)], seed=0)
    assert (found.detected, found.seizures, found.seizures_cut_off) == found_of_and_cut_off
    assert score_formatting.findings(found)[1].startswith("Cut off") == bool(found.seizures_cut_off)


def test_intervals_match_the_textbook():
    assert share_interval(40, 40) == pytest.approx((0.025 ** (1 / 40), 1))
    assert rate_interval(0, 2) == pytest.approx((0, 3.689 / 2), abs=1e-3)
    assert rate_interval(10, 1) == pytest.approx((4.795, 18.390), abs=1e-3)
    values = np.random.default_rng(0).normal(5, 2, 400)
    half = 1.96 * values.std() / 20
    assert ratio_interval(values, [1] * 400) == pytest.approx(
        (values.mean() - half, values.mean() + half), abs=0.02
    )
    assert ratio_interval([3], [1]) is None


def test_patients_may_differ_in_channels_and_sampling_rate(tmp_path):
    for patient, channels, rate in (("ann", 1, 100), ("bo", 2, 512)):
        for seed, seizures in enumerate(([(15, 30)], [(12, 30)], [])):
            recording = burst_recording(seed, seconds=30, seizures=seizures, channels=channels, rate=rate)
            write_edf(tmp_path / patient / f"{seed}.edf", recording)
    found = evaluate("rseiz", [tmp_path, tmp_path / "ann"])
    assert {name: scores.detected for name, scores in found.patients.items()} == {"ann": 2, "bo": 2}
    assert found.non_seizure_hours == pytest.approx(2 * (15 + 12 + 30) / 3600)


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ([[(10, 20)]], "ann has a seizure in 1 of 1 recordings: too few"),
        ([[], []], "a seizure in 0 of 2"),
        ([[(10, 20)], [(10, 11)]], r"without .*0\.edf, .* no 6 s window in a seizure"),
    ],
)
def test_too_little_to_leave_one_out_is_explained(tmp_path, marks, message):
    for seed, seizures in enumerate(marks):
        write_edf(tmp_path / "ann" / f"{seed}.edf", burst_recording(seed, seconds=20, seizures=seizures))
    with pytest.raises(InputError, match=message):
        evaluate("rseiz", [tmp_path])
