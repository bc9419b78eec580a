"""A recording: EEG as the amplifier digitised it, with its seizure marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.channel_labels import find_rows, split_label
from seizbed.errors import InputError

_PIECE_SAMPLES, _PIECE_VALUES = 2**16, 2**22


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


def same_rate(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) <= 1e-6


def missing_channels(source: str, missing: Sequence[str], montage: Montage) -> InputError:
    for label in missing:
        if f"{split_label(label)[0]}#2" in montage.channels:
            return InputError(f"{source} has two different channels labelled {label}. Rename one of them.")
    return InputError(
        f"{source} has no channel {', '.join(missing)}, which the model needs. "
        f"It has: {', '.join(montage.channels)}. Train a model on recordings with these channels."
    )


class ChannelPicker:
    """Takes the wanted channels out of a montage's digital samples, in microvolts."""

    def __init__(self, montage: Montage, wanted: Sequence[str], *, source: str) -> None:
        rows = find_rows(montage.channels, wanted)
        if missing := [label for label, row in zip(wanted, rows, strict=True) if row is None]:
            raise missing_channels(source, missing, montage)
        self._rows = np.array(rows)
        self._gains = np.array(montage.gains_uv)[self._rows, None]
        if (self._gains == self._gains[0]).all():  # one number is faster to multiply by
            self._gains = self._gains[0, 0]
        self._offsets = np.array(montage.offsets_uv)[self._rows, None]
        self._shifts = bool(self._offsets.any())

    def __call__(self, digital: NDArray[Any]) -> NDArray[np.float64]:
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
    @property
    def stretches(self) -> tuple[range, ...]:
        """The samples between its gaps."""

    @property
    def others(self) -> "tuple[Signal, ...]":
        """Channels that were left out, by sampling rate. Only a model that names one gets it."""

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Digital (channels, samples), with zeros in a gap: int16, or wider if the file's are."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    patient: str
    montage: Montage
    digital: NDArray[Any]  # (channels, samples). int16 in a run
    seizures: tuple[Span, ...] | None  # None: unlabelled, which is not the same as seizure-free
    gaps: tuple[range, ...] = ()
    others: tuple[Signal, ...] = ()

    @property
    def length(self) -> int:
        return int(self.digital.shape[1])

    @property
    def duration_s(self) -> float:
        return self.length / self.montage.sampling_rate

    @property
    def stretches(self) -> tuple[range, ...]:
        around = (range(0), *self.gaps, range(self.length, self.length))
        return tuple(range(before.stop, after.start) for before, after in pairwise(around))

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return self.digital[:, start:stop]


@dataclass(frozen=True, eq=False)
class Unread:
    """All of a `Signal` but its samples."""

    name: str
    patient: str
    montage: Montage
    seizures: tuple[Span, ...] | None
    stretches: tuple[range, ...]
    others: tuple[Signal, ...] = field(default=(), kw_only=True)

    @property
    def length(self) -> int:
        return self.stretches[-1].stop

    @property
    def duration_s(self) -> float:
        return self.length / self.montage.sampling_rate


def gaps_s(recording: Signal) -> list[Span]:
    rate = recording.montage.sampling_rate
    return [Span(before.stop / rate, after.start / rate) for before, after in pairwise(recording.stretches)]


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def pieces_of(samples: range, channels: int) -> Iterator[range]:
    """Each small enough to hold in memory."""
    size = min(_PIECE_SAMPLES, _PIECE_VALUES // channels)
    return (samples[at : at + size] for at in range(0, len(samples), size))
