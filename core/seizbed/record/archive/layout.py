"""How samples are laid out in the data records of an EDF+ file."""

import math
from functools import lru_cache
from typing import NamedTuple

from seizbed.eeg.recording import Montage
from seizbed.errors import InputError

NOTE_BYTES = 128  # each data record ends in this many bytes, for its time and one annotation
_MAX_RECORD_BYTES = 61_440  # as EDF+ advises
_MAX_CHANNELS = 511  # the most that EDFlib can read
_EXACT, _CLOSE = 1e-12, 1e-5  # the relative errors up to which a sampling rate counts as exact, and as close


class Layout(NamedTuple):
    """The shape of one data record."""

    channels: int
    samples: int  # of each channel, in a data record
    duration_us: int  # of a data record; the header's eight characters hold no finer time

    @property
    def header_bytes(self) -> int:
        """The size of the header, which also describes the annotation signal."""
        return 256 * (self.channels + 2)

    @property
    def record_bytes(self) -> int:
        """The size of one data record: 16-bit samples, then its annotations."""
        return 2 * self.channels * self.samples + NOTE_BYTES

    def size_bytes(self, records: int) -> int:
        """Return the size of a file of this many data records, which is also where the next one starts."""
        return self.header_bytes + records * self.record_bytes


def whole_layout(montage: Montage) -> Layout:
    """Return the layout of full data records, which last up to a second.

    EDF gives the rate as samples over a rounded duration, so the length with the least error is chosen.
    """
    channels, rate = len(montage.channels), montage.sampling_rate
    if not 0 < channels <= _MAX_CHANNELS or not 1 <= rate <= 100_000:
        raise InputError(
            f"cannot archive {channels} channels at {rate:g} Hz. "
            f"Send 1 to {_MAX_CHANNELS} channels at 1 to 100,000 Hz."
        )
    return _whole_layout(channels, rate)


def tail_layout(montage: Montage, samples: int) -> Layout | None:
    """Return the layout of one short data record, for as many of `samples` as keep the sampling rate true."""
    rate = montage.sampling_rate
    allowed = _EXACT if _error(whole_layout(montage), rate) == _EXACT else _CLOSE
    layouts = (_layout(len(montage.channels), count, rate) for count in range(samples, 0, -1))
    return next((layout for layout in layouts if _error(layout, rate) <= allowed), None)


@lru_cache(maxsize=64)
def _whole_layout(channels: int, rate: float) -> Layout:
    most = min(math.floor(rate), (_MAX_RECORD_BYTES - NOTE_BYTES) // (2 * channels))
    layouts = (_layout(channels, count, rate) for count in range(most, most // 2, -1))
    return min(layouts, key=lambda layout: _error(layout, rate))


def _layout(channels: int, samples: int, rate: float) -> Layout:
    return Layout(channels, samples, round(samples * 1e6 / rate))


def _error(layout: Layout, rate: float) -> float:
    """Return the relative error of the rate that the layout implies. All that are exact tie at `_EXACT`."""
    return max(abs(layout.samples * 1e6 / layout.duration_us / rate - 1), _EXACT)
