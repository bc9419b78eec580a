"""Finds a bipolar channel as a sum of the channels that a recording has."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from seizbed.eeg.channel_labels import find_rows, split_labels


class Term(NamedTuple):
    """One row of a recording, and whether it is added (1) or subtracted (-1)."""

    row: int
    sign: int


Terms = tuple[Term, ...]
_Links = dict[str, list[tuple[str, Term]]]


def derivations(channels: Sequence[str], wanted: Sequence[str]) -> list[Terms | None]:
    """Return, for each wanted channel, the fewest rows that add up to it, or None.

    C3-P3 is C3 less P3, or minus P3-C3.
    """
    rows = find_rows(channels, wanted)
    links = _links(channels) if None in rows else {}
    return [
        _path(links, name) if row is None else (Term(row, 1),)
        for row, (name, _) in zip(rows, split_labels(wanted), strict=True)
    ]


def _links(channels: Sequence[str]) -> _Links:
    """Return the graph of electrodes.

    Each channel joins two electrodes. Those that name only one are taken to share their reference.
    """
    links: _Links = {}
    splits = split_labels(channels)
    uses = Counter(dict(zip(channels, splits, strict=True)).values())
    for row, (name, reference) in enumerate(splits):
        plus, *rest = name.split("-")
        # An ambiguous channel is left out. A name such as C3#2 means that different channels had its label.
        if len(rest) <= 1 and "#" not in name and uses[name, reference] == 1:
            minus = rest[0] if rest else f"({reference})"
            links.setdefault(plus, []).append((minus, Term(row, 1)))
            links.setdefault(minus, []).append((plus, Term(row, -1)))
    return links


def _path(links: _Links, name: str) -> Terms | None:
    """Return the terms along the shortest path between the two electrodes of `name`, or None."""
    plus, _, minus = name.partition("-")
    paths: dict[str, Terms] = {plus: ()}
    reached = [plus]
    for electrode in reached:
        if electrode == minus:
            return paths[electrode] or None
        for other, term in links.get(electrode, ()):
            if other not in paths:
                paths[other] = (*paths[electrode], term)
                reached.append(other)
    return None
