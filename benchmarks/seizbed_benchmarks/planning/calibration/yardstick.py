"""Fixed work that compares machines. Stored profiles hold its time, so it must never change."""

import math
import time
from collections.abc import Callable

import numpy as np

# The presets' reference core does 6,400 MIPS in 7-zip's one-thread benchmark. See docs/deploy/hardware.md.
REFERENCE_US = 425.0


def least_us(work: Callable[[], object], *, seconds: float) -> float:
    """Return the least CPU time of many calls. Other programs can only add to it."""
    least_ns, deadline = math.inf, time.thread_time() + seconds
    while least_ns == math.inf or time.thread_time() < deadline:
        started_ns = time.thread_time_ns()
        work()
        least_ns = min(least_ns, time.thread_time_ns() - started_ns)
    return max(least_ns, 1) / 1000


def yardstick_us(seconds: float = 0.5) -> float:
    """Return the CPU time of the fixed work.

    Like a service's batch, it is part interpreter and part numpy on small arrays.
    """
    samples = np.sin(np.arange(8 * 256, dtype=np.float32)).reshape(8, 256)

    def work() -> None:
        for _ in range(20):
            ends = {f"bed {row}": row * 64 % 256 for row in range(40)}
            sorted(name for name, end in ends.items() if end)
            steps = np.abs(np.diff(np.concatenate((samples[:, 64:], samples[:, :64]), axis=1)))
            np.sqrt((steps * steps).mean(axis=1)).tolist()

    return least_us(work, seconds=seconds)
