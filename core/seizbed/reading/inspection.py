"""What was read of a recording, as `seizbed inspect --json` gives it. Keys may be added, never renamed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import ChannelPicker, Signal, Span, gaps_s, pieces_of
from seizbed.notes import listed
from seizbed.reading.open import Reading

FORMAT = 1
_LIKELY_UV = (0.5, 20_000)  # the standard deviation of real EEG lies between these
_LARGEST_UV = 1e100  # samples are clipped to this, so that their squares cannot overflow


@dataclass(frozen=True)
class Inspection:
    """A summary of one recording, with all that was left out or assumed in reading it."""

    path: str
    patient: str
    file_format: str
    start: str | None  # in ISO 8601, if the file says
    channels: tuple[str, ...]
    sampling_rate: float
    duration_s: float
    std_uv: list[float]  # each channel's standard deviation
    seizures: tuple[Span, ...] | None  # None: unlabelled
    marks_from: str | None
    gaps: list[Span]
    left_out: list[dict[str, str]]  # the label and the reason of each signal that is not read
    notes: list[str]


def inspect_reading(reading: Reading, patient: str) -> Inspection:
    """Return the summary of a recording. This reads every sample."""
    recording = reading.recording
    spreads_uv = _spreads_uv(recording)
    return Inspection(
        path=recording.name,
        patient=patient,
        file_format=recording.source.format,
        start=reading.start.isoformat() if reading.start else None,
        channels=recording.montage.channels,
        sampling_rate=recording.montage.sampling_rate,
        duration_s=recording.duration_s,
        std_uv=spreads_uv.tolist(),
        seizures=recording.seizures,
        marks_from=reading.marks_origin,
        gaps=gaps_s(recording),
        left_out=[channel._asdict() for channel in reading.left_out],
        notes=[*reading.notes, *reading.remarks, *_doubts(recording, spreads_uv)],
    )


def _spreads_uv(recording: Signal) -> NDArray[np.float64]:
    channels = recording.montage.channels
    pick = ChannelPicker(recording.montage, channels, source=recording.name)
    # Measured from the first sample, so that a large offset costs no precision.
    first_uv = pick(recording.read(0, 1)).clip(-_LARGEST_UV, _LARGEST_UV)
    count, sums, squares = 0, np.zeros(len(channels)), np.zeros(len(channels))
    for stretch in recording.stretches:
        for piece in pieces_of(stretch, len(channels)):
            samples_uv = pick(recording.read(piece.start, piece.stop)).clip(-_LARGEST_UV, _LARGEST_UV)
            samples_uv -= first_uv
            count += len(piece)
            sums += samples_uv.sum(axis=1)
            squares += np.einsum("ij,ij->i", samples_uv, samples_uv)
    spreads_uv: NDArray[np.float64] = np.sqrt((squares / count - (sums / count) ** 2).clip(0))
    return spreads_uv


def _doubts(recording: Signal, spreads_uv: NDArray[np.float64]) -> list[str]:
    flat = [label for label, uv in zip(recording.montage.channels, spreads_uv, strict=True) if not uv]
    doubts = [f"Flat throughout: {listed(flat)}."] if flat else []
    median_uv = float(np.median(spreads_uv[spreads_uv > 0])) if spreads_uv.any() else None
    if median_uv and not _LIKELY_UV[0] <= median_uv <= _LIKELY_UV[1]:
        doubts.append(f"The channels vary by {median_uv:.2g} uV, which is unlike EEG. Check the file's unit.")
    return doubts
