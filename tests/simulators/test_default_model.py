import sys

import pytest

from seizbed import InputError, detect
from seizbed.detector.recipes import RECIPES, find_recipe
from seizbed_simulators.default_model import SHIPPED, default_model, train_on_synthetic
from seizbed_simulators.patients.replay import DEFAULT_DURATION_S
from seizbed_simulators.patients.synthetic import synthetic_recordings


@pytest.fixture(scope="module")
def patients():
    return synthetic_recordings(8, duration_s=DEFAULT_DURATION_S, seed=1)


@pytest.mark.parametrize(
    "name",
    [
        name if recipe in SHIPPED else pytest.param(name, marks=pytest.mark.slow)
        for name, recipe in RECIPES.items()
    ],
)
def test_without_torch_every_detector_finds_the_synthetic_seizures(name, patients, monkeypatch):
    if RECIPES[name] in SHIPPED:
        monkeypatch.setitem(sys.modules, "torch", None)
    model = default_model(RECIPES[name])
    for patient in patients:
        [alarm] = detect(model, patient).alarms
        assert alarm.start_s > patient.seizures[0].start_s


def test_without_torch_another_dnn_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r"seizbed\[torch\]"):
        default_model(find_recipe("rseiz", classifier="dnn"))


@pytest.mark.slow
@pytest.mark.parametrize("recipe", SHIPPED, ids=lambda recipe: recipe.name)
def test_the_shipped_models_are_what_make_models_trains(recipe):
    """Weights differ in their last digits from machine to machine, so only the description is compared."""
    pytest.importorskip("torch", reason="needs torch: make torch")
    shipped, fresh = default_model(recipe).description, train_on_synthetic(recipe).description
    assert shipped.model_dump(exclude={"training"}) == fresh.model_dump(exclude={"training"})
