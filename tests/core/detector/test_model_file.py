import io
import json
import pickle
import zipfile

import numpy as np
import pytest

from seizbed import InputError, detect, load_model, save_model
from seizbed.detector.model_file import model_from_bytes, model_to_bytes
from signals import burst_recording


def rewritten(model, name, change):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(model_to_bytes(model))) as old, zipfile.ZipFile(content, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return content.getvalue()


def npy(array):
    content = io.BytesIO()
    np.save(content, array, allow_pickle=True)
    return content.getvalue()


def test_a_saved_model_decides_the_same(any_model, tmp_path):
    save_model(any_model, tmp_path / "a.model")
    recording = burst_recording(4, seconds=30, seizures=[(15, 30)])
    assert detect(load_model(tmp_path / "a.model"), recording) == detect(any_model, recording)


def test_a_newer_format_asks_for_an_upgrade(model):
    content = rewritten(model, "model.json", lambda text: json.dumps(json.loads(text) | {"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        model_from_bytes(content, source="a.model")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("model.json", b"[]"),
        ("model.json", b'{"format": "one"}'),
        ("columns.npy", npy(np.arange(1000, 1027))),
        ("means.npy", npy(np.array([print], object))),
        ("means.npy", pickle.dumps(np.zeros(27))),
        ("scales.npy", npy(np.zeros(27))),
        ("means.npy", npy(np.full(27, np.nan))),
    ],
)
def test_parts_that_do_not_fit_are_refused(model, name, content):
    with pytest.raises(InputError, match=r"a\.model is not a Seizbed model, or is damaged"):
        model_from_bytes(rewritten(model, name, lambda _: content), source="a.model")


def test_a_classifier_array_of_the_wrong_size_is_refused(any_model):
    for name, array in any_model.fitted.items():
        content = rewritten(any_model, f"classifier/{name}.npy", lambda _, array=array: npy(array[:0]))
        with pytest.raises(InputError, match="damaged"):
            model_from_bytes(content, source="a.model")


def test_a_model_of_a_missing_plugin_names_it(model):
    content = rewritten(model, "model.json", lambda text: text.replace(b'"knn"', b'"my-svm"'))
    with pytest.raises(InputError, match=r'a\.model: unknown classifier "my-svm".*install its package'):
        model_from_bytes(content, source="a.model")


def test_a_cut_or_flipped_file_is_refused_or_unharmed(model):
    whole, random = model_to_bytes(model), np.random.default_rng(0)
    refused = 0
    for position in [*random.integers(len(whole), size=100), *range(len(whole) - 300, len(whole))]:
        flipped = whole[:position] + bytes([whole[position] ^ 0xFF]) + whole[position + 1 :]
        for content in (whole[:position], flipped):
            try:
                assert model_to_bytes(model_from_bytes(content, source="")) == whole
            except InputError:
                refused += 1
    assert refused > 500
