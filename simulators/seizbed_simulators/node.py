"""An emulated node: it stretches work, and its services share its cores.

A CPU quota would not do, as a short job under a quota runs at full speed.
"""

import fcntl
import os
import struct
from pathlib import Path
from typing import NamedTuple

from seizbed.placement import SERVICES


class Hold(NamedTuple):
    start_ns: int
    end_ns: int


class EmulatedNode:
    """Books the node's cores in a file, which says when each is next free.

    Processes or containers that see the same file share the cores. The file is locked only to book,
    never during the work, so a killed service leaves nothing held.
    """

    def __init__(self, *, slowdown: float, cores: int | None, ledger: Path) -> None:
        self._slowdown = slowdown
        self._ledger: int | None = None
        if cores and cores < len(SERVICES):  # a service works on one batch at a time
            self._layout = struct.Struct(f"<{cores}q")
            self._ledger = os.open(ledger, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)

    def hold(self, ready_ns: int, cpu_ns: int) -> Hold:
        """When a core of this node would do work that was ready at `ready_ns` and took `cpu_ns` here."""
        length_ns = round(cpu_ns * self._slowdown)
        if self._ledger is None:
            return Hold(ready_ns, ready_ns + length_ns)
        fcntl.flock(self._ledger, fcntl.LOCK_EX)
        try:
            size = self._layout.size
            free_at_ns = sorted(self._layout.unpack(os.pread(self._ledger, size, 0).ljust(size, b"\0")))
            start_ns = max(ready_ns, free_at_ns[0])
            os.pwrite(self._ledger, self._layout.pack(start_ns + length_ns, *free_at_ns[1:]), 0)
        finally:
            fcntl.flock(self._ledger, fcntl.LOCK_UN)
        return Hold(start_ns, start_ns + length_ns)

    def close(self) -> None:
        if self._ledger is not None:
            os.close(self._ledger)
            self._ledger = None
