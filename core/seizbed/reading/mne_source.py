"""Reads the formats of other vendors through MNE, which is the extra `seizbed[mne]`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.reading import limits
from seizbed.reading.source import Annotation, Channel

_EEG_KINDS = ("eeg", "seeg", "ecog", "dbs")
_POINT_SAMPLES = 1.5  # a marker of one instant may last a sample
_JOINS = ("boundary", "edge boundary", "bad boundary", "bad_acq_skip", "new segment/")


class MneSource:
    """The `Source` of a file that MNE reads. Its values are in volts."""

    def __init__(self, path: Path) -> None:
        try:
            import mne
        except ImportError:
            raise InputError(
                f'{path} can only be read with MNE. Install it (pip install "seizbed[mne]"), '
                "or export the recording as EDF."
            ) from None
        self._path = path
        with self._explained():
            self._raw = raw = mne.io.read_raw(path, verbose="error")
            kinds = raw.get_channel_types()
        self.format = f"{type(raw).__name__.removeprefix('Raw') or 'FIF'}, through MNE"
        rate, length = float(raw.info["sfreq"]), int(raw.n_times)
        self.channels = [
            Channel(label, "V", rate, length, scale=None, kind="" if kind in _EEG_KINDS else kind)
            for label, kind in zip(raw.ch_names, kinds, strict=True)
        ]
        marks = raw.annotations
        limits.check(path, "annotations", len(marks), limits.MAX_ANNOTATIONS, "Export it with fewer.")
        self.annotations = [
            Annotation(
                float(onset_s - raw.first_time),
                float(duration_s) if duration_s * rate > _POINT_SAMPLES else None,
                str(text).removeprefix("Comment/"),  # BrainVision's type of marker
            )
            for onset_s, duration_s, text in zip(marks.onset, marks.duration, marks.description, strict=True)
        ]
        joins_s = [at_s for at_s, _, text in self.annotations if text.lower() in _JOINS and at_s > 0]
        self.notes = []
        if joins_s:
            self.notes.append(f"It was joined from parts, first at {joins_s[0]:g} s: read as continuous.")

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        with self._explained():
            volts: NDArray[np.float64] = self._raw.get_data(list(channels), start, stop, verbose="error")
        if not np.isfinite(volts).all():
            sample, row = np.argwhere(~np.isfinite(volts.T))[0]
            channel = self.channels[channels[row]]
            raise InputError(
                f"{self._path}: channel {channel.label} is {volts[row, sample]} at "
                f"{(start + sample) / channel.sampling_rate:g} s. Export it without that stretch."
            )
        return volts

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except Exception as error:  # its many readers raise every kind
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"MNE cannot read {self._path} ({cause}). Export it again, or as EDF.") from None
