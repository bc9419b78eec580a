"""How results hold memory sizes. What a system does not report is null, never zero."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

UNKNOWN_MEMORY = "the services' memory is unknown, as their system has no /proc"

# No process takes 0 bytes: that is how the protocol says "unknown".
MemoryBytes = Annotated[int | None, AfterValidator(lambda count: count or None)]


def total_bytes(counts: Iterable[int | None]) -> int | None:
    """Return the sum, or None if any part is unknown."""
    total = 0
    for count in counts:
        if not count:
            return None
        total += count
    return total
