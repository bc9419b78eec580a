"""Gives a recording the channels and the sampling rate that a model needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.channel_labels import find_rows
from seizbed.eeg.derivation import Terms, derivations
from seizbed.eeg.recording import Montage, Signal, Unread, missing_channels, overlap, pieces_of, same_rate
from seizbed.eeg.resampling import delay_s, resample
from seizbed.errors import InputError
from seizbed.notes import listed, tell

_MOST_UP, _MOST_DOWN = 4, 128  # the largest factors by which a sampling rate is raised, and lowered


@dataclass(frozen=True, eq=False)
class _DerivedChannels:
    """Channels that are signed sums of the rows of `signal`. If those have one gain, integers stay whole."""

    signal: Signal
    rows: list[int]  # each channel's row in the adapted recording
    terms: list[Terms]  # for each channel, the rows of `signal` that add up to it

    def scale(self, terms: Terms) -> tuple[float, float]:
        """Return the gain and the offset, in microvolts, of the channel that these terms add up to."""
        montage = self.signal.montage
        return montage.gains_uv[terms[0].row], sum(sign * montage.offsets_uv[row] for row, sign in terms)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return the derived channels' digital samples, at the signal's own rate."""
        montage, sums = self.signal.montage, np.zeros((len(self.terms), stop - start))
        for piece in pieces_of(range(start, stop), len(montage.channels)):
            digital = self.signal.read(piece.start, piece.stop)
            totals = sums[:, piece.start - start : piece.stop - start]
            for total, terms in zip(totals, self.terms, strict=True):
                for row, sign in terms:
                    total += digital[row] * np.float64(sign * montage.gains_uv[row] / self.scale(terms)[0])
        return sums

    def read_at(self, rate: float, stretch: int, wanted: range) -> NDArray[np.float64]:
        """Return the `wanted` samples, counted at `rate`, from the stretch of this index."""
        own_rate, recorded = self.signal.montage.sampling_rate, self.signal.stretches[stretch]
        if not same_rate(own_rate, rate):
            return resample(self.read, recorded, wanted, from_hz=own_rate, to_hz=rate)
        places = np.arange(wanted.start, wanted.stop).clip(recorded.start, recorded.stop - 1)
        return self.read(int(places[0]), int(places[-1]) + 1)[:, places - places[0]]


@dataclass(frozen=True, eq=False)
class _Adapted(Unread):
    """A recording whose channels are derived and resampled as they are read."""

    groups: list[_DerivedChannels]

    def read(self, start: int, stop: int) -> NDArray[Any]:
        values = np.zeros((len(self.montage.channels), stop - start))
        for number, stretch in enumerate(self.stretches):
            for wanted in pieces_of(overlap(stretch, range(start, stop)), len(values)):
                for group in self.groups:
                    part = group.read_at(self.montage.sampling_rate, number, wanted)
                    values[group.rows, wanted.start - start : wanted.stop - start] = part
        return values


def available(recording: Signal, channels: Sequence[str]) -> list[str]:
    """Return those of the channels that the recording has, or that can be derived from it."""
    found = [derivations(signal.montage.channels, channels) for signal in (recording, *recording.others)]
    return [label for label, *ways in zip(channels, *found, strict=True) if any(ways)]


def adapted(recording: Signal, channels: Sequence[str], rate: float, *, filled: bool = False) -> Signal:
    """Return the recording with these channels at this rate in Hz: the recording itself, if it already fits.

    With `filled`, its other channels are added up to its original number, so that a run's traffic does not
    shrink. Raise InputError if it cannot be made to fit.
    """
    own = recording.montage
    rows = find_rows(own.channels, channels)
    if None not in rows and same_rate(own.sampling_rate, rate):
        return recording
    groups = _groups(recording, channels)
    for group in groups:
        _check_and_tell(group, channels, rate, spare=group.signal is not recording)
    if filled:
        rest = [label for row, label in enumerate(own.channels) if row not in rows]
        channels = [*channels, *rest[: max(len(own.channels) - len(channels), 0)]]
        groups = _groups(recording, channels)
    scales: dict[int, tuple[float, float]] = {}
    for group in groups:
        scales.update(zip(group.rows, map(group.scale, group.terms), strict=True))
    gains_uv, offsets_uv = zip(*(scales[row] for row in range(len(channels))), strict=True)
    montage = Montage(tuple(channels), rate, gains_uv, offsets_uv)
    stretches = _stretches_at(recording, rate)
    return _Adapted(recording.name, recording.patient, montage, recording.seizures, stretches, groups)


def _groups(recording: Signal, channels: Sequence[str]) -> list[_DerivedChannels]:
    """Take each channel from the first group of signals that can give it. Raise InputError if none can."""
    groups, left = [], set(range(len(channels)))
    for signal in (recording, *recording.others):
        ways = derivations(signal.montage.channels, channels)
        found = {row: terms for row, terms in enumerate(ways) if terms and row in left}
        if found:
            groups.append(_DerivedChannels(signal, list(found), list(found.values())))
            left -= found.keys()
    if left:
        raise missing_channels(recording.name, [channels[row] for row in sorted(left)], recording.montage)
    return groups


def _check_and_tell(group: _DerivedChannels, channels: Sequence[str], rate: float, *, spare: bool) -> None:
    """Refuse a rate too far off, and tell the user what is changed. A `spare` group is one of `others`."""
    name, own_rate = group.signal.name, group.signal.montage.sampling_rate
    if not rate / _MOST_UP <= own_rate <= rate * _MOST_DOWN:
        raise InputError(
            f"{name} is sampled at {own_rate:g} Hz, but the model is for {rate:g} Hz: too far apart to "
            "resample. Use a model and recordings of nearer sampling rates."
        )
    ways = zip(group.rows, group.terms, strict=True)
    derived = [channels[row] for row, terms in ways if len(terms) > 1 or terms[0].sign < 0]
    if derived:
        tell(name, f"Derived {listed(derived)} from its other channels.")
    if not same_rate(own_rate, rate):
        which = f" {listed([channels[row] for row in group.rows])}" if spare else ""
        delay = f"{1000 * delay_s(own_rate, rate):.0f} ms"
        note = f"Resampled{which} from {own_rate:g} to {rate:g} Hz, which delays the signal by {delay}."
        if own_rate < rate:
            note += f" It holds nothing above {own_rate / 2:g} Hz."
        tell(name, note)


def _stretches_at(recording: Signal, rate: float) -> tuple[range, ...]:
    if same_rate(recording.montage.sampling_rate, rate):
        return recording.stretches
    ratio = rate / recording.montage.sampling_rate
    stretches: list[range] = []
    for stretch in recording.stretches:
        start, stop = (math.ceil(at * ratio - 1e-6) for at in (stretch.start, stretch.stop))
        start = max(start, stretches[-1].stop + 1 if stretches else 0)  # a gap never closes
        stretches.append(range(start, max(stop, start)))
    return tuple(stretches)
