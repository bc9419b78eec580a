"""Numbers and clock times in a table's cells. Only the other cells can say what 1,234 means."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from seizbed.reading.table.cells import shown

_LONGEST = 64  # a cell of more characters is neither a number nor a time
_SPACES = " '\u2019\u00a0\u202f\u2009"  # between thousands
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
_WHOLE = re.compile(r"[+-]?[0-9]+")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCK = re.compile(r"(?<![0-9:])(?:([0-9]{1,4}):)?([0-9]{1,4}):([0-5][0-9](?:[.,][0-9]{1,12})?)(?![0-9:])")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    digits = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


class CellError(ValueError):
    """The error for a bad cell.

    Its message says what is wrong and the remedy, and the caller adds the place.
    """


class Clock(NamedTuple):
    """A time that was written as h:mm:ss or m:ss."""

    seconds: float
    has_hours: bool
    rest: str  # what stands around it, such as a date


def is_number(cell: str) -> bool:
    """Return whether the cell is a number under either decimal mark."""
    return bool(_marks(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that these cells prove, or None."""
    whole = points = commas = False
    for cell in cells:
        if _WHOLE.fullmatch(cell):
            whole = True
            continue
        marks = _marks(cell)
        if len(marks) == 1:
            return marks[0]
        if marks:
            points, commas = points or "." in cell, commas or "," in cell
    # No cell settles it. If all are like 1.234, a program wrote three decimals. But beside whole numbers,
    # 1.234 may be 1234.
    return "." if points and not commas and not whole and delimiter != ";" else None


def number(cell: str, mark: str | None) -> float:
    """Return the cell's value, or raise CellError.

    `mark` is the table's decimal mark, or None if it is unknown.
    """
    marks, plain = _marks(cell), _plain(cell)
    if not marks:
        raise CellError(
            f"is {shown(cell)}. Give a number, such as 12.5." if cell else "is empty. Fill it in."
        )
    if mark and mark not in marks:
        raise CellError(f'is {shown(cell)}, but the decimal mark of other cells is "{mark}". Use one mark.')
    if not mark and _EITHER_WAY.fullmatch(plain):
        whole, decimal = plain.translate(_TO_PLAIN["."]).replace(".", ""), plain.replace(",", ".")
        raise CellError(
            f"is {shown(cell)}, which is ambiguous: it may be {whole} or {decimal}. "
            f"Write {whole} or {decimal}0, or save the table without thousands separators."
        )
    value = float(plain.translate(_TO_PLAIN[mark or marks[0]]))
    if not math.isfinite(value):
        raise CellError(f"is {shown(cell)}, which is too large. Correct it.")
    return value


def clock(cell: str) -> Clock | None:
    """Return the `h:mm:ss` or `m:ss` in a cell, which may have a fraction. None if it holds no such time."""
    found = _CLOCK.search(cell) if len(cell) <= _LONGEST else None
    if not found:
        return None
    hours, minutes, seconds = found.groups()
    if hours and int(minutes) > 59:
        return None
    rest = (cell[: found.start()] + cell[found.end() :]).strip("'[] ")
    total_s = int(hours or 0) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    return Clock(total_s, bool(hours), rest)


def _plain(cell: str) -> str:
    return cell.strip("'").translate(_MINUS_SIGNS)


def _marks(cell: str) -> list[str]:
    """Return the decimal marks under which the cell is a number."""
    if len(cell) > _LONGEST:
        return []
    plain = _plain(cell)
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(plain)]
