"""Reads the samples of EDF, EDF+ and BDF files, a piece at a time.

edfio would hold a whole BDF file in memory, and refuses several of the oddities that are mended here.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from seizbed.files import as_input_error
from seizbed.reading import limits
from seizbed.reading.edf.annotations import Timeline, read_timeline
from seizbed.reading.edf.header import EdfSignal, damaged, read_header
from seizbed.reading.source import Channel

_BLOCK_BYTES = 4 * 2**20


class EdfSource:
    """The `Source` of an EDF, EDF+ or BDF file. Its samples stay on disk until they are read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._header = header = read_header(path)
        self._signals = [
            signal for signal in header.signals if signal.samples and not signal.holds_annotations
        ]
        if self._signals and not header.record_s:
            raise damaged(path, "its data records last 0 s")
        self.format, self.start, self.remarks = header.format, header.start, header.remarks
        self.is_archive = header.archived_rate is not None
        self.channels = [
            Channel(
                signal.label, signal.unit, self._rate(signal), signal.samples * header.records, signal.scale
            )
            for signal in self._signals
        ]
        limits.check_channels(path, self.channels)
        # An archive's annotations are a detector's alarms, which must never pass for marks.
        timeline = Timeline([], [], [])
        if self._signals and not self.is_archive:
            timeline = read_timeline(path, header)
        self.annotations, self.resumptions = timeline.annotations, timeline.resumptions
        self.notes = header.notes + timeline.notes

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        header, signals = self._header, [self._signals[at] for at in channels]
        per_record, width = signals[0].samples, header.sample_bytes
        digital = np.empty((len(signals), stop - start), np.int16 if width == 2 else np.int32)
        block = max(_BLOCK_BYTES // header.record_bytes, 1)  # how many data records are read at once
        last = -(-stop // per_record)  # rounded up: one past the last data record that is needed
        with as_input_error("read", self._path, "Check the path."), self._path.open("rb") as file:
            for record in range(start // per_record, last, block):
                count, base = min(block, last - record), record * per_record
                low, high = max(start - base, 0), min(stop - base, count * per_record)
                rows = digital[:, base + low - start : base + high - start]
                if block == 1:  # a data record may hold the whole recording, so read only what is wanted
                    for row, signal in zip(rows, signals, strict=True):
                        place = header.place(record) + signal.first_byte + low * width
                        row[:] = _numbers(self._bytes(file, place, (high - low) * width), width)
                    continue
                records = self._bytes(file, header.place(record), count * header.record_bytes)
                for row, signal in zip(rows, signals, strict=True):
                    signal_bytes = records.reshape(count, -1)[:, signal.first_byte :][:, : per_record * width]
                    row[:] = _numbers(signal_bytes.ravel(), width)[low:high]
        return digital

    def _bytes(self, file: BinaryIO, place: int, size: int) -> NDArray[np.uint8]:
        file.seek(place)
        content = file.read(size)
        if len(content) < size:
            raise damaged(self._path, "it became shorter while it was read")
        return np.frombuffer(content, np.uint8)

    def _rate(self, signal: EdfSignal) -> float:
        rate, exact = float(signal.samples / self._header.record_s), self._header.archived_rate
        # If they are far apart, another program has resampled it.
        return exact if exact and math.isclose(rate, exact, rel_tol=1e-3) else rate


def _numbers(content: NDArray[np.uint8], width: int) -> NDArray[Any]:
    """Decode samples of 2 or 3 bytes. Three go into the top of an int32, so that the shift keeps the sign."""
    if width == 2:
        return content.view("<i2")
    padded = np.zeros((len(content) // 3, 4), np.uint8)
    padded[:, 1:] = content.reshape(-1, 3)
    return np.asarray(padded.view("<i4")[:, 0] >> 8)
