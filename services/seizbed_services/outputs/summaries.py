"""Sums up each patient's EEG, period by period."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_QUIET_NS = 2 * 10**9  # a period that is over is complete once nothing has come for it in this long


class Summary(NamedTuple):
    """One patient's EEG over one period."""

    patient: str
    last_ns: int  # when its last sample was due
    signal_s: float
    rms_uv: float
    peak_uv: float
    line_length_uv_per_s: float
    lowest_rms_uv: float  # of one channel
    highest_rms_uv: float


@dataclass
class _Sums:
    """The running sums of a period that is still open."""

    squares: NDArray[np.float64]  # (channels,)
    edge_uv: NDArray[np.float64]  # (channels,): the last sample that came
    edge_ns: int = 0
    last_ns: int = 0
    arrived_ns: int = 0
    samples: int = 0
    steps: int = 0  # how many differences between neighbouring samples each channel has in `length_uv`
    length_uv: float = 0  # the line length, summed over the channels
    peak_uv: float = 0


class _Key(NamedTuple):
    """Which period, patient and kind of signal some sums are of."""

    end_ns: int
    patient: str
    channels: int
    sampling_rate: float


class Summaries:
    """The sums of the open periods.

    Periods count from the first sample. A chunk belongs to the period of its last sample.
    """

    def __init__(self, period_s: int) -> None:
        self._period_ns = period_s * 10**9
        self._start_ns: int | None = None
        self._open: dict[_Key, _Sums] = {}

    def add(
        self, patients: list[str], due_ns: list[int], samples_uv: NDArray[Any], rate: float, *, now_ns: int
    ) -> None:
        """Add chunks, shaped (rows, channels, samples). One with a value that is not finite is left out."""
        if not samples_uv.size:
            return
        _, channels, samples = samples_uv.shape
        sample_ns = 1e9 / rate
        chunk_ns = round(samples * sample_ns)
        if self._start_ns is None:
            # Half a sample late, so that rounding never decides a period.
            self._start_ns = due_ns[0] - chunk_ns + round(sample_ns / 2)
        values = np.asarray(samples_uv, np.float64)
        with np.errstate(all="ignore"):
            squares = np.einsum("rcs,rcs->rc", values, values)
            usable = np.isfinite(squares.sum(axis=1)).tolist()
            lengths = np.abs(np.diff(values)).sum(axis=(1, 2)).tolist()
            peaks = np.abs(values).max(axis=(1, 2)).tolist()
        for row, (patient, due) in enumerate(zip(patients, due_ns, strict=True)):
            if not usable[row]:
                continue
            key = _Key(due + (self._start_ns - due) % self._period_ns, patient, channels, rate)
            sums = self._open.get(key)
            if sums is None:
                sums = self._open[key] = _Sums(np.zeros(channels), np.zeros(channels))
            elif abs(due - chunk_ns - sums.edge_ns) < sample_ns / 2:  # no step is taken across a gap
                sums.length_uv += float(np.abs(values[row, :, 0] - sums.edge_uv).sum())
                sums.steps += 1
            sums.squares += squares[row]
            sums.edge_uv[:] = values[row, :, -1]
            sums.edge_ns, sums.last_ns, sums.arrived_ns = due, max(sums.last_ns, due), now_ns
            sums.samples += samples
            sums.steps += samples - 1
            sums.length_uv += lengths[row]
            sums.peak_uv = max(sums.peak_uv, peaks[row])

    def take(self, now_ns: float = math.inf) -> list[Summary]:
        """Return and drop the summaries that are complete.

        Signal that comes later gets a summary of its own.
        """
        complete = [
            key for key, sums in self._open.items() if max(key.end_ns, sums.arrived_ns) + _QUIET_NS <= now_ns
        ]
        return [_summary(key, self._open.pop(key)) for key in sorted(complete)]


def _summary(key: _Key, sums: _Sums) -> Summary:
    powers = sums.squares / sums.samples
    return Summary(
        patient=key.patient,
        last_ns=sums.last_ns,
        signal_s=sums.samples / key.sampling_rate,
        rms_uv=math.sqrt(powers.mean()),
        peak_uv=sums.peak_uv,
        line_length_uv_per_s=sums.length_uv / key.channels / max(sums.steps, 1) * key.sampling_rate,
        lowest_rms_uv=math.sqrt(powers.min()),
        highest_rms_uv=math.sqrt(powers.max()),
    )
