"""A trained detector, and the stages that it builds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, NonNegativeInt, SerializeAsAny

from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.plugins import Arrays, Classifier, FeatureSet, Scorer
from seizbed.detector.rows import CompositeStage, Rows, Stage, bounded
from seizbed.detector.stages.alarm import AlarmRule, AlarmStage
from seizbed.detector.stages.background import Background
from seizbed.detector.stages.classify import ClassifyStage
from seizbed.detector.stages.features import FeatureStage, Windowing
from seizbed.detector.stages.lowpass import LowPass
from seizbed.detector.stages.pem import PulseGate
from seizbed.eeg.adapt import adapted
from seizbed.eeg.recording import ChannelPicker, Montage, Signal, same_rate
from seizbed.errors import InputError
from seizbed.settings import Settings

_LARGEST_UV = 1e7
_Compute = Callable[[NDArray[Any], float], NDArray[Any]]


class Frontend(Settings):
    """Everything from digital samples to windows' features."""

    sampling_rate: float = Field(gt=0)
    channels: tuple[str, ...] = Field(min_length=1)
    preprocess: tuple[Annotated[LowPass | PulseGate, Field(discriminator="kind")], ...]
    windowing: Windowing
    feature_set: Annotated[SerializeAsAny[FeatureSet], BeforeValidator(FEATURE_SETS.parse)]
    kept: tuple[NonNegativeInt, ...] | None = None  # of the feature set's features. None: all
    background: Background | None = None

    @property
    def feature_count(self) -> int:
        each = len(self.kept or self.feature_set.names) * (2 if self.background else 1)
        return len(self.channels) * self.windowing.segments * each

    @property
    def window_s(self) -> float:
        return self.windowing.window_samples / self.sampling_rate

    def check(self) -> None:
        """Raise ValueError if the settings contradict one another."""
        if max(self.kept or [0]) >= len(self.feature_set.names):
            raise ValueError("it keeps a feature that its feature set lacks")
        for step in self.preprocess:
            if isinstance(step, PulseGate) and not len(step.lower_uv) == len(step.upper_uv) == len(
                self.channels
            ):
                raise ValueError("PEM needs two levels for each channel")

    def adapt(self, recording: Signal, *, filled: bool = False) -> Signal:
        """With channels derived and resampled where this needs it. Refuses one that cannot be made to fit."""
        return adapted(recording, self.channels, self.sampling_rate, filled=filled)

    def picker(self, montage: Montage, *, source: str) -> ChannelPicker:
        """Matches the channels by label. Refuses a `source` that does not fit."""
        self.check_rate(montage, source=source)
        return ChannelPicker(montage, self.channels, source=source)

    def check_rate(self, montage: Montage, *, source: str) -> None:
        if not same_rate(montage.sampling_rate, self.sampling_rate):
            raise InputError(
                f"{source} is sampled at {montage.sampling_rate:g} Hz, but the model is for "
                f"{self.sampling_rate:g} Hz. Use a model and recordings of one sampling rate."
            )

    def preprocess_steps(self, *, compiled: bool = False) -> list[Stage]:
        return [
            step.stage(channels=len(self.channels), sampling_rate=self.sampling_rate, compiled=compiled)
            for step in self.preprocess
        ]

    def preprocess_stage(self) -> Stage:
        return preprocess_chain(self.preprocess_steps())

    def feature_stage(self, *, compiled: bool = False) -> Stage:
        return FeatureStage(
            self.windowing,
            partial(self._describe, self.feature_function(compiled=compiled)),
            channels=len(self.channels),
            features=len(self.kept or self.feature_set.names),
            background=self.background,
        )

    def feature_function(self, *, compiled: bool = False) -> _Compute:
        if not compiled:
            return self.feature_set.compute
        from seizbed.detector import kernels

        return kernels.FEATURE_SETS.get(self.feature_set.kind, self.feature_set.compute)

    def _describe(self, compute: _Compute, segments: NDArray[Any]) -> NDArray[Any]:
        features = compute(segments, self.sampling_rate)
        if features.shape != (wanted := (*segments.shape[:-1], len(self.feature_set.names))):
            raise InputError(
                f'the feature set "{self.feature_set.kind}" gave an array of {features.shape}, not {wanted}. '
                "Return one value for each of its names, along the last axis."
            )
        return features.take(self.kept, axis=-1) if self.kept else features


def preprocess_chain(steps: list[Stage]) -> Stage:
    def preprocess(chunks: Rows) -> Rows:
        # A NaN would stay in a filter's state for good.
        chunks = chunks._replace(values=bounded(chunks.values, _LARGEST_UV))
        for step in steps:
            chunks = step(chunks)
        return chunks._replace(values=chunks.values.astype("float32", copy=False))

    return CompositeStage(preprocess, steps)


class Description(Settings):
    """The part of a model that is not arrays."""

    detector: str
    frontend: Frontend
    classifier: Annotated[SerializeAsAny[Classifier], BeforeValidator(CLASSIFIERS.parse)]
    alarm: AlarmRule = Field(discriminator="kind")
    training: dict[str, Any]  # how it was trained, for people to read


@dataclass(frozen=True, eq=False)
class Model:
    description: Description
    scaling: Arrays  # the columns that are kept, and their means and scales
    fitted: Arrays  # the classifier's own

    @property
    def frontend(self) -> Frontend:
        return self.description.frontend

    def classify_stage(self) -> Stage:
        return self._scaled(self.description.classifier.scorer(self.fitted))

    def variance_stage(self) -> Stage | None:
        variance = self.description.classifier.variance(self.fitted)
        return self._scaled(variance) if variance else None

    def alarm_stage(self, rule: AlarmRule | None = None) -> AlarmStage:
        return AlarmStage(
            rule or self.description.alarm,
            hop_samples=self.frontend.windowing.hop_samples,
            sampling_rate=self.frontend.sampling_rate,
            window_samples=self.frontend.windowing.window_samples,
        )

    def _scaled(self, scorer: Scorer) -> Stage:
        return ClassifyStage(scorer, **self.scaling)
