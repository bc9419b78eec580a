"""Keeps text that is exported as CSV from becoming a spreadsheet's formula."""

import csv
import io
import re
from typing import Any

# A spreadsheet that splits at semicolons or tabs starts a cell after each, whatever the quotes.
# The escapes are the full-width forms of =, +, - and @.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]{0,256}[=+@\uff1d\uff0b\uff0d\uff20-]|\s{256})")
_NUMBER = re.compile(r"-[0-9.]+(?:e[+-]?[0-9]+)?")


def inert(value: Any) -> Any:
    """Return a cell's value, with an apostrophe before any text that starts like a formula."""
    return _FORMULA_START.sub("'", value) if isinstance(value, str) else value


def inert_csv(content: bytes) -> bytes:
    """Return a whole CSV file, such as a library wrote, with `inert` applied to each cell but the numbers."""
    text = io.StringIO()
    rows = csv.reader(io.StringIO(content.decode(errors="replace"), newline=""))
    csv.writer(text).writerows(
        [cell if _NUMBER.fullmatch(cell) else inert(cell) for cell in row] for row in rows
    )
    return text.getvalue().encode()
