"""Fits the front end: the levels of the pulse exclusion mechanism (PEM), the channels, and the features."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Frontend
from seizbed.detector.offline import preprocessed
from seizbed.detector.plugins import FeatureSet
from seizbed.detector.recipes import Recipe
from seizbed.detector.stages.background import Background
from seizbed.detector.stages.features import Windowing
from seizbed.detector.stages.lowpass import LowPass
from seizbed.detector.stages.pem import PulseGate
from seizbed.eeg.recording import Recording
from seizbed.errors import InputError
from seizbed.training.examples import best, gather_examples, standardise
from seizbed.training.selection import nca, pulses
from seizbed.training.selection.fisher import fisher_ratios

_NCA_WINDOWS = 300  # NCA gets only a sample, as it compares every window with every other
_BEST_FEATURES = 3  # Fisher's ratio ranks a channel by its best few features, so noisy ones do it no harm
_PEM_STRETCH_S = 0.125
_BACKGROUND_STEP = 1.0


class _PulseDensity(FeatureSet):
    """The share of a segment's samples that PEM passed as pulses. It is used only to rank channels."""

    names = ("pulse-density",)

    def compute(self, segments: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
        density: NDArray[Any] = np.count_nonzero(segments, axis=-1, keepdims=True) / segments.shape[-1]
        return density


def plain_frontend(recipe: Recipe, channels: tuple[str, ...], rate: float) -> Frontend:
    """Return the recipe's front end before anything is learnt."""
    hop_samples = round(recipe.hop_s * rate)
    if not 4 <= hop_samples <= 100_000:
        raise InputError(f"{recipe.name} cannot work at a sampling rate of {rate:g} Hz. Resample the EEG.")
    background = None
    if recipe.background_s:
        memory_hops = round(recipe.background_s / recipe.hop_s)
        background = Background(memory_hops=memory_hops, largest_step=_BACKGROUND_STEP)
    return Frontend(
        sampling_rate=rate,
        channels=channels,
        preprocess=(LowPass(cutoff_hz=recipe.lowpass_hz),) if recipe.lowpass_hz else (),
        windowing=Windowing(
            hop_samples=hop_samples, hops_per_segment=recipe.hops_per_segment, segments=recipe.segments
        ),
        feature_set=recipe.feature_sets[0],
        background=background,
    )


def select_channels(
    recipe: Recipe, frontend: Frontend, recordings: Sequence[Recording], random: np.random.Generator
) -> tuple[Frontend, dict[str, Any]]:
    """Return the front end on the channels that the recipe keeps, and notes on the choice."""
    notes: dict[str, Any] = {}
    if recipe.selection != "none" and len(frontend.channels) > recipe.channels_kept:
        if recipe.selection == "nca":
            examples = gather_examples(frontend, recordings, recipe)
            sample = examples.sample(_NCA_WINDOWS, random)
            scaled = standardise(sample.features)[0]
            weights, notes["nca_lambda"] = nca.channel_weights(scaled, sample.labels, sample.overlaps)
        elif recipe.selection == "fisher":
            examples = gather_examples(frontend, recordings, recipe).weighted(recipe)
            ratios = fisher_ratios(examples.features, examples.labels)
            weights = np.sort(ratios)[:, -_BEST_FEATURES:].mean(axis=-1)
        else:
            counting = {"feature_set": _PulseDensity(), "background": None}
            counter = _gated(recipe, frontend, recordings).model_copy(update=counting)
            examples = gather_examples(counter, recordings, recipe)
            weights = fisher_ratios(examples.features.mean(axis=-1), examples.labels)
        notes["channel_weights"] = dict(zip(frontend.channels, weights.round(4).tolist(), strict=True))
        kept = tuple(frontend.channels[row] for row in best(weights, recipe.channels_kept))
        frontend = frontend.model_copy(update={"channels": kept})
    if recipe.selection == "pem" and recipe.pem_gates:
        frontend = _gated(recipe, frontend, recordings)
    return frontend, notes


def select_statistics(recipe: Recipe, frontend: Frontend, recordings: Sequence[Recording]) -> Frontend:
    """Return the front end with only the features that set seizures apart best, as eSeiz 2.0 has with PEM."""
    count = len(frontend.feature_set.names)
    if recipe.selection != "pem" or not recipe.pem_features_kept or count <= recipe.pem_features_kept:
        return frontend
    examples = gather_examples(frontend, recordings, recipe)
    weights = fisher_ratios(examples.flat, examples.labels).reshape(-1, count).mean(axis=0)
    return frontend.model_copy(update={"kept": tuple(best(weights, recipe.pem_features_kept).tolist())})


def _gated(recipe: Recipe, frontend: Frontend, recordings: Sequence[Recording]) -> Frontend:
    """Return the front end with PEM as its last filter, at levels learnt from the recordings."""
    lower_uv, upper_uv = pulses.learn_levels(_marked_chunks(frontend, recordings), len(frontend.channels))
    gate = PulseGate(
        lower_uv=tuple(lower_uv),
        upper_uv=tuple(upper_uv),
        stretch_samples=max(round(_PEM_STRETCH_S * frontend.sampling_rate), 1),
        longest_run=recipe.pem_run,
    )
    return frontend.model_copy(update={"preprocess": (*frontend.preprocess, gate)})


def _marked_chunks(
    frontend: Frontend, recordings: Sequence[Recording]
) -> Iterator[tuple[NDArray[Any], NDArray[np.bool_]]]:
    for recording in recordings:
        for _, [stop], [samples_uv] in preprocessed(frontend, recording):
            times_s = np.arange(stop - samples_uv.shape[-1], stop) / frontend.sampling_rate
            seizing = np.zeros(len(times_s), bool)
            for start_s, end_s in recording.seizures or ():
                seizing |= (start_s <= times_s) & (times_s < end_s)
            yield samples_uv, seizing
