"""The one clock that every timestamp comes from: Unix time that never steps.

It is the host's monotonic clock plus an offset. A run gives all its processes the same offset,
so their readings compare exactly.
"""

import time

_offset_ns = time.time_ns() - time.monotonic_ns()


def now_ns() -> int:
    return time.monotonic_ns() + _offset_ns


def offset_ns() -> int:
    return _offset_ns


def adopt_offset(nanoseconds: int) -> None:
    global _offset_ns
    _offset_ns = nanoseconds
