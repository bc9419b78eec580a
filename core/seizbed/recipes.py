"""The detectors, as recipes: a preprocessing chain, a feature set, a classifier and an alarm rule."""

from dataclasses import dataclass
from typing import TypeAlias

from seizbed.errors import InputError, unknown_name
from seizbed.stages.alarm import AlarmRule
from seizbed.stages.knn import Knn
from seizbed.stages.lowpass import LowPass

# A model file tells the members of each union apart by their `kind`.
Preprocessor: TypeAlias = LowPass
Classifier: TypeAlias = Knn


@dataclass(frozen=True)
class Recipe:
    name: str
    preprocess: tuple[Preprocessor, ...]
    channels_kept: int
    feature_set: str
    hop_s: float
    hops_per_segment: int
    segments: int
    features_kept: int
    classifier: Classifier
    alarm: AlarmRule


_RSEIZ = Recipe(
    name="rseiz",
    preprocess=(LowPass(cutoff_hz=32),),
    channels_kept=8,
    feature_set="hjorth",
    hop_s=1,
    hops_per_segment=2,
    segments=3,
    features_kept=30,
    classifier=Knn(neighbours=2),
    alarm=AlarmRule(windows=3, quiet_s=10),
)
RECIPES = {recipe.name: recipe for recipe in (_RSEIZ,)}
DEFAULT_DETECTOR = "rseiz"


def find_recipe(detector: str) -> Recipe:
    if detector not in RECIPES:
        raise InputError(unknown_name("detector", detector, RECIPES))
    return RECIPES[detector]
