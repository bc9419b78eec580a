"""In one batch with others, a patient gets what their own model alone would give."""

from dataclasses import replace

import numpy as np
import pytest

from seizbed import InputError, detect, train
from seizbed.detector.patient_models import PatientModels, check_alike
from seizbed.detector.recipes import find_recipe
from seizbed.detector.rows import Rows
from seizbed.training.fitting import fit_recipe
from signals import TRAINING, burst_recording

CHANNELS = 10  # more than a detector picks, so that the models differ in them too


def ward_scores(ward, recordings, *, compiled=False):
    pick = ward.picker(recordings[0].montage, source="")
    stages = ward.preprocess_stage(compiled=compiled), ward.feature_stage(compiled=compiled)
    classify, scores = ward.classify_stage(), {recording.patient: [] for recording in recordings}
    for stop in range(256, recordings[0].length + 1, 256):
        order = np.random.default_rng(stop).permutation(recordings)
        digital = np.stack([recording.digital[:, stop - 256 : stop] for recording in order])
        rows = pick(Rows([recording.patient for recording in order], [stop] * len(order), digital))
        for stage in stages:
            rows = stage(rows)
        if rows.patients:
            for patient, score in zip(rows.patients, classify(rows).values, strict=True):
                scores[patient].append(score)
    return scores


def patient(seed, seconds):
    recording = burst_recording(
        seed, seconds=seconds, seizures=[(seconds // 2, seconds - 4)], channels=CHANNELS, seizing=[seed % 3]
    )
    return replace(recording, digital=recording.digital * np.int16(1 + seed % 3))


def test_patients_with_models_of_their_own_share_a_batch(any_model):
    models = [train(any_model.description.detector, [patient(seed, 40)], seed=seed) for seed in range(2)]
    check_alike({str(number): model for number, model in enumerate(models)})
    recordings = [patient(seed, 30) for seed in (3, 4, 5)]
    owners = {recording.patient: number % 2 for number, recording in enumerate(recordings)}
    found = ward_scores(PatientModels(models, owners), recordings)
    for recording in recordings:
        own, other = (detect(models[owners[recording.patient] ^ flip], recording).scores for flip in (0, 1))
        np.testing.assert_allclose(found[recording.patient], own, atol=1e-5)
    assert not np.allclose(own, other, atol=1e-3)


def test_compiled_kernels_give_the_same_scores(any_model):
    pytest.importorskip("numba")
    recordings = [burst_recording(seed, seconds=20, seizures=[(10, 20)]) for seed in range(7)]
    recordings[0].digital[1] = 0  # a flat electrode
    plain, compiled = (
        ward_scores(PatientModels([any_model]), recordings, compiled=numba) for numba in (False, True)
    )
    np.testing.assert_allclose(list(compiled.values()), list(plain.values()), atol=1e-5)


def test_only_patients_whose_channels_a_montage_has_are_served(model):
    wide = fit_recipe(find_recipe("rseiz"), [patient(0, 40)], seed=0, channels=("C0-P0", "C1-P1", "C9-P9"))
    ward = PatientModels([model, wide], {"a": 0, "b": 1})
    assert (ward.served(), ward.served(TRAINING[0].montage)) == ({"a", "b"}, {"a"})


def test_models_that_one_pipeline_cannot_serve_are_refused_by_name(model, quick_model):
    with pytest.raises(InputError, match=r"b\.model and a\.model differ in their window"):
        check_alike({"a.model": model, "b.model": quick_model})
