"""A trained detector, and the stages that it builds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, NonNegativeInt, SerializeAsAny

from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.plugins import Arrays, Classifier, FeatureSet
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
    """The settings of everything from digital samples to windows' features.

    Attributes:
        sampling_rate: The rate that the model works at, in Hz.
        channels: The labels of the channels that it uses, in order.
        preprocess: The filters that the signal passes first, in order.
        windowing: How the signal is cut into windows and segments.
        feature_set: What is computed from each segment of each channel.
        kept: The indices of the feature set's features that are used. None means all.
        background: If given, each feature also comes relative to the patient's running background.
    """

    sampling_rate: float = Field(gt=0)
    channels: tuple[str, ...] = Field(min_length=1)
    preprocess: tuple[Annotated[LowPass | PulseGate, Field(discriminator="kind")], ...]
    windowing: Windowing
    feature_set: Annotated[SerializeAsAny[FeatureSet], BeforeValidator(FEATURE_SETS.parse)]
    kept: tuple[NonNegativeInt, ...] | None = None
    background: Background | None = None

    @property
    def feature_count(self) -> int:
        """The number of features in one window, over all its channels and segments."""
        per_segment = len(self.kept or self.feature_set.names) * (2 if self.background else 1)
        return len(self.channels) * self.windowing.segments * per_segment

    @property
    def window_s(self) -> float:
        """The length of a window, in seconds."""
        return self.windowing.window_samples / self.sampling_rate

    def check(self) -> None:
        """Raise ValueError if the settings contradict one another."""
        if max(self.kept or [0]) >= len(self.feature_set.names):
            raise ValueError("it keeps a feature that its feature set lacks")
        channels = len(self.channels)
        for step in self.preprocess:
            if isinstance(step, PulseGate) and not len(step.lower_uv) == len(step.upper_uv) == channels:
                raise ValueError("PEM needs two levels for each channel")

    def adapt(self, recording: Signal, *, filled: bool = False) -> Signal:
        """Return the recording with channels derived and resampled as needed, or raise InputError.

        With `filled`, channels that the model does not use are added, up to the recording's original number.
        """
        return adapted(recording, self.channels, self.sampling_rate, filled=filled)

    def picker(self, montage: Montage, *, source: str) -> ChannelPicker:
        """Return what picks this model's channels from `montage` by label.

        Raise InputError, which names `source`, if the montage does not fit.
        """
        self.check_rate(montage, source=source)
        return ChannelPicker(montage, self.channels, source=source)

    def check_rate(self, montage: Montage, *, source: str) -> None:
        """Raise InputError, which names `source`, unless the montage has this sampling rate."""
        if not same_rate(montage.sampling_rate, self.sampling_rate):
            raise InputError(
                f"{source} is sampled at {montage.sampling_rate:g} Hz, but the model is for "
                f"{self.sampling_rate:g} Hz. Use a model and recordings of one sampling rate."
            )

    def preprocess_steps(self, *, compiled: bool = False) -> list[Stage]:
        """Return a new stage for each filter. `compiled` uses numba's kernels where there are any."""
        return [
            step.stage(channels=len(self.channels), sampling_rate=self.sampling_rate, compiled=compiled)
            for step in self.preprocess
        ]

    def preprocess_stage(self) -> Stage:
        """Return a new stage that runs all the filters on chunks in microvolts."""
        return preprocess_chain(self.preprocess_steps())

    def feature_stage(self, *, compiled: bool = False) -> Stage:
        """Return a new stage from filtered chunks to windows' features."""
        return FeatureStage(
            self.windowing,
            partial(self._describe, self.feature_function(compiled=compiled)),
            channels=len(self.channels),
            features=len(self.kept or self.feature_set.names),
            background=self.background,
        )

    def feature_function(self, *, compiled: bool = False) -> _Compute:
        """Return the feature set's `compute`, or with `compiled` its numba kernel if it has one."""
        if not compiled:
            return self.feature_set.compute
        from seizbed.detector import kernels

        return kernels.FEATURE_SETS.get(self.feature_set.kind, self.feature_set.compute)

    def _describe(self, compute: _Compute, segments: NDArray[Any]) -> NDArray[Any]:
        features = compute(segments, self.sampling_rate)
        wanted = (*segments.shape[:-1], len(self.feature_set.names))
        if features.shape != wanted:
            raise InputError(
                f'the feature set "{self.feature_set.kind}" gave an array of {features.shape}, not {wanted}. '
                "Return one value for each of its names, along the last axis."
            )
        return features.take(self.kept, axis=-1) if self.kept else features


def preprocess_chain(steps: list[Stage]) -> Stage:
    """Return one stage that bounds the samples, runs `steps` in order, and gives float32."""

    def preprocess(chunks: Rows) -> Rows:
        # A NaN would stay in a filter's state for good.
        chunks = chunks._replace(values=bounded(chunks.values, _LARGEST_UV))
        for step in steps:
            chunks = step(chunks)
        return chunks._replace(values=chunks.values.astype("float32", copy=False))

    return CompositeStage(preprocess, steps)


class Description(Settings):
    """The part of a model that is not arrays: a model file's `model.json`."""

    detector: str  # the name of its recipe
    frontend: Frontend
    classifier: Annotated[SerializeAsAny[Classifier], BeforeValidator(CLASSIFIERS.parse)]
    alarm: AlarmRule = Field(discriminator="kind")
    training: dict[str, Any]  # how it was trained, for people to read


@dataclass(frozen=True, eq=False)
class Model:
    """A trained detector, as `train` and `load_model` return it. It holds no state of any patient.

    Attributes:
        description: Its settings: the detector's name, the front end, the classifier, the alarm rule, and
            notes on its training.
        scaling: Three arrays of one length. "columns" holds the indices of the window's features that the
            classifier gets; "means" and "scales" standardise those.
        fitted: The arrays that the classifier's `fit` returned.
    """

    description: Description
    scaling: Arrays
    fitted: Arrays

    @property
    def frontend(self) -> Frontend:
        """The channels, sampling rate, filters, windows and features that the model uses."""
        return self.description.frontend

    def classify_stage(self) -> Stage:
        """Return a stage from windows' features to their scores."""
        return ClassifyStage(self.description.classifier.scorer(self.fitted), **self.scaling)

    def variance_stage(self) -> Stage | None:
        """Return a stage from windows' features to their scores' variances, if the classifier has any."""
        variance = self.description.classifier.variance(self.fitted)
        return ClassifyStage(variance, **self.scaling) if variance else None

    def alarm_stage(self, rule: AlarmRule | None = None) -> AlarmStage:
        """Return a new stage from scores to alarms, under `rule` or else the model's own."""
        return AlarmStage(
            rule or self.description.alarm,
            hop_samples=self.frontend.windowing.hop_samples,
            sampling_rate=self.frontend.sampling_rate,
            window_samples=self.frontend.windowing.window_samples,
        )
