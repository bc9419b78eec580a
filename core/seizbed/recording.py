"""A recording: EEG as the amplifier digitised it, with its seizure marks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError


class Span(NamedTuple):
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Montage:
    """What the rows of a recording mean: microvolts = digital value * gain + offset."""

    channels: tuple[str, ...]
    sampling_rate: float
    gains_uv: tuple[float, ...]
    offsets_uv: tuple[float, ...]


class ChannelPicker:
    """Takes the wanted channels out of a montage's digital samples, in microvolts."""

    def __init__(self, montage: Montage, wanted: Sequence[str], *, source: str) -> None:
        missing = [label for label in wanted if label not in montage.channels]
        if missing:
            raise InputError(
                f"{source} has no channel {', '.join(missing)}, which the model needs. "
                f"It has: {', '.join(montage.channels)}. Train a model on recordings with these channels."
            )
        self._rows = np.array([montage.channels.index(label) for label in wanted])
        self._gains = np.array(montage.gains_uv)[self._rows, None]
        if (self._gains == self._gains[0]).all():  # one number is faster to multiply by
            self._gains = self._gains[0, 0]
        self._offsets = np.array(montage.offsets_uv)[self._rows, None]
        self._shifts = bool(self._offsets.any())

    def __call__(self, digital: NDArray[np.int16]) -> NDArray[np.float64]:
        """(..., all channels, samples) to (..., wanted channels, samples)."""
        samples_uv: NDArray[np.float64] = digital.take(self._rows, axis=-2) * self._gains
        if self._shifts:
            samples_uv += self._offsets
        return samples_uv


class Signal(Protocol):
    """A recording, in memory or on disk."""

    @property
    def name(self) -> str: ...
    @property
    def patient(self) -> str: ...
    @property
    def montage(self) -> Montage: ...
    @property
    def seizures(self) -> tuple[Span, ...] | None: ...
    @property
    def length(self) -> int: ...
    @property
    def duration_s(self) -> float: ...

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        """Digital (channels, samples)."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    patient: str
    montage: Montage
    digital: NDArray[np.int16]  # (channels, samples)
    seizures: tuple[Span, ...] | None  # None: unlabelled, which is not the same as seizure-free

    @property
    def length(self) -> int:
        return int(self.digital.shape[1])

    @property
    def duration_s(self) -> float:
        return self.length / self.montage.sampling_rate

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        return self.digital[:, start:stop]
