"""The papers' Bonn accuracies, under repeated cross-validation. A whole segment is one window."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import mean, stdev
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from seizbed.detector.offline import extract_features
from seizbed.detector.recipes import Recipe, find_recipe
from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import labels
from seizbed.detector.stages.features import Windowing
from seizbed.eeg.recording import Recording
from seizbed.errors import InputError
from seizbed.reading import bonn
from seizbed.training.examples import Examples
from seizbed.training.fitting import Candidate, fit_examples
from seizbed.training.frontend import plain_frontend

FOLDS = 5
SETS = "ACDE"
_SEIZURE_SET = "E"
_FEWEST_SEGMENTS = 2 * FOLDS

Sets = Mapping[str, Sequence[Recording]]


class Claim(NamedTuple):
    """An accuracy that a paper gives for one detector, classifier and choice of sets."""

    detector: str
    classifier: str
    case: str  # the seizure-free sets, then the seizure set
    paper: float  # accuracy in percent

    @property
    def recipe(self) -> Recipe:
        """Return the detector, with the claim's classifier."""
        return find_recipe(self.detector, classifier=self.classifier)


CLAIMS = (
    Claim("neurodetect", "dnn", "A-E", 100),
    Claim("neurodetect", "dnn", "AD-E", 98.65),
    Claim("neurodetect", "knn", "A-E", 100),
    Claim("neurodetect", "knn", "AD-E", 96.4),
    Claim("rseiz2", "knn", "A-E", 100),
    Claim("rseiz2", "knn", "AD-E", 100),
    Claim("kriging", "kriging", "A-E", 100),
    Claim("kriging", "kriging", "C-E", 87.5),
    Claim("kriging", "naive-bayes", "A-E", 97.5),
    Claim("kriging", "naive-bayes", "C-E", 85),
    Claim("kriging", "knn", "A-E", 100),
    Claim("kriging", "knn", "C-E", 82.5),
)


class BonnRow(BaseModel):
    """A paper's accuracy beside ours. Accuracies are in percent."""

    detector: str
    classifier: str
    case: str
    paper: float
    measured: float  # the mean of the repeats, each over every segment
    sd: float  # between repeats
    worst_split: float
    best_split: float
    splits: int
    splits_reaching_paper: int
    segments: int


def check_sets(sets: Sets) -> list[str]:
    """Refuse sets too small to split, and return a note for each that is not whole."""
    for name, segments in sets.items():
        if len(segments) < _FEWEST_SEGMENTS:
            raise InputError(
                f"Bonn's set {name} has {len(segments)} of its {bonn.SEGMENTS} segments. Download it again."
            )
    return [
        f"Set {name} has {len(segments)} segments, where the papers had {bonn.SEGMENTS}."
        for name, segments in sets.items()
        if len(segments) != bonn.SEGMENTS
    ]


def measure_claim(claim: Claim, sets: Sets, *, repeats: int, seed: int) -> BonnRow:
    """Cross-validate the claim's detector, with folds stratified by set and drawn anew each repeat."""
    members = [(name, segment) for name in claim.case.replace("-", "") for segment in sets[name]]
    names = np.array([name for name, _ in members])
    candidates = list(_candidates(claim.recipe, [segment for _, segment in members], names == _SEIZURE_SET))
    random = np.random.default_rng(seed)
    splits, repeat_accuracies = [], []
    for _ in range(repeats):
        folds = np.empty(len(names), int)
        for name in np.unique(names):
            folds[names == name] = random.permutation(np.count_nonzero(names == name)) % FOLDS
        right = [_decided_rightly(claim.recipe, candidates, folds == fold, seed) for fold in range(FOLDS)]
        splits += [100 * sum(split) / len(split) for split in right]
        repeat_accuracies.append(100 * sum(map(sum, right)) / len(names))
    return BonnRow(
        **claim._asdict(),
        measured=mean(repeat_accuracies),
        sd=stdev(repeat_accuracies),
        worst_split=min(splits),
        best_split=max(splits),
        splits=len(splits),
        splits_reaching_paper=sum(accuracy >= claim.paper for accuracy in splits),
        segments=len(names),
    )


def _candidates(
    recipe: Recipe, segments: Sequence[Recording], seizing: NDArray[np.bool_]
) -> Iterator[Candidate]:
    """Yield the examples for each of the recipe's feature sets. They need no training, so once is enough."""
    whole = Windowing(
        hop_samples=bonn.SAMPLES // recipe.segments, hops_per_segment=1, segments=recipe.segments
    )
    plain = plain_frontend(recipe, bonn.MONTAGE.channels, bonn.MONTAGE.sampling_rate)
    for feature_set in recipe.feature_sets:
        frontend = plain.model_copy(update={"windowing": whole, "feature_set": feature_set})
        features = np.array([next(extract_features(frontend, segment)).values for segment in segments])
        positions = np.arange(len(segments), dtype=np.float64)  # a window apart, so that none overlap
        yield frontend, Examples(features, np.where(seizing, frontend.window_s, np.nan), positions)


def _decided_rightly(
    recipe: Recipe, candidates: list[Candidate], test: NDArray[np.bool_], seed: int
) -> list[bool]:
    """Return whether each test segment is decided rightly, by a model that saw only the others."""
    training = [(frontend, examples.pick(~test)) for frontend, examples in candidates]
    model = fit_examples(recipe, training, seed=seed, notes={})
    held_out = next(examples for frontend, examples in candidates if frontend == model.frontend).pick(test)
    decided = labels(model.classify_stage()(Rows([], [], held_out.flat)))
    return [decision == label for decision, label in zip(decided, held_out.labels.tolist(), strict=True)]
