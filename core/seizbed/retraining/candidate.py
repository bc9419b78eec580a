"""Fits scaling and classifier again, on a model's own front end and alarm rule."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Model
from seizbed.detector.model_file import model_from_bytes, model_id, model_to_bytes
from seizbed.detector.recipes import RECIPES, Recipe
from seizbed.retraining.labels import Kind
from seizbed.retraining.periods import Period
from seizbed.retraining.windows import Windows
from seizbed.training.examples import Examples
from seizbed.training.fitting import fit_examples


def recipe_of(model: Model) -> Recipe:
    """Return the recipe to fit the model again, with its classifier, alarm rule and number of features."""
    description = model.description
    plain = Recipe(
        name=description.detector,
        feature_sets=(model.frontend.feature_set,),
        classifier=description.classifier,
    )
    return replace(
        RECIPES.get(description.detector, plain),
        classifier=description.classifier,
        alarm=description.alarm,
        features_kept=len(model.scaling["columns"]),
    )


def fit_candidate(
    base: Model, windows: Windows, kinds: NDArray[np.int8], seizures: Sequence[Period], *, seed: int
) -> Model:
    """Return `base` fitted again on the windows whose kind is known, as it would be read from its file."""
    frontend, recipe = base.frontend, recipe_of(base)
    rows = _training_rows(kinds, recipe.classifier.max_windows, np.random.default_rng(seed))
    ends_ns = windows.ends_ns[rows]
    onsets_ns = np.array([start for start, _ in seizures])
    since_onset_s = (ends_ns - onsets_ns[onsets_ns.searchsorted(ends_ns, "right") - 1]) / 1e9
    examples = Examples(
        windows.features[rows].reshape(len(rows), len(frontend.channels), -1),
        np.where(kinds[rows] == Kind.SEIZURE, since_onset_s, np.nan),
        windows.end_samples[rows] / frontend.windowing.window_samples,
    )
    notes = {"base": model_id(base), "assumed_windows": int((kinds[rows] == Kind.ASSUMED).sum())}
    fitted = fit_examples(recipe, [(frontend, examples)], seed=seed, notes=notes)
    return model_from_bytes(model_to_bytes(fitted), source="the candidate")


def _training_rows(kinds: NDArray[np.int8], most: int, random: np.random.Generator) -> NDArray[Any]:
    """Return the indices of the windows to train on.

    Ordinary signal is thinned first, or a sample of it would hold few of the false alarms.
    """
    events = np.flatnonzero(kinds >= Kind.FALSE_ALARM)  # the windows of false alarms and of seizures
    ordinary = np.flatnonzero((kinds == Kind.ASSUMED) | (kinds == Kind.CALM))
    seizing = int((kinds == Kind.SEIZURE).sum())
    # Ordinary windows get what the false alarms and the seizures (up to half) leave, but at least a quarter.
    room = max(most - min(seizing, most // 2) - (len(events) - seizing), most // 4)
    return np.sort(np.concatenate((events, random.permutation(ordinary)[:room])))
