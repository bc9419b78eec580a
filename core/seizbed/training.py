"""Fits a detector's recipe to labelled recordings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detection import extract_features
from seizbed.edf import events_path
from seizbed.errors import InputError
from seizbed.model import Description, Frontend, Model
from seizbed.recipes import Recipe, find_recipe
from seizbed.recording import Recording
from seizbed.selection import nca, relieff
from seizbed.stages.features import Windowing

# Each method compares every window with every other, so it sees a bounded sample.
_NCA_WINDOWS = 300
_RELIEFF_WINDOWS = 1_000
_CLASSIFIER_WINDOWS = 5_000


class _Examples(NamedTuple):
    features: NDArray[np.float32]  # (windows, channels, features)
    labels: NDArray[np.bool_]
    positions: NDArray[np.int64]  # where each window ends, with the recordings laid end to end


def train(detector: str, recordings: Sequence[Recording], *, seed: int = 0) -> Model:
    """Fit `detector` to the recordings, on the channels that they all have."""
    return fit_recipe(find_recipe(detector), recordings, seed=seed)


def fit_recipe(recipe: Recipe, recordings: Sequence[Recording], *, seed: int) -> Model:
    random = np.random.default_rng(seed)
    frontend = _frontend(recipe, recordings)
    examples = _examples(frontend, recordings)
    notes: dict[str, Any] = {
        "seed": seed,
        "recordings": len(recordings),
        "seizure_windows": int(examples.labels.sum()),
        "other_windows": int((~examples.labels).sum()),
    }

    kept = np.arange(len(frontend.channels))
    if len(kept) > recipe.channels_kept:
        weights, notes["nca_lambda"] = _weigh_channels(examples, frontend.windowing, random)
        notes["channel_weights"] = dict(zip(frontend.channels, weights.round(4).tolist(), strict=True))
        kept = _best(weights, recipe.channels_kept)
    features, labels = examples.features[:, kept].reshape(len(examples.labels), -1), examples.labels

    sample = _balanced_sample(labels, _RELIEFF_WINDOWS, random)
    columns = _best(relieff.feature_weights(features[sample], labels[sample]), recipe.features_kept)
    sample = _balanced_sample(labels, _CLASSIFIER_WINDOWS, random)
    scaled, means, scales = _standardise(features[sample][:, columns])
    description = Description(
        detector=recipe.name,
        frontend=frontend.model_copy(update={"channels": tuple(frontend.channels[row] for row in kept)}),
        classifier=recipe.classifier,
        alarm=recipe.alarm,
        training=notes,
    )
    fitted = recipe.classifier.fit(scaled, labels[sample])
    return Model(description, {"columns": columns, "means": means, "scales": scales, **fitted})


def _frontend(recipe: Recipe, recordings: Sequence[Recording]) -> Frontend:
    """The recipe's front end over all the channels that the recordings share."""
    if not recordings:
        raise InputError("there is no recording to train on. Give at least one.")
    first = recordings[0]
    channels, rate = first.montage.channels, first.montage.sampling_rate
    for recording in recordings:
        if recording.seizures is None:
            raise InputError(
                f"{recording.name} is unlabelled: {events_path(Path(recording.name)).name} is missing. "
                "Add it (with one bckg row if there is no seizure), or leave the recording out."
            )
        if recording.montage.sampling_rate != rate:
            raise InputError(
                f"{recording.name} is sampled at {recording.montage.sampling_rate:g} Hz and {first.name} "
                f"at {rate:g} Hz. Train on recordings of one sampling rate."
            )
        channels = tuple(label for label in channels if label in recording.montage.channels)
        if not channels:
            raise InputError(f"{recording.name} shares no channel with those before it. Leave it out.")
    if recipe.hop_s * rate < 4:
        raise InputError(f"{first.name} is sampled at {rate:g} Hz, too slowly for EEG. Choose another file.")
    windowing = Windowing(
        hop_samples=round(recipe.hop_s * rate),
        hops_per_segment=recipe.hops_per_segment,
        segments=recipe.segments,
    )
    return Frontend(
        sampling_rate=rate,
        channels=channels,
        preprocess=recipe.preprocess,
        windowing=windowing,
        feature_set=recipe.feature_set,
    )


def _examples(frontend: Frontend, recordings: Sequence[Recording]) -> _Examples:
    """Windows whose newest segment is all seizure, and windows that touch none. The rest are unclear."""
    segment_s = frontend.windowing.segment_samples / frontend.sampling_rate
    window_s = frontend.windowing.window_samples / frontend.sampling_rate
    features, labels, positions = [], [], []
    offset = 0
    for recording in recordings:
        for windows in extract_features(frontend, recording):
            ends = np.array(windows.end_samples, np.int64)
            ends_s = ends / frontend.sampling_rate
            inside, touching = np.zeros((2, len(ends)), bool)
            for start_s, end_s in recording.seizures or ():
                inside |= (ends_s >= start_s + segment_s) & (ends_s <= end_s)
                touching |= (ends_s > start_s) & (ends_s - window_s < end_s)
            clear = inside | ~touching
            features.append(windows.values[clear])
            labels.append(inside[clear])
            positions.append(offset + ends[clear])
        offset += recording.length
    is_seizure = np.concatenate(labels)
    for missing, found in (("in a seizure", is_seizure.any()), ("free of seizure", not is_seizure.all())):
        if not found:
            raise InputError(
                f"the training recordings have no {window_s:g} s window {missing}. "
                "Add recordings, so that there is signal of both kinds."
            )
    by_channel = np.concatenate(features).reshape(len(is_seizure), len(frontend.channels), -1)
    return _Examples(by_channel, is_seizure, np.concatenate(positions))


def _weigh_channels(
    examples: _Examples, windowing: Windowing, random: np.random.Generator
) -> tuple[NDArray[np.float64], float]:
    sample = _balanced_sample(examples.labels, _NCA_WINDOWS, random)
    positions = examples.positions[sample]
    overlaps = np.abs(positions[:, None] - positions) < windowing.window_samples
    return nca.channel_weights(_standardise(examples.features[sample])[0], examples.labels[sample], overlaps)


def _balanced_sample(labels: NDArray[np.bool_], size: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Up to `size` rows in order: half from the rarer class, if it has that many."""
    rare, common = sorted((np.flatnonzero(labels), np.flatnonzero(~labels)), key=len)
    rare = random.permutation(rare)[: size // 2]
    return np.sort(np.concatenate((rare, random.permutation(common)[: size - len(rare)])))


def _standardise(features: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    means, spreads = features.mean(axis=0, dtype=np.float64), features.std(axis=0, dtype=np.float64)
    scales = np.where(spreads > 1e-9, spreads, 1)
    return (features - means) / scales, means, scales


def _best(weights: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    return np.sort(np.argsort(-weights, kind="stable")[:count])
