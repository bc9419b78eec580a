"""Measures this process's memory, and tunes its allocator."""

import ctypes
import re
import sys
from contextlib import suppress
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # mallopt's parameters, as malloc.h numbers them
_KEPT_BYTES = 16 * 2**20


def keep_freed_memory() -> None:
    """Make glibc keep freed memory.

    By default it hands large buffers back at once, and each batch pays the page faults again.
    """
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def forget_peak_memory() -> None:
    """Reset the kernel's record of this process's peak memory, where it allows that."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def memory_bytes() -> tuple[int, int]:
    """Return the resident memory at its peak, and now. Shared libraries count in each process.

    Without /proc both are zero, which is how the protocol says "unknown". Results turn that into null.
    """
    with suppress(OSError):  # getrusage would include the parent's peak
        status = Path("/proc/self/status").read_text()
        if found := re.search(r"VmHWM:\s*(\d+) kB\s*VmRSS:\s*(\d+) kB", status):
            return int(found[1]) * 1024, int(found[2]) * 1024
    return 0, 0
