"""Makes long work take what it would on an emulated node, and share that node's cores meanwhile."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from seizbed import clock
from seizbed_simulators.node.cores import EmulatedNode

_SLICE_NS = 4_000_000  # work is booked in slices of this much node time, so no service waits longer for it
_BOOK_EVERY_S = 0.004  # of CPU time


@contextmanager
def stretched(node: EmulatedNode, *, slowdown: float) -> Iterator[Callable[[], None]]:
    """Book the main thread's work as it goes. Yield a function that waits until the node has got as far.

    The work itself is never paused: on a core that has just slept it takes up to twice the CPU time.
    """
    slice_ns = max(round(_SLICE_NS / slowdown), 1)
    counted_ns = time.thread_time_ns()  # the CPU time up to which work is booked or owed
    owed_ns = 0  # CPU time that is still to be booked
    free_ns = clock.now_ns()  # when the node ends what is booked
    interruptible = True

    def book(*, wait: bool) -> None:
        nonlocal counted_ns, owed_ns, free_ns, interruptible
        interruptible = False
        worked_ns = time.thread_time_ns() - counted_ns
        if not owed_ns:
            free_ns = max(free_ns, clock.now_ns() - worked_ns)
        owed_ns += worked_ns
        # Book each slice only once its time has come. Booked ahead, they would keep the services out.
        while True:
            if wait:
                time.sleep(max(free_ns - clock.now_ns(), 0) / 1e9)
            if not owed_ns or (not wait and free_ns > clock.now_ns()):
                break
            cpu_ns = min(owed_ns, slice_ns)
            free_ns, owed_ns = node.hold(free_ns, cpu_ns).end_ns, owed_ns - cpu_ns
        counted_ns, interruptible = time.thread_time_ns(), True

    before = signal.signal(signal.SIGPROF, lambda *_: book(wait=False) if interruptible else None)
    signal.setitimer(signal.ITIMER_PROF, _BOOK_EVERY_S, _BOOK_EVERY_S)
    try:
        yield partial(book, wait=True)
        book(wait=True)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
