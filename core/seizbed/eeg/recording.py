"""A recording: EEG as the amplifier digitised it, with its seizure marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.channel_labels import find_rows, split_label
from seizbed.errors import InputError

_PIECE_SAMPLES, _PIECE_VALUES = 2**16, 2**22  # the most that is read at once: of one channel, and of all


class Span(NamedTuple):
    """A period, such as a seizure or an alarm, in seconds from the start of its recording."""

    start_s: float
    end_s: float


@dataclass(frozen=True)
class Montage:
    """What the rows of a recording mean: microvolts = digital value * gain + offset.

    Attributes:
        channels: The label of each row, such as "C3-P3".
        sampling_rate: The rate of every row, in Hz.
        gains_uv: For each row, the microvolts of one digital step.
        offsets_uv: For each row, the microvolts at a digital value of zero.
    """

    channels: tuple[str, ...]
    sampling_rate: float
    gains_uv: tuple[float, ...]
    offsets_uv: tuple[float, ...]


def same_rate(one_hz: float, other_hz: float) -> bool:
    """Return whether two sampling rates agree to one part in a million."""
    return abs(one_hz / other_hz - 1) <= 1e-6


def missing_channels(source: str, missing: Sequence[str], montage: Montage) -> InputError:
    """Return the error that says that `source` lacks channels which a model needs."""
    for label in missing:
        if f"{split_label(label)[0]}#2" in montage.channels:  # reading numbers channels that share a label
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
        """Turn digital (..., all channels, samples) into microvolts (..., wanted channels, samples)."""
        samples_uv: NDArray[np.float64] = digital.take(self._rows, axis=-2) * self._gains
        if self._shifts:
            samples_uv += self._offsets
        return samples_uv


class Signal(Protocol):
    """A recording, in memory or on disk."""

    @property
    def name(self) -> str:
        """The name by which messages and results refer to it."""

    @property
    def patient(self) -> str:
        """The name of the patient whose EEG it is."""

    @property
    def montage(self) -> Montage:
        """Its channels, sampling rate and scaling."""

    @property
    def seizures(self) -> tuple[Span, ...] | None:
        """The marked seizures. None means unlabelled, which is not the same as seizure-free."""

    @property
    def length(self) -> int:
        """The number of samples in a channel, gaps included."""

    @property
    def duration_s(self) -> float:
        """Its length in seconds, gaps included."""

    @property
    def stretches(self) -> tuple[range, ...]:
        """The ranges of samples between its gaps."""

    @property
    def others(self) -> "tuple[Signal, ...]":
        """The channels that were left out, grouped by sampling rate. Only a model that names one gets it."""

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return digital (channels, samples), with zeros in a gap: int16, or wider if the file's are."""


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG in memory, with its seizure marks, as `read_recording` returns it.

    Attributes:
        name: The name by which messages and results refer to it.
        patient: The name of the patient whose EEG it is.
        montage: Its channels' labels, its sampling rate, and the scaling from `digital` to microvolts.
        digital: The samples before scaling, as (channels, samples), with zeros in a gap. They are int16, or
            wider if the file's are. In a run they are always int16.
        seizures: The marked seizures, in seconds from the start. None means unlabelled, which is not the same
            as seizure-free.
        gaps: The ranges of samples in which nothing was recorded, in order.
        others: The channels that were left out, grouped by sampling rate. Only a model that names one gets
            it.
    """

    name: str
    patient: str
    montage: Montage
    digital: NDArray[Any]
    seizures: tuple[Span, ...] | None
    gaps: tuple[range, ...] = ()
    others: tuple[Signal, ...] = ()

    @property
    def length(self) -> int:
        """The number of samples in a channel, gaps included."""
        return int(self.digital.shape[1])

    @property
    def duration_s(self) -> float:
        """Its length in seconds, gaps included."""
        return self.length / self.montage.sampling_rate

    @property
    def stretches(self) -> tuple[range, ...]:
        """The ranges of samples between its gaps."""
        around = (range(0), *self.gaps, range(self.length, self.length))
        return tuple(range(before.stop, after.start) for before, after in pairwise(around))

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return a view of the digital samples from `start` up to `stop`, as (channels, samples)."""
        return self.digital[:, start:stop]


@dataclass(frozen=True, eq=False)
class Unread:
    """The base of a `Signal` that reads its samples on demand. It has every member but `read`."""

    name: str
    patient: str
    montage: Montage
    seizures: tuple[Span, ...] | None
    stretches: tuple[range, ...]
    others: tuple[Signal, ...] = field(default=(), kw_only=True)

    @property
    def length(self) -> int:
        """The number of samples in a channel, gaps included."""
        return self.stretches[-1].stop

    @property
    def duration_s(self) -> float:
        """Its length in seconds, gaps included."""
        return self.length / self.montage.sampling_rate


def gaps_s(recording: Signal) -> list[Span]:
    """Return the periods in which the recording has no signal."""
    rate = recording.montage.sampling_rate
    return [Span(before.stop / rate, after.start / rate) for before, after in pairwise(recording.stretches)]


def overlap(one: range, other: range) -> range:
    """Return the samples that are in both ranges, which may be none."""
    return range(max(one.start, other.start), min(one.stop, other.stop))


def pieces_of(samples: range, channels: int) -> Iterator[range]:
    """Split a range of samples into pieces that are each small enough to hold in memory."""
    size = min(_PIECE_SAMPLES, _PIECE_VALUES // channels)
    return (samples[at : at + size] for at in range(0, len(samples), size))
