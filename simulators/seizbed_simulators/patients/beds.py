"""The endless signals of a ward's beds. Beds are numbered from 0, and take the source patients in turn."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Recording, Span
from seizbed.errors import InputError
from seizbed_simulators.patients import synthetic
from seizbed_simulators.patients.replay import Patient, RecordingPart, length_with_gap, name_in_turn

ENDLESS = 2**62  # samples or ticks
_CANDIDATES = 20  # synthetic patients, of whom the calm ones become sources
_CALM_CREST = 15  # peak over median amplitude: about 7 in calm, and over 30 with a discharge
_SOURCE_S = 21  # of signal that is generated for each source
_FADE_S = 0.25
SEIZURE = Span(_FADE_S, _FADE_S + 15)  # when it happens, in the short recording that is mixed in for it
SEIZURE_RECORDING_S = 17  # the seizure, its fades and a margin
_SHIFT_SAMPLES = 997  # between the beds that share a loop


class Stretch(NamedTuple):
    """A run of signal with no gap, counted in its bed's stream."""

    start: int
    stop: int
    recording: Recording
    ends_recording: bool = True  # or else the recording carries on after a gap


class Beds(ABC):
    """The signal of every bed that a ward could have, made from a few source patients."""

    recordings_end = True  # or else one recording goes on for ever

    def __init__(self, sources: Sequence[Patient]) -> None:
        self.sources = sources
        self.sampling_rate = sources[0].sampling_rate

    @abstractmethod
    def name(self, bed: int) -> str:
        """Return the name of the bed's patient."""

    @abstractmethod
    def stretches(self, bed: int, start: int, stop: int) -> Sequence[Stretch]:
        """Return, whole, each stretch that has any of these samples."""

    @abstractmethod
    def read(self, bed: int, stretch: Stretch, start: int, stop: int) -> NDArray[np.int16]:
        """Return digital (channels, samples). They must lie in the stretch."""

    @abstractmethod
    def seizures(self, bed: int, stretch: Stretch) -> Sequence[Span] | None:
        """Return the stretch's seizures in seconds of the bed's stream, or None if it is unlabelled."""

    def begin_seizure(self, bed: int, sample: int) -> None:
        """Start a seizure's recording at this sample. Only synthetic beds can."""
        raise InputError("a recorded patient has the seizures of their recordings, and no others.")


