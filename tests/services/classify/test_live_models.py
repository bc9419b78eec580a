from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from command import wait_until
from records import constant, make_live
from seizbed.detector.model_file import model_id
from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import labels
from seizbed.retraining.registry import keep_base_model, models_folder, roll_back
from seizbed_services.classify.live_models import LiveModels


@pytest.fixture
def base(quick_model):
    return constant(quick_model, False)


@pytest.fixture
def eager(quick_model):
    return constant(quick_model, True)


@pytest.fixture
def live(tmp_path, base):
    keep_base_model(tmp_path, base)
    with closing(LiveModels(tmp_path, base, base.classify_stage(), poll_s=0.005)) as models:
        yield models


def windows(base, *patients):
    features = np.zeros((len(patients), base.frontend.feature_count), np.float32)
    return Rows(list(patients), list(range(len(patients))), features)


def model_of(live, base, patient="a"):
    [(name, rows, _)] = live.classify(windows(base, patient))
    assert rows is None
    return name


def test_a_swap_and_a_rollback_change_one_patient_and_drop_no_window(tmp_path, live, base, eager):
    def decided():
        parts = live.classify(windows(base, "a", "b", "a", "c"))
        assert sorted(end for _, _, decisions in parts for end in decisions.end_samples) == [0, 1, 2, 3]
        return [(name, rows, labels(decisions)) for name, rows, decisions in parts]

    before = [(model_id(base), None, [False] * 4)]
    assert decided() == before
    new = make_live(tmp_path, "a", eager, base)
    wait_until(lambda: decided() == [(new, [0, 2], [True, True]), (model_id(base), [1, 3], [False, False])])
    roll_back(tmp_path, "a")
    wait_until(lambda: decided() == before)


def test_a_restart_begins_on_the_live_model_unless_the_base_is_another(tmp_path, base, eager, quick_model):
    new = make_live(tmp_path, "a", eager, base)
    for given, expected in ((base, new), (quick_model, model_id(quick_model))):
        with closing(LiveModels(tmp_path, given, given.classify_stage())) as live:
            assert model_of(live, given) == expected


def test_a_damaged_model_is_refused_until_it_is_restored(tmp_path, base, eager, caplog):
    new = make_live(tmp_path, "a", eager, base)
    path = models_folder(tmp_path, "a") / f"{new}.model"
    content = path.read_bytes()
    path.write_bytes(content[:-9])
    with closing(LiveModels(tmp_path, base, base.classify_stage(), poll_s=0.005)) as live:
        assert model_of(live, base) == model_id(base)
        assert "is damaged" in caplog.text
        path.write_bytes(content)
        wait_until(lambda: model_of(live, base) == new)


def test_the_model_in_use_stays_when_its_successor_is_refused(tmp_path, live, base, eager, caplog):
    new = make_live(tmp_path, "a", eager, base)
    wait_until(lambda: model_of(live, base) == new)
    frontend = base.frontend.model_copy(update={"channels": base.frontend.channels[::-1]})
    other = replace(base, description=base.description.model_copy(update={"frontend": frontend}))
    make_live(tmp_path, "a", other, base)
    wait_until(lambda: "another front end" in caplog.text)
    registry = models_folder(tmp_path, "a") / "registry.json"
    for text, complaint in (
        ("[", "registry.json is damaged"),
        ('{"format": 2}', "Upgrade Seizbed"),
        ('{"format": 1, "patient": "b"}', "another patient"),
    ):
        registry.write_text(text)
        wait_until(lambda: complaint in caplog.text)  # noqa: B023
        assert model_of(live, base) == new
    registry.unlink()
    wait_until(lambda: model_of(live, base) == model_id(base))
