"""What the reader of a format gives: the file's signals as it has them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Channel(NamedTuple):
    label: str  # as written
    unit: str  # as written; empty if the file has none
    sampling_rate: float
    length: int
    # The physical value of a whole number is number * gain + offset. None: the values are not whole numbers.
    scale: tuple[float, float] | None
    kind: str = ""  # what the file says it is, if that is not EEG


class Annotation(NamedTuple):
    onset_s: float  # from the first sample, gaps included
    duration_s: float | None
    text: str


class Resumption(NamedTuple):
    """Where the signal carries on after a gap."""

    held_s: float  # of signal before it
    true_s: float  # from the first sample, gaps included


class Source(Protocol):
    @property
    def format(self) -> str: ...
    @property
    def channels(self) -> Sequence[Channel]: ...
    @property
    def annotations(self) -> Sequence[Annotation]: ...
    @property
    def notes(self) -> Sequence[str]:
        """Each thing that was assumed or repaired, as a sentence."""

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.number]:
        """(channels, samples), all of one rate: whole numbers if they have a scale, else physical."""
