"""Takes over what the runs that have ended on a record left unsent."""

import os
from collections.abc import Iterable
from pathlib import Path

from seizbed import clock
from seizbed_services.outputs import outbox_file
from seizbed_services.outputs.outbox_file import OutboxFileError
from seizbed_services.outputs.outbox_lock import OutboxLock

_CONTESTED_S = 2 * 3_600  # a new ThingSpeak entry could ask for a second this old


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
