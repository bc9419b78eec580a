"""The model for synthetic patients: shipped if training it needs torch, else trained on first use and cached.

Run as a script, this module trains the shipped ones again.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import seizbed
from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.model import Model
from seizbed.detector.recipes import RECIPES, Recipe
from seizbed.errors import InputError
from seizbed.training.fitting import fit_recipe
from seizbed_simulators.patients import neural_mass, synthetic

SHIPPED = {
    recipe: Path(__file__).with_name("models") / f"{name}.model"
    for name, recipe in RECIPES.items()
    if recipe.classifier.kind == "dnn"
}
_PATIENTS = 16
_DURATION_S = 40


def default_model(recipe: Recipe) -> Model:
    """Return the recipe's model for synthetic patients: shipped, cached or trained now."""
    if not (CLASSIFIERS.is_own(recipe.classifier) and FEATURE_SETS.is_own(recipe.feature_sets[0])):
        return train_on_synthetic(recipe)  # a plugin's code may have changed since the last run
    if recipe in SHIPPED:
        return seizbed.load_model(SHIPPED[recipe])
    path = cache_folder() / f"{recipe.name}-{_digest(recipe)}.model"
    with suppress(InputError):
        return seizbed.load_model(path)
    model = train_on_synthetic(recipe)
    with suppress(InputError):  # a read-only home only costs the training again
        seizbed.save_model(model, path)
    return model


def train_on_synthetic(recipe: Recipe) -> Model:
    """Train the recipe on seeded synthetic patients, who are never among those monitored."""
    recipe.classifier.check_installed()
    recordings = synthetic.synthetic_recordings(_PATIENTS, duration_s=_DURATION_S, seed=0, training=True)
    return fit_recipe(recipe, recordings, seed=0)


def cache_folder() -> Path:
    """Return Seizbed's folder in the user's cache."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "seizbed"


def _digest(recipe: Recipe) -> str:
    """Return a hash of the recipe and of all code that shapes the model, so that no stale one is loaded."""
    library = sorted(Path(seizbed.__file__).parent.rglob("*.py"))
    sources = [*library, *map(Path, (__file__, synthetic.__file__, neural_mass.__file__))]
    code = b"".join(source.read_bytes() for source in sources)
    return hashlib.sha256(repr(recipe).encode() + code).hexdigest()[:16]


if __name__ == "__main__":
    for shipped, file in SHIPPED.items():
        seizbed.save_model(train_on_synthetic(shipped), file)
