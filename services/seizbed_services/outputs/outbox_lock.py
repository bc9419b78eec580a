"""Tells whether a queue's file is in use, by a lock that the system drops when its holder dies."""

import fcntl
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_WAIT_S, _RETRY_S = 2, 0.02  # for another command that is taking the file's messages over


class OutboxLock:
    """The lock of one queue's file.

    Whoever sends from the file shares the lock. Taking over what waits in it needs the lock alone.
    """

    def __init__(self, outbox: Path) -> None:
        self._path = outbox.with_suffix(".lock")
        self._file: BinaryIO | None = None

    def take_alone(self) -> bool:
        """Take the lock alone, or return False at once if another has it.

        Raises OSError if it cannot be made.
        """
        return self._take(fcntl.LOCK_EX)

    def share(self) -> bool:
        """Hold the lock until `release`, and return whether nobody else was sending from the file."""
        deadline_s = time.monotonic() + _WAIT_S
        with suppress(OSError):  # the queue's own file will tell of a disk in trouble
            while not self.take_alone():
                if self._take(fcntl.LOCK_SH) or time.monotonic() > deadline_s:
                    return False
                time.sleep(_RETRY_S)
            self._take(fcntl.LOCK_SH)
        return True

    def release(self) -> None:
        """Let go of the lock, if it is held."""
        if self._file:
            self._file.close()
            self._file = None

    def _take(self, kind: int) -> bool:
        if not self._file:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        try:
            fcntl.flock(self._file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True
