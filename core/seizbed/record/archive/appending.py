"""Changes to a file, in an order that leaves it readable wherever the process dies.

No file stays open, so that any number of patients takes one descriptor.
"""

import fcntl
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seizbed.record.archive.files import file_name, files_in, start_of
from seizbed.record.archive.header import declare, read_contents
from seizbed.record.archive.layout import Layout

_DRAFT = ".draft"
_STALE_DRAFT_S = 60


def create(folder: Path, start_ns: int, content: bytes) -> Path:
    """Write a new file, and return its path. It appears whole, and never in place of another."""
    for ordinal in itertools.count(1):
        path = folder / file_name(start_ns, ordinal)
        draft = folder / f".{path.name}{_DRAFT}"
        try:  # only one writer can create the draft, which reserves the name for it
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            continue
        try:
            if not os.path.lexists(path):
                write_all(descriptor, content, 0)
                draft.rename(path)
                break
            draft.unlink()
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        finally:
            os.close(descriptor)
    return path


def append(path: Path, layout: Layout, records: int, content: bytes) -> None:
    """Add data records after the first `records`. The header counts them only once they are whole."""
    with locked(path) as descriptor:
        try:
            write_all(descriptor, content, layout.size_bytes(records))
            declare(descriptor, records + len(content) // layout.record_bytes)
        except OSError:
            os.ftruncate(descriptor, layout.size_bytes(records))
            raise


def mend(folder: Path) -> None:
    """Tidy up after a writer that died in the middle of a write. One that lives is not disturbed."""
    for file in files_in(folder):
        with suppress(OSError), locked(file.path) as descriptor:
            contents = read_contents(descriptor)
            if contents and contents.size_bytes != contents.layout.size_bytes(contents.declared):
                os.ftruncate(descriptor, contents.layout.size_bytes(contents.held))
                declare(descriptor, contents.held)
    for draft in folder.glob(f".*{_DRAFT}"):
        with suppress(OSError):
            ours = start_of(draft.name[1:].removesuffix(_DRAFT)) is not None
            if ours and time.time() - draft.stat().st_mtime > _STALE_DRAFT_S:
                draft.unlink()


@contextmanager
def locked(path: Path, *, write: bool = True) -> Iterator[int]:
    """Open and lock a file, and give its descriptor.

    A record can have several writers, as with a standby. Readers need no lock.
    """
    descriptor = os.open(path, os.O_RDWR if write else os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if write else fcntl.LOCK_SH)
        yield descriptor
    finally:
        os.close(descriptor)


def write_all(descriptor: int, content: bytes, offset: int) -> None:
    """Write all of `content` at this offset, however many calls that takes."""
    done = 0
    while done < len(content):
        done += os.pwrite(descriptor, memoryview(content)[done:], offset + done)
