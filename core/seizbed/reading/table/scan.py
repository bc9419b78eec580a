"""One pass over a recording's table, which checks every row and remembers where the rows are."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.reading.table.cells import after_line, rows
from seizbed.reading.table.chunked_text import Piece, Place
from seizbed.reading.table.header import Header
from seizbed.reading.table.metadata import Stated
from seizbed.reading.table.numbers import clock
from seizbed.reading.table.samples import Timestamps, read_samples
from seizbed.reading.table.times import STATE_THE_RATE, Times


class Block(NamedTuple):
    """The rows of samples in one piece of the file, and the decimal mark that they were read with."""

    place: Place
    mark: str | None
    first_row: int
    rows: int


class Scan:
    """Takes a table piece by piece, and gathers its length, its sampling rate and each signal's range."""

    def __init__(self, path: Path, header: Header, first: Piece, stated: Stated | None) -> None:
        if not stated and not header.positions("time"):
            raise InputError(
                f'{path} does not give its sampling rate. Add a column "time (s)", or {STATE_THE_RATE}, '
                f"or give SamplingFrequency in {path.stem}.json."
            )
        self._path, self._header, self._stated = path, header, stated
        self._columns = header.positions("signal")
        self.blocks: list[Block] = []
        self.notes: dict[str, str] = {}  # notes for the user by their kind, of which only the first is kept
        self.length = 0
        self.peaks = np.zeros(len(self._columns))  # each signal's largest absolute value
        self.whole = np.ones(len(self._columns), bool)  # whether each signal holds only whole numbers
        self.times: Times | None = None
        self._timestamps: Timestamps | None = None
        self._mark: str | None = None
        self._last: tuple[int, float] | None = None  # the latest row's line, and its count of samples
        self._has_only_counter = not header.positions("time") and bool(header.positions("index"))
        timing = header.positions("time") or header.positions("index")
        if not timing:
            return
        column = header.columns[timing[0]]
        body = after_line(first.text, header.last_line)
        opening = next(rows(path, body, header.delimiter, strict=False), None)
        if opening and clock(opening.cell(timing[0])) and not self._has_only_counter:
            self._timestamps, column = Timestamps(path, timing[0]), column._replace(unit="s")
        else:
            self._columns = [*self._columns, timing[0]]  # so `add` finds the times or counts in `values[-1]`
        self.times = None if self._has_only_counter else Times(path, column)

    def add(self, piece: Piece) -> None:
        """Check the next piece of the file, and remember where its rows are."""
        values, lines, self._mark, found = read_samples(
            self._path, piece, self._header, self._columns, self._mark
        )
        if piece.note:
            self.notes.setdefault("encoding", piece.note)
        if not len(lines):
            return
        signals = values[: len(self.peaks)]
        self.peaks = np.maximum(self.peaks, np.abs(signals).max(axis=1))
        self.whole &= (signals == np.round(signals)).all(axis=1)
        self.blocks.append(Block(piece.place, self._mark, self.length, len(lines)))
        self.length += len(lines)
        if self.times:
            self.times.add(self._timestamps.seconds(found) if self._timestamps else values[-1], lines)
        else:
            self._check_unbroken(lines, values[-1])

    def rate(self) -> float:
        """Return the sampling rate in Hz, once every piece has been added."""
        if self.times:
            return self.times.rate(self._stated)
        assert self._stated
        return self._stated.rate

    def _check_unbroken(self, lines: NDArray[np.int64], counts: NDArray[np.float64]) -> None:
        """Look for a gap in a table without times. Only a count of samples or a blank row can show one."""
        line, count = self._last or (lines[0] - 1, counts[0] - 1)
        self._last = lines[-1], counts[-1]
        steps = np.diff(counts, prepend=count)
        wrapped = (steps < 0) & (counts == 0)  # a device's counter may start again from 0
        odd = np.flatnonzero((steps != 1) & ~wrapped)
        if self._has_only_counter and len(odd):
            raise InputError(
                f"{self._path}, line {lines[odd[0]]}: the count of samples changes by {steps[odd[0]]:g}. "
                "If rows are missing, save each unbroken stretch as its own file. "
                'If these are times, name them "time (s)".'
            )
        after = lines[np.diff(lines, prepend=line) > 1]
        if not self._has_only_counter and len(after):
            self.notes.setdefault("blank", f"Blank rows, as above line {after[0]}, were not taken as gaps.")