class ReplayedBeds(Beds):
    """Beds that loop recorded patients: after the last recording comes a gap, and the first again."""

    def __init__(self, sources: Sequence[Patient]) -> None:
        super().__init__(sources)
        self._periods = [length_with_gap(source.parts[-1].stop, self.sampling_rate) for source in sources]

    def name(self, bed: int) -> str:
        return name_in_turn(self.sources, bed)

    def stretches(self, bed: int, start: int, stop: int) -> Sequence[Stretch]:
        source, period = self.sources[bed % len(self.sources)], self._periods[bed % len(self.sources)]
        return [
            Stretch(
                origin + part.start,
                origin + part.stop,
                part.recording,
                ends_recording=part.stop not in source.gaps_at,
            )
            for origin in range(max(start, 0) // period * period, stop, period)
            for part in source.parts
            if origin + part.start < stop and start < origin + part.stop
        ]

    def read(self, bed: int, stretch: Stretch, start: int, stop: int) -> NDArray[np.int16]:
        return stretch.recording.read(start - stretch.start, stop - stretch.start)

    def seizures(self, bed: int, stretch: Stretch) -> Sequence[Span] | None:
        marks, from_s = stretch.recording.seizures, stretch.start / self.sampling_rate
        return [Span(from_s + mark.start_s, from_s + mark.end_s) for mark in marks] if marks else marks


class SyntheticBeds(Beds):
    """Beds that are calm until a seizure is asked for. The sources are those of `synthetic_sources`."""

    recordings_end = False

    def __init__(self, sources: Sequence[Patient]) -> None:
        super().__init__(sources)
        if any(len(source.parts) != 2 for source in sources):
            raise InputError("a synthetic ward's patients each need two recordings: calm, and a seizure.")
        self._stretches = [[Stretch(0, ENDLESS, source.parts[0].recording)] for source in sources]
        self._seizures: dict[int, list[int]] = {}  # for each bed, where their recordings begin

    def name(self, bed: int) -> str:
        return synthetic.patient_name(bed)

    def stretches(self, bed: int, start: int, stop: int) -> Sequence[Stretch]:
        return self._stretches[bed % len(self.sources)] if stop > 0 else ()

    def read(self, bed: int, stretch: Stretch, start: int, stop: int) -> NDArray[np.int16]:
        loop = stretch.recording.digital
        first = (start + bed // len(self.sources) * _SHIFT_SAMPLES) % loop.shape[1]
        digital = loop[:, first : first + stop - start]
        if digital.shape[1] < stop - start:
            digital = loop.take(range(first, first + stop - start), axis=1, mode="wrap")
        if bed in self._seizures:
            for begins in self._seizures_in(bed, start, stop):
                digital = self._with_seizure(bed, digital, np.arange(start, stop) - begins)
        return digital

    def seizures(self, bed: int, stretch: Stretch) -> Sequence[Span]:
        begins_s = [sample / self.sampling_rate for sample in self._seizures.get(bed, ())]
        return [Span(at_s + SEIZURE.start_s, at_s + SEIZURE.end_s) for at_s in begins_s]

    def begin_seizure(self, bed: int, sample: int) -> None:
        if self._seizures_in(bed, sample, ENDLESS):
            raise InputError(f"{self.name(bed)} is having a seizure already.")
        self._seizures.setdefault(bed, []).append(sample)

    def _seizure_recording(self, bed: int) -> Recording:
        return self.sources[bed % len(self.sources)].parts[1].recording

    def _seizures_in(self, bed: int, start: int, stop: int) -> list[int]:
        """Return the first sample of each seizure's recording that overlaps these samples."""
        begins = self._seizures.get(bed, [])
        first = bisect_right(begins, start - self._seizure_recording(bed).length)
        return [sample for sample in begins[first:] if sample < stop]

    def _with_seizure(self, bed: int, calm: NDArray[np.int16], at: NDArray[np.int_]) -> NDArray[np.int16]:
        """Fade the seizure's recording in and out of calm signal. `at` counts samples of that recording."""
        seizing = self._seizure_recording(bed)
        shares = np.minimum(at, seizing.length - at) / (_FADE_S * self.sampling_rate)
        return _cross_fade(calm, seizing.digital.take(at, axis=1, mode="clip"), shares)


def synthetic_sources(seed: int) -> list[Patient]:
    """Return patients who each have a calm recording whose end runs into its start, and then a seizure."""
    fade, sources = round(_FADE_S * synthetic.SAMPLING_RATE), []
    pairs = synthetic.calm_and_seizing(_CANDIDATES, duration_s=_SOURCE_S, seed=seed, seizure=SEIZURE)
    # Some patients have a discharge now and then, which a loop would turn into a rhythm.
    calmest = [pair for pair in pairs if _crest_factor(pair[0]) < _CALM_CREST]
    for index, (calm, seizing) in enumerate(calmest or pairs):
        seam = _cross_fade(calm.digital[:, -fade:], calm.digital[:, :fade], np.arange(fade) / fade)
        loop = replace(calm, digital=np.hstack((seam, calm.digital[:, fade:-fade])))
        seizing = replace(seizing, digital=seizing.read(0, SEIZURE_RECORDING_S * synthetic.SAMPLING_RATE))
        parts = RecordingPart(0, loop), RecordingPart(loop.length, seizing)
        sources.append(Patient(synthetic.patient_name(index), parts))
    return sources


def _crest_factor(recording: Recording) -> float:
    sizes = np.abs(recording.digital)
    return float((sizes.max(axis=1) / np.median(sizes, axis=1)).max())


def _cross_fade(
    first: NDArray[np.int16], second: NDArray[np.int16], shares: NDArray[np.floating]
) -> NDArray[np.int16]:
    """Mix in the second signal, by a share from 0 to 1 at each sample.

    The power stays the same, as the two are unrelated.
    """
    angles = np.clip(shares, 0, 1) * np.pi / 2
    return synthetic.to_digital(first * np.cos(angles) + second * np.sin(angles))
