"""Finds the header of a recording that was saved as a table, and what each column is."""

import re
from collections import Counter
from itertools import compress
from pathlib import Path
from typing import Literal, NamedTuple

from seizbed.errors import InputError
from seizbed.reading.table.cells import Row, check_width, heads
from seizbed.reading.table.numbers import clock, is_number

VOLTS = r"(?:[numµμæ?\ufffd]|Âµ|micro|mikro|milli|nano)?[ -]?v(?:olts?)?"
SECONDS_PER_UNIT = {
    unit: seconds
    for units, seconds in {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us µs μs usec microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hour hours": 3600.0,
    }.items()
    for unit in units.split()
}
_MEASURES = "|".join([VOLTS, *SECONDS_PER_UNIT])
_UNIT = re.compile(
    rf"{_MEASURES}|samples?|sample interval|[hm:]+:ss\S*(?: \S+)?|n/a|-|%|bpm|hz|g|°c|[km]?(?:ohms?|Ω)|mmhg"
    r"|a\.?u\.?|adu|lsb|counts?|(?:k|p|.*[0-9] ?[numµμ]?)v",
    re.IGNORECASE,
)
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]")
_AS_SUFFIX = re.compile(rf"(.+?)(?: in |[ _/,:]+)({_MEASURES})", re.IGNORECASE)
_TIME = re.compile(
    r"t|(?:elapsed|relative|unix|lsl|sample|date)?(?:times?|timestamps?)(?:anddate|utc)?|elapsed|zeit|temps|tiempo"
)
_INDEX = re.compile(
    r"|#|n|i|no|nr|idx|index|row|unnamed0|samples?(?:#|no|nr|num|number|index|idx|count)?|counter"
)
_BOOKKEEPING = re.compile(
    r"date|id|patient(?:id)?|subject(?:id)?|session|trial|epoch|y|class|target|outcome|seizure|isseizure|sz|ictal"
    r"|labels?|(?:event|marker|trigger|annotation|comment|note)s?(?:id|type|code)?"
    r"|.*(?:label|seizure|ictal|class|target|patient|subject|timestamp).*|time(?:offset|since|from|elapsed).*"
    r"|(?:unnamed|level)[0-9]+|age|sex|gender"
)
_MISSING = {"nan", "na", "n/a", "#n/a", "null"}
_LONGEST_NAME = 200
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")


class Column(NamedTuple):
    """One column of the table. An "index" counts samples, and an "other" is not read."""

    label: str
    unit: str
    role: Literal["time", "index", "signal", "other"]


class Header(NamedTuple):
    """The layout of a recording's table."""

    delimiter: str
    columns: tuple[Column, ...]
    last_line: int  # the samples follow it
    title: tuple[str, ...]  # the rows above it
    rows_seen: int  # how many rows of samples were among those searched for the header

    def positions(self, role: str) -> list[int]:
        """Return the indices of the columns with this role."""
        return [at for at, column in enumerate(self.columns) if column.role == role]


def read_header(path: Path, text: str) -> Header:
    """Find the header in `text`, which is the start of the file. Raise InputError if there is none."""
    one_column = None  # the fallback, if no delimiter splits the samples into several columns
    for delimiter, head in heads(path, text):
        numeric = [_numeric_columns(row) for row in head]
        # A row's shape is which of its columns hold numbers. The samples start at the first row whose shape
        # is near the typical one: it begins in the same column, and has over half as many.
        shapes = Counter(compress(numeric, map(_may_be_samples, head, numeric)))
        if not shapes:
            continue
        typical = max(shapes, key=lambda shape: shapes[shape] * len(shape))
        first = next(
            at for at, shape in enumerate(numeric) if 2 * len(shape) > len(typical) and shape[0] == typical[0]
        )
        if len(head[first].cells) > 1:
            return _header(path, delimiter, head[:first], head[first:])
        one_column = one_column or (delimiter, head[:first], head[first:])
    if one_column:
        return _header(path, *one_column)
    raise InputError(
        f"{path} has no rows of numbers. Save the recording with a column for each channel and a row for "
        "each sample, separated by commas, semicolons or tabs."
    )


