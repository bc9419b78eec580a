"""Makes a folder of credentials, or adds to one."""

import fcntl
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from seizbed.errors import InputError
from seizbed.files import write_whole
from seizbed_deploy.security.accounts import Accounts, account_of
from seizbed_deploy.security.certificates import Certificates, host_name
from seizbed_proto.credentials import FORMAT, MANIFEST, Credentials


def issue(
    folder: Path, *, hosts: Sequence[str] = (), patients: Sequence[str] = (), now: datetime | None = None
) -> list[str]:
    """Make what the folder lacks, and return a line for each change. No line holds a secret."""
    names, accounts = list(map(host_name, hosts)), list(map(account_of, patients))
    with _claimed(folder):
        own = Credentials(folder)
        certificates, logins = Certificates(own, names, now or datetime.now(UTC)), Accounts(own, accounts)
        write_whole({folder / name: content for name, content in (certificates.files | logins.files).items()})
    return certificates.news + logins.news


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Lock the folder against a second command, and make new files private from their first byte."""
    with ExitStack() as stack:
        stack.callback(os.umask, os.umask(0o077))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            present = [path.name for path in folder.iterdir()]
        except OSError as error:
            raise InputError(f"cannot use {folder} as a folder: {error.strerror}. Name another.") from None
        if not present:
            write_whole({folder / MANIFEST: f"{json.dumps({'format': FORMAT})}\n".encode()})
        elif MANIFEST not in present:
            raise InputError(f"{folder} holds other files, and no {MANIFEST}. Name a new or empty folder.")
        yield
