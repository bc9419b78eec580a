"""An output's queue on disk, in SQLite."""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import newer_format

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"Szbo")
# With SQLite's default journal, as a file in WAL mode cannot even be read on a full disk.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS entries (
    id TEXT PRIMARY KEY, body BLOB, queued_ns INTEGER NOT NULL, minor INTEGER NOT NULL,
    second INTEGER, tried INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS last_request (only INTEGER PRIMARY KEY, at_ns INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SAVE = (
    "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?) "
    "ON CONFLICT (id) DO UPDATE SET body = excluded.body, tried = excluded.tried"
)
_WAIT_S = 0.5
_PAGE_BYTES = 4096  # SQLite's default


class Entry(NamedTuple):
    """One message in an output's queue."""

    id: str
    body: bytes  # JSON; empty once it is sent or given up
    queued_ns: int = 0  # the time of day
    minor: bool = False  # the first to go from a full queue
    second: int | None = None  # a Unix time that no other entry has
    tried: bool = False  # the receiver may have it already


class OutboxFileError(Exception):
    """The file cannot be used, for now or for good. It is left as it is."""


def load(path: Path) -> tuple[list[Entry], int]:
    """Return the entries, oldest first, and the time of the last request."""
    with _opened(path) as db:
        entries = [Entry(*row) for row in db.execute("SELECT * FROM entries ORDER BY rowid")]
        return entries, db.execute("SELECT coalesce(max(at_ns), 0) FROM last_request").fetchone()[0]


def save(path: Path, changes: Mapping[str, Entry | None], request_ns: int) -> None:
    """Write changed entries, by their id, and the time of the last request. None removes an entry."""
    with _opened(path) as db, db:
        db.execute("BEGIN IMMEDIATE")
        gone = [(key,) for key, entry in changes.items() if entry is None]
        db.executemany("DELETE FROM entries WHERE id = ?", gone)
        db.executemany(_SAVE, filter(None, changes.values()))
        db.execute("REPLACE INTO last_request VALUES (1, ?)", (request_ns,))


def move_waiting(source: Path, target: Path, taken_since_s: int) -> None:
    """Move the waiting entries in one transaction over both files, so a crash leaves each in one of them.

    The target also learns of the last request, and of the seconds from `taken_since_s` on that are taken.
    """
    with _opened(target):
        pass
    with _opened(source) as db:
        db.execute("ATTACH ? AS target", (os.fsencode(target),))
        with db:
            db.execute("BEGIN IMMEDIATE")
            db.execute(
                "INSERT OR IGNORE INTO target.entries "
                "SELECT * FROM main.entries WHERE length(body) OR second >= ? ORDER BY rowid",
                (taken_since_s,),
            )
            # Its second goes with it, or a later run would learn of it here first, as one that was sent.
            db.execute("UPDATE main.entries SET body = x'', second = NULL WHERE length(body)")
            db.execute(
                "REPLACE INTO target.last_request SELECT * FROM main.last_request "
                "WHERE at_ns > (SELECT coalesce(max(at_ns), 0) FROM target.last_request)"
            )


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and path.stat().st_size % _PAGE_BYTES and not Path(f"{path}-journal").exists():
            # SQLite would take the rest of the last page for zeros, and lose its entries without a word.
            raise OutboxFileError(f"{path} is cut short, or is not a database. Move it away.")
        with closing(sqlite3.connect(path, timeout=_WAIT_S, isolation_level=None)) as db:
            version, application, tables = db.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_user_version, pragma_application_id"
            ).fetchone()
            if not tables:
                db.executescript(_SCHEMA)
            elif application != _APPLICATION_ID:
                raise OutboxFileError(f"{path} is not a Seizbed output queue. Move it away.")
            elif version > FORMAT:
                raise OutboxFileError(newer_format(path, version, FORMAT, noun="queue format"))
            yield db
    except (OSError, sqlite3.Error) as error:
        raise OutboxFileError(f"cannot use {path}: {error}. Check the disk and the file.") from None
