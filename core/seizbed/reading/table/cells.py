"""Splits a table into rows and cells, however a spreadsheet or a program saved it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import InputError

MAX_COLUMNS = 2_048
HEAD_ROWS = 300  # in which the header is looked for
_DELIMITERS = "\t;|,"  # the comma last, as it may be a decimal mark
_DELIMITER_LINE = re.compile(r'\s*"?sep=([\t;|,])', re.IGNORECASE)
_SHOWN_LETTERS = 40


class Row(NamedTuple):
    """One row of a table."""

    line: int  # on which it ends
    cells: list[str]  # without the empty ones at the end

    def cell(self, column: int) -> str:
        """Return the text in this column, which is empty past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


def heads(path: Path, text: str) -> Iterator[tuple[str, list[Row]]]:
    """Yield each delimiter that the table may have, with its first rows under that delimiter."""
    stated = _DELIMITER_LINE.match(text)
    for delimiter in stated[1] if stated else _DELIMITERS:
        head = list(islice(rows(path, text, delimiter, strict=False), HEAD_ROWS))
        yield delimiter, head[1:] if stated else head


def rows(path: Path, text: str, delimiter: str, *, first_line: int = 1, strict: bool = True) -> Iterator[Row]:
    """Yield the rows that are not blank.

    Bad quoting raises InputError if `strict`, and else ends the rows.
    """
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first_line - 1
    try:
        for row in reader:
            line = first_line - 1 + reader.line_num
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise InputError(
                    f"{path}, line {line} has over {MAX_COLUMNS:,} columns. "
                    "Save the table with a row for each sample or event."
                )
            if cells:
                yield Row(line, cells)
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{path}, line {line + 1}: a quote is misplaced or a cell is too long ({error}). "
                "Save the table again as CSV."
            ) from None


def after_line(text: str, line: int) -> str:
    """Return the text that follows this line. The first line is 1."""
    return "".join(text.split("\n", line)[line:])


def check_width(path: Path, row: Row, columns: int) -> None:
    """Raise InputError if the row has more cells than the header has columns."""
    if len(row.cells) > columns:
        raise InputError(
            f"{path}, line {row.line} has {len(row.cells)} cells, but the header names {columns}. Name every "
            "column. If numbers hold commas, separate the columns with tabs or semicolons."
        )


def shown(cell: str) -> str:
    """Return the cell as a message shows it: quoted, printable and short."""
    letters = "".join(letter if letter.isprintable() else " " for letter in cell[:_SHOWN_LETTERS])
    return f'"{letters}..."' if len(cell) > _SHOWN_LETTERS else f'"{letters}"'
