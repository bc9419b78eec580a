"""Trains a model on recordings."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np

from seizbed.detector.model import Description, Frontend, Model
from seizbed.detector.recipes import Changes, Recipe, find_recipe
from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import SEIZURE_ABOVE
from seizbed.eeg.recording import Signal
from seizbed.errors import InputError
from seizbed.reading.open import open_recordings
from seizbed.training.examples import Examples, best, gather_examples, standardise
from seizbed.training.excerpts import training_excerpts
from seizbed.training.frontend import plain_frontend, select_channels, select_statistics
from seizbed.training.harmonise import made_alike, shared_channels
from seizbed.training.selection import relieff
from seizbed.training.selection.folds import blocked_folds

_RELIEFF_WINDOWS = 1_000  # ReliefF gets only a sample, as it compares every window with every other
_CHOICE_WINDOWS, _CHOICE_FOLDS = 300, 5  # for the cross-validation that chooses among feature sets

Candidate = tuple[Frontend, Examples]


def train(
    detector: str,
    recordings: Iterable[Signal | str | os.PathLike[str]],
    *,
    seed: int = 0,
    **changes: Unpack[Changes],
) -> Model:
    """Train a detector on labelled recordings, using the channels that all of them have or can derive.

    Args:
        detector: The detector's name, such as "swift". `seizbed detectors` lists them.
        recordings: Recordings, or the paths of files or folders. Each needs marks, and together they need
            signal both in and out of a seizure.
        seed: The seed of whatever is random in training.
        **changes: Options that change the detector's recipe. `classifier` and `features` name another
            classifier and feature set. `selection` ("nca", "pem", "fisher" or "none") is how channels are
            chosen, and `channels` how many are kept. `window_s` is the window's length in seconds.

    Returns:
        The model, which works at the recordings' most common sampling rate.

    Raises:
        InputError: A name, a value or a recording is bad, or the classifier needs a package that is missing.
        TypeError: There is no such option.
    """
    recipe = find_recipe(detector, **changes)
    recipe.classifier.check_installed()
    return fit_recipe(recipe, open_recordings(recordings), seed=seed)


def fit_recipe(
    recipe: Recipe, recordings: Sequence[Signal], *, seed: int, channels: tuple[str, ...] | None = None
) -> Model:
    """Return the model that the recipe gives on open recordings, from `channels` or else those they share."""
    channels = channels or shared_channels(recordings)
    recordings = made_alike(recordings, channels)
    frontend = plain_frontend(recipe, channels, recordings[0].montage.sampling_rate)
    excerpts = training_excerpts(recordings)
    frontend, notes = select_channels(recipe, frontend, excerpts, np.random.default_rng(seed))
    candidates = []
    for feature_set in recipe.feature_sets:
        candidate = frontend.model_copy(update={"feature_set": feature_set})
        candidate = select_statistics(recipe, candidate, excerpts)
        candidates.append((candidate, gather_examples(candidate, excerpts, recipe)))
    samples = sum(len(stretch) for recording in recordings for stretch in recording.stretches)
    notes |= {
        "recordings": len(recordings),
        "hours_given": round(samples / frontend.sampling_rate / 3600, 3),
        "hours_used": round(sum(excerpt.duration_s for excerpt in excerpts) / 3600, 3),
    }
    return fit_examples(recipe, candidates, seed=seed, notes=notes)


def fit_examples(
    recipe: Recipe, candidates: Sequence[Candidate], *, seed: int, notes: dict[str, Any]
) -> Model:
    """Fit the classifier. Of several front ends, take the one that errs least in cross-validation."""
    frontend, examples = candidates[0]
    if len(candidates) > 1:
        frontend, examples = min(candidates, key=lambda candidate: _held_out_errors(recipe, seed, *candidate))
    counts = {"seizure_windows": int(examples.labels.sum()), "other_windows": int((~examples.labels).sum())}
    return _fit(recipe, frontend, examples, seed, {"seed": seed, **counts, **notes})


def _held_out_errors(recipe: Recipe, seed: int, frontend: Frontend, examples: Examples) -> int:
    sample, errors = examples.sample(_CHOICE_WINDOWS, np.random.default_rng(seed)), 0
    for kept, held_out in blocked_folds(sample.labels, sample.overlaps, _CHOICE_FOLDS):
        classify = _fit(recipe, frontend, sample.pick(kept), seed, {}).classify_stage()
        scores = classify(Rows([], [], sample.flat[held_out])).values
        errors += int(((scores > SEIZURE_ABOVE) != sample.labels[held_out]).sum())
    return errors


def _fit(recipe: Recipe, frontend: Frontend, examples: Examples, seed: int, notes: dict[str, Any]) -> Model:
    random = np.random.default_rng(seed)
    columns = np.arange(frontend.feature_count)
    if recipe.features_kept and recipe.features_kept < len(columns):
        sample = examples.sample(_RELIEFF_WINDOWS, random)
        columns = best(relieff.feature_weights(sample.flat, sample.labels), recipe.features_kept)
    chosen = examples.weighted(recipe).sample(recipe.classifier.max_windows, random)
    scaled, means, scales = standardise(chosen.flat[:, columns])
    fitted = dict(recipe.classifier.fit(scaled, chosen.labels, seed=seed % 2**32))
    for name, array in fitted.items():
        if not (isinstance(array, np.ndarray) and array.dtype.kind in "biuf" and np.isfinite(array).all()):
            raise InputError(
                f'the classifier "{recipe.classifier.kind}" gave "{name}", which is not a numpy array of '
                "finite numbers. A model file holds nothing else."
            )
    description = Description(
        detector=recipe.name,
        frontend=frontend,
        classifier=recipe.classifier,
        alarm=recipe.alarm,
        training=notes,
    )
    return Model(description, {"columns": columns, "means": means, "scales": scales}, fitted)
