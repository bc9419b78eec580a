"""Turns a piece of a recording's table into numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.reading.table.cells import Row, after_line, check_width, rows, shown
from seizbed.reading.table.chunked_text import Piece
from seizbed.reading.table.header import Header
from seizbed.reading.table.numbers import CellError, clock, decimal_mark, number

_LARGEST = 1e20  # above nanoseconds since 1970, and far from overflow
_PLAIN = {
    ".": re.compile(r"[0-9eE+.\n-]*"),
    ",": re.compile(r"[0-9eE+,\n-]*"),
    None: re.compile(r"[0-9+\n-]*"),
}
_DAY_S = 86_400


class Samples(NamedTuple):
    """The numbers in one piece of a table."""

    values: NDArray[np.float64]  # (columns, rows)
    lines: NDArray[np.int64]  # each row's line in the file
    mark: str | None  # the decimal mark, once it is known
    rows: list[Row]  # the cells as text. Empty if the piece was plain numbers, and so was read the quick way


def read_samples(
    path: Path, piece: Piece, header: Header, columns: Sequence[int], mark: str | None
) -> Samples:
    """Return the numbers in these columns of the piece. `mark` is the decimal mark, if it is known yet."""
    text, first_line = piece.text, piece.place.first_line
    if first_line == 1:
        text, first_line = after_line(text, header.last_line), header.last_line + 1
    plain = _plain_numbers(text, header, mark)
    if plain is not None:
        return Samples(plain.T[list(columns)], np.arange(len(plain)) + first_line, mark, [])
    body = rows(path, text, header.delimiter, first_line=first_line)
    # A row that starts with # is a comment, unless a capital follows, as in a spreadsheet's error #N/A.
    found = [row for row in body if not row.cells[0].startswith("#") or row.cells[0][1:2].isupper()]
    for row in found:
        check_width(path, row, len(header.columns))
    mark = mark or decimal_mark((row.cell(at) for row in found for at in columns), header.delimiter)
    # A column of times with three decimals throughout settles its own decimal mark, but not the samples'.
    time_marks = {
        at: decimal_mark((row.cell(at) for row in found), header.delimiter) for at in header.positions("time")
    }
    values = [
        _numbers(path, found, at, header.columns[at].label, mark or time_marks.get(at)) for at in columns
    ]
    return Samples(np.array(values), np.array([row.line for row in found], np.int64), mark, found)


class Timestamps:
    """Turns clock times into seconds from the first.

    Dates are not parsed: any change of date counts as the next day, so their format does not matter.
    """

    def __init__(self, path: Path, column: int) -> None:
        self._path, self._column = path, column
        self._before: tuple[str, float] | None = None
        self._shift_s = 0.0

    def seconds(self, found: Sequence[Row]) -> NDArray[np.float64]:
        """Return the time of each row. The rows must follow those of the last call."""
        return np.array([self._next(row) for row in found])

    def _next(self, row: Row) -> float:
        cell = row.cell(self._column)
        time = clock(cell)
        if not time:
            raise InputError(
                f"{self._path}, line {row.line}: the time is {shown(cell)}. Write it as in the first row."
            )
        seconds, date = time.seconds, time.rest.upper()
        if date.endswith(("AM", "PM")):
            seconds = seconds % (_DAY_S / 2) + (_DAY_S / 2 if date.endswith("PM") else 0)
            date = date[:-2]
        if not self._before:
            self._shift_s = -seconds
        elif date != self._before[0] or (not date and seconds < self._before[1] - _DAY_S / 2):
            self._shift_s += _DAY_S
        self._before = date, seconds
        return round(seconds + self._shift_s, 9)


def _plain_numbers(text: str, header: Header, mark: str | None) -> NDArray[np.float64] | None:
    """Return (rows, columns) the quick way, or None if the text holds anything but plain numbers."""
    if mark == "," and header.delimiter != "," and "." not in text:
        text = text.replace(",", ".")
    elif mark != "." and "." in text:
        return None
    if text.strip():
        with suppress(ValueError):
            lines = text.removesuffix("\n").split("\n")
            values = np.loadtxt(lines, delimiter=header.delimiter, comments=None, ndmin=2)
            if values.shape == (len(lines), len(header.columns)) and (np.abs(values) < _LARGEST).all():
                return values
    return None


def _numbers(
    path: Path, found: Sequence[Row], column: int, label: str, mark: str | None
) -> NDArray[np.float64]:
    cells = [row.cell(column) for row in found]
    if _PLAIN[mark].fullmatch("\n".join(cells)):
        with suppress(ValueError):
            pointed = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            values = np.array(pointed, np.float64)
            if (np.abs(values) < _LARGEST).all():
                return values
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            values[at] = number(cell, mark)
            if abs(values[at]) >= _LARGEST:
                raise CellError(f"is {shown(cell)}, which is too large. Correct it.")
        except CellError as error:
            raise InputError(f"{path}, line {found[at].line}: column {shown(label)} {error}") from None
    return values
