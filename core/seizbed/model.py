"""A trained detector, and the stages that it builds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray
from pydantic import Field

from seizbed.errors import InputError
from seizbed.recipes import Classifier, Preprocessor
from seizbed.recording import ChannelPicker, Montage
from seizbed.settings import Settings
from seizbed.stages.alarm import AlarmRule, AlarmStage
from seizbed.stages.classify import ClassifyStage
from seizbed.stages.features import FEATURE_SETS, FeatureStage, Windowing
from seizbed.stages.rows import Rows, Stage


class Frontend(Settings):
    """Everything from digital samples to windows' features."""

    sampling_rate: float = Field(gt=0)
    channels: tuple[str, ...] = Field(min_length=1)
    preprocess: tuple[Preprocessor, ...]
    windowing: Windowing
    feature_set: str

    @property
    def feature_count(self) -> int:
        return len(self.channels) * self.windowing.segments * len(FEATURE_SETS[self.feature_set].names)

    def picker(self, montage: Montage, *, source: str) -> ChannelPicker:
        """Matches the channels by label. Refuses a `source` that does not fit."""
        if abs(montage.sampling_rate / self.sampling_rate - 1) > 1e-6:
            raise InputError(
                f"{source} is sampled at {montage.sampling_rate:g} Hz, but the model is for "
                f"{self.sampling_rate:g} Hz. Use a model and recordings of one sampling rate."
            )
        return ChannelPicker(montage, self.channels, source=source)

    def preprocess_stage(self) -> Stage:
        steps = [
            step.stage(channels=len(self.channels), sampling_rate=self.sampling_rate)
            for step in self.preprocess
        ]

        def preprocess(chunks: Rows) -> Rows:
            for step in steps:
                chunks = step(chunks)
            return chunks

        return preprocess

    def feature_stage(self) -> Stage:
        return FeatureStage(self.windowing, FEATURE_SETS[self.feature_set], channels=len(self.channels))


class Description(Settings):
    """The part of a model that is not arrays."""

    detector: str
    frontend: Frontend
    classifier: Classifier
    alarm: AlarmRule
    training: dict[str, Any]  # how it was trained, for people to read


@dataclass(frozen=True, eq=False)
class Model:
    description: Description
    arrays: Mapping[str, NDArray[Any]]  # columns, means and scales, and the classifier's own

    @property
    def frontend(self) -> Frontend:
        return self.description.frontend

    def classify_stage(self) -> Stage:
        return ClassifyStage(
            self.description.classifier.scorer(self.arrays),
            columns=self.arrays["columns"],
            means=self.arrays["means"],
            scales=self.arrays["scales"],
        )

    def alarm_stage(self) -> AlarmStage:
        return AlarmStage(
            self.description.alarm,
            hop_samples=self.frontend.windowing.hop_samples,
            sampling_rate=self.frontend.sampling_rate,
        )