def split_unit(name: str) -> tuple[str, str]:
    """Split a column's name into its label and its unit.

    `C3 (uV)`, `C3 [uV]` and `C3_uV` are all C3, in uV.
    """
    name = " ".join(name[:_LONGEST_NAME].strip("'").translate(_WIDE_BRACKETS).split())
    found = _IN_BRACKETS.fullmatch(name) or _AS_SUFFIX.fullmatch(name)
    return (found[1], found[2].strip()) if found and _UNIT.fullmatch(found[2].strip()) else (name, "")


def squeezed(name: str) -> str:
    """Return the name in small letters, without spaces or punctuation, so that spellings compare equal."""
    return re.sub(r"[\s_.:'-]", "", name).lower()


def _numeric_columns(row: Row) -> tuple[int, ...]:
    return tuple(
        at
        for at, cell in enumerate(row.cells)
        if is_number(cell) or cell.lower() in _MISSING or _is_time(cell)
    )


def _is_time(cell: str) -> bool:
    found = clock(cell)
    return bool(found and re.fullmatch(r"[0-9/.:+ TZ-]*(?:[AP]M|UTC)?", found.rest))


def _may_be_samples(row: Row, numeric: tuple[int, ...]) -> bool:
    return 2 * len(numeric) >= sum(map(bool, row.cells)) and not row.cells[0].startswith(("#", "%"))


def _header(path: Path, delimiter: str, above: list[Row], samples: list[Row]) -> Header:
    """Read the rows `above` the samples: any titles, then the columns' names, then perhaps their units."""
    units = above[-1] if len(above) > 1 and _is_units(above[-1]) else None
    titles = above[: -2 if units else -1]
    names = above[len(titles)] if above else None
    if names and _is_damaged_samples(names, titles, samples[0]):
        raise InputError(
            f"{path}, line {names.line} is neither a header nor a whole row of samples. Correct it."
        )
    if not names or not any(re.search(r"[^\W\d_]", cell) for cell in names.cells):
        raise InputError(
            f"{path}, line {samples[0].line}: there is no header right above these numbers. "
            "Add a row that names the columns, such as: time (s),C3-P3 (uV),C4-P4 (uV)"
        )
    check_width(path, samples[0], len(names.cells))
    columns = []
    for at, name in enumerate(names.cells):
        label, unit = split_unit(re.sub(r"^[#%]\s*(?=\w)", "", name) if at == 0 else name)
        unit = unit or (_bare_unit(units.cell(at)) if units else "")
        numbers = sum(is_number(row.cell(at)) for row in samples)
        columns.append(_column(label, unit, first=at == 0, numeric=2 * numbers >= len(samples)))
    title = tuple(delimiter.join(row.cells) for row in titles)
    return Header(delimiter, tuple(columns), above[-1].line, title, len(samples))


def _is_damaged_samples(names: Row, titles: list[Row], first: Row) -> bool:
    """Return whether `names` is a row of samples with a bad cell.

    Otherwise it would be taken for the header, and the real header for a title.
    """
    numeric = _numeric_columns(names)
    under_header = bool(titles) and len(titles[-1].cells) >= len(names.cells)
    return bool(numeric) and (under_header or numeric[0] == _numeric_columns(first)[0])


def _bare_unit(cell: str) -> str:
    unit = cell.strip("'()[] ")
    return "" if unit.lower() in ("n/a", "-", "unit", "units") else unit


def _is_units(row: Row) -> bool:
    units = [unit for unit in map(_bare_unit, row.cells) if unit]
    return 2 * sum(bool(_UNIT.fullmatch(unit)) for unit in units) > len(units)


def _column(label: str, unit: str, *, first: bool, numeric: bool) -> Column:
    """Decide a column's role. It is `numeric` if at least half of the cells seen under it are numbers."""
    name = squeezed(label)
    if name in SECONDS_PER_UNIT and name not in ("min", "h", "us"):
        return Column(label, unit or name, "time")
    if _TIME.fullmatch(name) or (
        first and unit.lower() in SECONDS_PER_UNIT and ("time" in name or not _BOOKKEEPING.fullmatch(name))
    ):
        return Column(label, unit, "index" if unit.lower().startswith("sample") else "time")
    if _INDEX.fullmatch(name):
        return Column(label, unit, "index" if numeric and (first or len(name) > 1) else "other")
    return Column(label, unit, "signal" if numeric and not _BOOKKEEPING.fullmatch(name) else "other")
