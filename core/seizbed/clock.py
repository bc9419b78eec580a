"""The run's clock, which never steps, and how to turn its readings into the time of day.

The run's clock is the host's monotonic clock plus an offset, so that it starts out as Unix time. A run gives
all its processes the same offset, so their readings compare exactly. Every latency and timer uses it.

It parts from the time of day when the host sleeps or its clock is set, and the difference is called the step.
Whatever is stored, or sent to people, therefore has `step_ns()` added.
"""

import time

_LEAST_STEP_NS = 250_000_000  # a smaller change is ignored, as two clocks are never read at the same moment

_offset_ns = time.time_ns() - time.monotonic_ns()
_step_ns = 0


def now_ns() -> int:
    """Return the run's clock, in nanoseconds."""
    return time.monotonic_ns() + _offset_ns


def step_ns() -> int:
    """Return how far the time of day is ahead of the run's clock: 0 at first, and constant between steps."""
    global _step_ns
    before_ns, unix_ns, after_ns = now_ns(), time.time_ns(), now_ns()
    # The true step lies between these two, however long the process was held up while it read the clocks.
    least_ns, most_ns = unix_ns - after_ns, unix_ns - before_ns
    is_stepped = not least_ns - _LEAST_STEP_NS <= _step_ns <= most_ns + _LEAST_STEP_NS
    if is_stepped and most_ns - least_ns < _LEAST_STEP_NS:
        _step_ns = 0 if abs(least_ns) < _LEAST_STEP_NS else (least_ns + most_ns) // 2
    return _step_ns


def wall_ns() -> int:
    """Return the time of day, as Unix time."""
    return now_ns() + step_ns()


def offset_ns() -> int:
    """Return what the run's clock adds to the host's monotonic clock."""
    return _offset_ns


def adopt_offset(nanoseconds: int) -> None:
    """Use the offset of another process on this host, so that both read the same clock."""
    global _offset_ns
    _offset_ns = nanoseconds
