"""What the reader of a format gives: the file's signals as it has them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Channel(NamedTuple):
    """One signal, as its file describes it."""

    label: str  # as written
    unit: str  # as written; empty if the file has none
    sampling_rate: float
    length: int  # in samples, without the gaps
    # The physical value of a whole number is number * gain + offset. None: the values are not whole numbers.
    scale: tuple[float, float] | None
    kind: str = ""  # what the file says it is, if that is not EEG


class Annotation(NamedTuple):
    """A text that the file itself attaches to a time."""

    onset_s: float  # from the first sample, gaps included
    duration_s: float | None
    text: str


class Resumption(NamedTuple):
    """Where the signal carries on after a gap."""

    held_s: float  # how much signal the file holds before this point, without the gaps
    true_s: float  # the time of this point from the first sample, gaps included


class Source(Protocol):
    """An open file of any format, before its EEG channels are chosen."""

    @property
    def format(self) -> str:
        """The name of the file's format, for people to read."""

    @property
    def channels(self) -> Sequence[Channel]:
        """Every signal in the file, EEG or not."""

    @property
    def annotations(self) -> Sequence[Annotation]:
        """The annotations that the file itself holds."""

    @property
    def notes(self) -> Sequence[str]:
        """Each thing that was assumed or repaired, as a sentence."""

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.number]:
        """Return (channels, samples) for signals of one rate.

        The values are whole numbers if the signals have a scale, and else physical.
        """
