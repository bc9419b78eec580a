"""What a benchmark reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    """One measured figure, and whether it meets its target. Without a target, it is only reported."""

    what: str
    measured: str
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        if not self.target:
            return f"{'':6} {self.what}: {self.measured}"
        return f"{'met' if self.met else 'MISSED':6} {self.what}: {self.measured}; target {self.target}"
