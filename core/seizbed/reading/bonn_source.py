"""One of Bonn's segments as a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.reading import bonn
from seizbed.reading.source import Annotation, Channel, Source

_RATE = bonn.MONTAGE.sampling_rate


@dataclass(frozen=True, eq=False)
class _BonnSource:
    """The `Source` of one segment, held in memory."""

    samples: NDArray[np.int16]  # (1, samples)
    format: str = "Bonn"
    channels: Sequence[Channel] = (Channel(bonn.MONTAGE.channels[0], "uV", _RATE, bonn.SAMPLES, (1.0, 0.0)),)
    annotations: Sequence[Annotation] = ()
    notes: Sequence[str] = (f"Bonn's files state no rate or unit: {_RATE} Hz and microvolts were assumed.",)

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.number]:
        return self.samples[list(channels), start:stop]


def open_bonn(path: Path) -> Source:
    """Open a segment's text file, or a zip's member given as `Z.zip/Z001.txt`."""
    if bonn.is_zip(path):
        segments = sorted(bonn.zipped_segments(path))
        if segments:
            raise InputError(f"{path} holds {len(segments)} recordings. Name one, as in {segments[0]}")
        raise InputError(f"{path} is not one of Bonn's zips. Unpack it, and give a recording in it.")
    if not bonn.is_segment(path):
        raise InputError(
            f"{path} is not named like one of Bonn's segments (Z001.txt), so its sampling rate is unknown. "
            "If it is a table of samples, name it .csv or .tsv."
        )
    return _BonnSource(bonn.read_segment(path)[None])
