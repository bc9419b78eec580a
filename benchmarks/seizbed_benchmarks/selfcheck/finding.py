"""What a benchmark reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool = True
