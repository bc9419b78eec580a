"""Turns what is pulled from a live stream into chunks at the model's rate."""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed import clock
from seizbed.eeg.recording import same_rate
from seizbed.eeg.resampling import delay_s, resample
from seizbed.errors import InputError
from seizbed_services.sensor.lsl.inlet import BUFFER_S, Description, Pulled
from seizbed_services.sensor.lsl.timeline import Timeline

_log = logging.getLogger(__name__)
_MOST_UP, _MOST_DOWN = 4, 128  # ratios of sampling rates, as for recordings
_EARLIEST_S, _LATEST_S = 1, 2 * BUFFER_S  # a timestamp further ahead or behind is from some other clock


class Chunk(NamedTuple):
    """Consecutive samples at the model's rate, and when the last was due."""

    samples_uv: NDArray[np.float64]  # (channels, samples)
    end_sample: int
    due_ns: int

    @property
    def start_sample(self) -> int:
        """Return the number of its first sample."""
        return self.end_sample - int(self.samples_uv.shape[1])


class Chunker:
    """Makes the chunks of one connection to a stream.

    `after` is the last chunk of an earlier connection. The samples are numbered on from it, with a gap.
    """

    def __init__(
        self, stream: Description, rate: float, *, chunk_s: float, after: Chunk | None = None
    ) -> None:
        self._from_hz = rate if same_rate(stream.sampling_rate, rate) else stream.sampling_rate
        self._to_hz, self._step = rate, self._from_hz / rate  # the stream's samples for each of the model's
        if not 1 / _MOST_UP <= self._step <= _MOST_DOWN:
            raise InputError(
                f'the LSL stream "{stream.name}" is sampled at {self._from_hz:g} Hz, and the model is for '
                f"{rate:g} Hz: too far apart to resample. Give a --model of a nearer rate."
            )
        late_s = delay_s(self._from_hz, rate)
        if self._step != 1:
            _log.info("resampling from %g to %g Hz, %.0f ms late", self._from_hz, rate, 1000 * late_s)
        self._memory = math.ceil(2 * late_s * self._from_hz) + 2  # the past samples that resampling needs
        self._size, self._after = max(round(chunk_s * rate), 1), after
        self._timeline: Timeline | None = None
        # The numbers of the stream's samples since its last gap, and the values of the latest of them.
        self._stretch, self._recent = range(-1, -1), np.empty((0, 0))
        self._next = after.end_sample if after else -1  # where the last chunk ended, at the model's rate
        self._has_own_clock = False

    def wanted(self) -> int:
        """Return how many of the stream's samples would complete a chunk."""
        have = self._timeline.next if self._timeline else 0
        end = (math.floor(have / self._step + 1e-6) // self._size + 1) * self._size
        return max(math.ceil(end * self._step - 1e-6) - have, 1)

    def chunks(self, pulled: Pulled) -> Iterator[Chunk]:
        """Yield the chunks of what was pulled, which is the model's channels in microvolts. NaN is a gap."""
        dues_ns = self._dues_ns(pulled)
        self._timeline = self._timeline or Timeline(self._from_hz, first=self._first(int(dues_ns[0])))
        numbers = self._timeline.numbers(pulled.stamps_s)
        kept = np.flatnonzero(~np.isnan(pulled.values[0]))
        if not kept.size:
            return
        for run in np.split(kept, np.flatnonzero(np.diff(numbers[kept]) > 1) + 1):
            if chunk := self._chunk(pulled.values[:, run], int(numbers[run[0]]), dues_ns[run]):
                yield chunk

    def _first(self, due_ns: int) -> int:
        """Return the number, at the stream's rate, of this connection's first sample, which was due then."""
        if not self._after:
            return 0
        lost = max((due_ns - self._after.due_ns) / 1e9 * self._to_hz - 1, 1)
        return round((self._after.end_sample + lost) * self._step)

    def _dues_ns(self, pulled: Pulled) -> NDArray[np.int64]:
        now_ns = clock.now_ns()
        ages_s = (now_ns - pulled.offset_ns) / 1e9 - pulled.stamps_s
        if not ((ages_s > -_EARLIEST_S) & (ages_s < _LATEST_S)).all():
            if not self._has_own_clock:
                _log.warning("the timestamps are not of LSL's clock, so latency counts from arrival here")
            self._has_own_clock = True
            ages_s = np.arange(len(ages_s))[::-1] / self._from_hz
        return now_ns - np.rint(ages_s * 1e9).astype(np.int64)

    def _chunk(self, samples_uv: NDArray[np.float64], start: int, dues_ns: NDArray[np.int64]) -> Chunk | None:
        """Resample unbroken samples, numbered from `start`. Return None if they complete no new sample."""
        if start != self._stretch.stop:
            self._stretch, self._recent = range(start, start), samples_uv[:, :0]
            # Skip at least one sample, so that even a short gap still shows at the model's rate.
            self._next = max(math.ceil(start / self._step - 1e-6), self._next + 1)
        self._stretch = held = range(self._stretch.start, start + len(dues_ns))
        recent = self._recent = np.hstack((self._recent[:, -self._memory :], samples_uv))
        first = held.stop - recent.shape[1]
        wanted = range(self._next, math.ceil((held.stop - 1e-3) / self._step))
        if not wanted:
            return None
        self._next = wanted.stop

        def read(begin: int, end: int) -> NDArray[np.float64]:
            return recent[:, begin - first : end - first]

        if self._step == 1:
            samples_uv = read(wanted.start, wanted.stop)
        else:
            samples_uv = resample(read, held, wanted, from_hz=self._from_hz, to_hz=self._to_hz)
        newest = max(math.floor(wanted[-1] * self._step) - start, 0)
        return Chunk(samples_uv, wanted.stop, int(dues_ns[newest]))
