"""Makes long work take what it would on an emulated node, and share that node's cores meanwhile."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from seizbed import clock
from seizbed_simulators.node import EmulatedNode

_SLICE_NS = 4_000_000  # of the node's time, like a scheduler's: a service waits no longer for the core
_PAY_EVERY_S = 0.004  # of CPU time


@contextmanager
def stretched(node: EmulatedNode, *, slowdown: float) -> Iterator[None]:
    """Interrupts the main thread as it works, and holds it until the node would have got as far."""
    slice_ns = max(round(_SLICE_NS / slowdown), 1)
    paid_cpu_ns, free_ns, working = time.thread_time_ns(), clock.now_ns(), True

    def pay(*_: object) -> None:
        nonlocal paid_cpu_ns, free_ns
        owed_ns = time.thread_time_ns() - paid_cpu_ns
        free_ns = max(free_ns, clock.now_ns() - owed_ns)
        while owed_ns > 0:
            # One slice at a time: booked all at once, they would keep the services out.
            free_ns = node.hold(free_ns, min(owed_ns, slice_ns)).end_ns
            owed_ns -= slice_ns
            time.sleep(max(free_ns - clock.now_ns(), 0) / 1e9)
        paid_cpu_ns = time.thread_time_ns()
        if working:
            signal.setitimer(signal.ITIMER_PROF, _PAY_EVERY_S)

    before = signal.signal(signal.SIGPROF, pay)
    signal.setitimer(signal.ITIMER_PROF, _PAY_EVERY_S)
    try:
        yield
    finally:
        working = False
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    pay()
