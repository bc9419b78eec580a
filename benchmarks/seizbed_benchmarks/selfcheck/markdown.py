"""Writes the Markdown tables that the checks print for docs/results."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain


def table_lines(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Yield a table's lines, each as soon as its row is ready."""
    for cells in chain([headings, ["---"] * len(headings)], rows):
        yield f"| {' | '.join(cells)} |"
