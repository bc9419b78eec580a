"""The detectors, as recipes: a preprocessing chain, a feature set, a classifier and an alarm rule."""

import math
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.plugins import Classifier, FeatureSet
from seizbed.detector.stages.alarm import AlarmRule, Evidence, Streak
from seizbed.errors import InputError, unknown_name

SELECTIONS = ("nca", "pem", "fisher", "none")
_IN_A_ROW = Streak(needed=3, quiet_s=10)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The design of a detector, which training turns into a `Model`."""

    name: str
    lowpass_hz: float | None = None  # None: no filter
    selection: str = "none"  # how channels are chosen: one of SELECTIONS
    channels_kept: int = 8
    # PEM, the pulse exclusion mechanism, marks each sample as a pulse or not. See `stages/pem.py`.
    pem_run: int = 1  # the longest run of samples whose mark PEM changes to that of their neighbours
    pem_gates: bool = False  # PEM also runs live, and only pulses reach the features
    pem_features_kept: int | None = None  # how many of the feature set's features stay, when PEM selects
    feature_sets: tuple[FeatureSet, ...]  # of several, cross-validation on the training data picks one
    background_s: float | None = None  # the memory of the running background. None: no background
    hop_s: float = 1
    hops_per_segment: int = 2
    segments: int = 3  # in a window
    features_kept: int | None = None  # how many of a window's features ReliefF keeps. None: all
    classifier: Classifier
    alarm: AlarmRule = _IN_A_ROW
    # A window is trained on as seizure if it ends this long after the onset, or one segment if that is less.
    seizure_after_s: float = 2
    # How often a seizure window counts in training, in the first `onset_s` of its seizure and later.
    onset_s: float = 10
    onset_weight: float = 1
    later_weight: float = 1

    @property
    def window_s(self) -> float:
        """The length of a window, in seconds."""
        return self.hop_s * self.hops_per_segment * self.segments


_RECIPES = (
    Recipe(
        name="rseiz",
        lowpass_hz=32,
        selection="nca",
        feature_sets=(FEATURE_SETS.create("hjorth"),),
        features_kept=30,
        classifier=CLASSIFIERS.create("knn"),
    ),
    Recipe(
        name="rseiz2",
        lowpass_hz=30,
        selection="pem",
        feature_sets=(FEATURE_SETS.create("signal-complexity"),),
        features_kept=20,
        classifier=CLASSIFIERS.create("knn"),
    ),
    Recipe(
        name="eseiz2",
        lowpass_hz=30,
        selection="pem",
        channels_kept=3,
        pem_run=4,
        pem_gates=True,
        pem_features_kept=3,
        feature_sets=(FEATURE_SETS.create("statistics"),),
        classifier=CLASSIFIERS.create("dnn"),
    ),
    Recipe(
        name="neurodetect",
        feature_sets=(FEATURE_SETS.create("wavelet-bands"),),
        hops_per_segment=4,
        segments=1,
        classifier=CLASSIFIERS.create("dnn"),
    ),
    Recipe(
        name="kriging",
        feature_sets=tuple(FEATURE_SETS.create("petrosian", threshold_uv=uv) for uv in (0, 1, 2, 5)),
        hops_per_segment=4,
        segments=1,
        classifier=CLASSIFIERS.create("kriging"),
    ),
    Recipe(
        name="swift",
        selection="fisher",
        feature_sets=(FEATURE_SETS.create("band-powers"),),
        background_s=60,
        hop_s=0.25,
        hops_per_segment=4,
        segments=1,
        classifier=CLASSIFIERS.create("trees"),
        alarm=Evidence(needed=0.75, neutral=0.6, quiet_s=10),
        seizure_after_s=1,
        onset_weight=3,
        later_weight=0.3,
    ),
)
RECIPES = {recipe.name: recipe for recipe in _RECIPES}
DEFAULT_DETECTOR = "swift"


class Changes(TypedDict, total=False):
    """The options of `train` and `evaluate` that change a recipe. None changes nothing."""

    classifier: str | None
    features: str | None
    selection: str | None
    channels: int | None
    window_s: float | None


def find_recipe(detector: str, **changes: Unpack[Changes]) -> Recipe:
    """Return the named detector's recipe with the changes made. Raise InputError for a bad name or value."""
    if detector not in RECIPES:
        raise InputError(unknown_name("detector", detector, RECIPES))
    if unknown := [name for name in changes if name not in Changes.__annotations__]:
        raise TypeError(unknown_name("option", unknown[0], Changes.__annotations__))
    recipe = RECIPES[detector]
    classifier, features = changes.get("classifier"), changes.get("features")
    if classifier not in (None, recipe.classifier.kind):
        recipe = replace(recipe, classifier=CLASSIFIERS.create(str(classifier)))
    if features not in (None, recipe.feature_sets[0].kind):
        recipe = replace(recipe, feature_sets=(FEATURE_SETS.create(str(features)),))
    if (selection := changes.get("selection")) is not None:
        if selection not in SELECTIONS:
            raise InputError(unknown_name("channel selection", selection, SELECTIONS))
        recipe = replace(recipe, selection=selection)
    if (channels := changes.get("channels")) is not None:
        if channels < 1 or recipe.selection == "none":
            raise InputError(
                f"to keep {channels} channels, give 1 or more, and a --selection of nca, pem or fisher."
            )
        recipe = replace(recipe, channels_kept=channels)
    if (window_s := changes.get("window_s")) is not None:
        recipe = _with_window(recipe, window_s)
    return recipe


def _with_window(recipe: Recipe, window_s: float) -> Recipe:
    step_s = recipe.hop_s * recipe.segments
    hops = window_s / step_s
    if not (1 <= hops <= 100 and math.isclose(hops, round(hops))):
        raise InputError(
            f"{recipe.name} cannot have a {window_s:g} s window. "
            f"Give a multiple of {step_s:g} s, up to {100 * step_s:g} s."
        )
    return replace(recipe, hops_per_segment=round(hops))
