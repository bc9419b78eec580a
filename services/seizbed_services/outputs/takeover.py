"""Takes over what the runs that have ended on a record left unsent.

A lock, which the system drops when its holder dies, tells whether a queue's file is still in use.
"""

import fcntl
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from seizbed import clock
from seizbed_services.outputs import outbox_file
from seizbed_services.outputs.outbox_file import OutboxFileError

_CONTESTED_S = 2 * 3_600  # a new ThingSpeak entry could ask for a second this old
_WAIT_S, _RETRY_S = 2, 0.02  # `share` waits while another command takes the file's messages over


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


def take_over(outbox: Path, other_folders: Iterable[Path]) -> list[str]:
    """Move the waiting messages of this output's other queues into `outbox`, but not a live run's.

    Return the reason for each queue that had to be left as it is.
    """
    sources = [folder / outbox.name for folder in other_folders if os.access(folder / outbox.name, os.F_OK)]
    unread = []
    for source in sources:
        lock = OutboxLock(source)
        try:
            if os.access(source, os.W_OK) and os.access(source.parent, os.W_OK):
                if lock.take_alone():
                    outbox_file.move_waiting(source, outbox, clock.wall_ns() // 10**9 - _CONTESTED_S)
            elif any(entry.body for entry in outbox_file.load(source)[0]):
                unread.append(f"{source} is read-only, so every start would send it again. Allow writing.")
        except OutboxFileError as error:
            unread.append(str(error))
        except OSError as error:
            unread.append(f"cannot lock {source}: {error.strerror}. Check the disk and the file.")
        finally:
            lock.release()
    return unread
