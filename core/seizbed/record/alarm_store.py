"""The alarms of a record, in SQLite. Several processes may use one store at a time."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from seizbed.errors import InputError, newer_format

FORMAT = 1
STORE_FILE = "alarms.db"  # in a record's folder
CONFIRMED, REJECTED = "confirmed", "rejected"
_APPLICATION_ID = int.from_bytes(b"Szbd")
_PAGE_BYTES = 4096  # SQLite's default
_CANNOT_WRITE = (
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
)
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS alarms (
    id TEXT PRIMARY KEY, run TEXT NOT NULL, patient TEXT NOT NULL, window INTEGER NOT NULL,
    signal_s REAL NOT NULL, due_ns INTEGER NOT NULL, raised_ns INTEGER NOT NULL, model TEXT NOT NULL,
    side TEXT NOT NULL, last_ns INTEGER NOT NULL, ended INTEGER NOT NULL, delivered INTEGER NOT NULL,
    acknowledged_by TEXT NOT NULL, acknowledged_ns INTEGER NOT NULL, review TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS alarms_by_time ON alarms (due_ns);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class StoreError(InputError):
    """The error for a store that cannot be read or written, as on a full disk."""


class _UnwritableError(StoreError):
    """SQLite could not write to the store or beside it. In WAL mode, even a read needs to."""


@dataclass
class StoredAlarm:
    """One alarm, as a row of the store. Times that end in `_ns` are Unix nanoseconds."""

    id: str
    run: str
    patient: str
    window: int  # the index of the window that fired
    signal_s: float  # where that window ends, in seconds from the start of the patient's stream
    due_ns: int  # when the last sample of the window that fired was measured
    raised_ns: int
    model: str  # the id of the model that decided
    side: str  # "primary" or "standby": which side of a failover raised it
    last_ns: int  # when the last sample of its latest seizure window was measured
    ended: bool = False  # the seizure was seen to end
    delivered: bool = False  # the broker took it
    acknowledged_by: str = ""
    acknowledged_ns: int = 0
    review: str = ""  # CONFIRMED or REJECTED, by a person


_COLUMNS = [field.name for field in fields(StoredAlarm)]
_CHANGING = ("last_ns", "ended", "delivered", "acknowledged_by", "acknowledged_ns")
_INSERT = f"INSERT INTO alarms VALUES ({', '.join('?' * len(_COLUMNS))})"
_SAVE = (
    f"{_INSERT} ON CONFLICT (id) DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in _CHANGING)}"
)


class AlarmStore:
    """An open connection to one alarm store. Any failure raises StoreError."""

    def __init__(self, path: Path, *, create: bool = False, sync: bool = True, wait_s: float = 5) -> None:
        """Open the store, or with `create` make it if it is missing.

        A write always survives the death of this process, and with `sync` a power cut too. `wait_s` is how
        long to wait for other writers.
        """
        self._path = path
        if not create and not path.is_file():
            raise StoreError(f"{path} does not exist. Give the folder that a run wrote with --record.")
        with self._as_store_error("open"):
            self._db = sqlite3.connect(path, timeout=wait_s, isolation_level=None, check_same_thread=False)
        try:
            with self._as_store_error("open"):
                self._prepare(create=create, sync=sync)
        except StoreError:
            self.close()
            raise

    def save(self, *alarms: StoredAlarm) -> None:
        """Add the alarms, or bring them up to date. A review is left as it is."""
        with self._as_store_error("write"), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            self._db.executemany(_SAVE, map(astuple, alarms))

    def add(self, alarm: StoredAlarm) -> None:
        """Add the alarm, unless its id is there already."""
        with self._as_store_error("write"):
            self._db.execute(f"{_INSERT} ON CONFLICT (id) DO NOTHING", astuple(alarm))

    def review(self, alarm_id: str, verdict: str) -> None:
        """Set an alarm's review to a person's verdict, such as CONFIRMED or REJECTED."""
        with self._as_store_error("write"):
            self._db.execute("UPDATE alarms SET review = ? WHERE id = ?", (verdict, alarm_id))

    def alarms(self, *, since_ns: int = 0, undelivered_too: bool = False) -> list[StoredAlarm]:
        """Return the alarms whose seizure lasted until `since_ns` or later, oldest first.

        `undelivered_too` adds the older ones that the broker has not taken.
        """
        query = f"SELECT {', '.join(_COLUMNS)} FROM alarms WHERE last_ns >= ? OR (? AND NOT delivered)"
        with self._as_store_error("read"):
            rows = self._db.execute(f"{query} ORDER BY due_ns, id", (since_ns, undelivered_too)).fetchall()
        if any(None in row for row in rows):
            raise StoreError(f"{self._path} is damaged. Restore it from a copy.")
        found = [StoredAlarm(*row) for row in rows]
        for alarm in found:
            alarm.ended, alarm.delivered = bool(alarm.ended), bool(alarm.delivered)
        return found

    def close(self) -> None:
        """Close the connection."""
        self._db.close()

    def _prepare(self, *, create: bool, sync: bool) -> None:
        version, application, tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if not tables and not create:
            raise StoreError(f"{self._path} is empty. Restore it from a copy.")
        if application != _APPLICATION_ID and tables:
            raise StoreError(f"{self._path} is not a Seizbed alarm store. Choose another folder.")
        if version > FORMAT:
            raise StoreError(newer_format(self._path, version, FORMAT, noun="store format"))
        self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}")
        if not tables:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.executescript(_SCHEMA)

    @contextmanager
    def _as_store_error(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OverflowError, UnicodeError) as error:
            primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            kind = _UnwritableError if primary_code in _CANNOT_WRITE else StoreError
            raise kind(f"cannot {action} the alarm store {self._path}: {error}.") from None


def read_store(path: Path, *, since_ns: int = 0) -> list[StoredAlarm]:
    """Return a store's alarms as `AlarmStore.alarms` does, also where nothing may be written."""
    try:
        _check_whole(path)
        may_write = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
        # Without write access, SQLite can open the store only if a writer has made its -shm file.
        if may_write or Path(f"{path}-shm").exists():
            with suppress(_UnwritableError), closing(AlarmStore(path)) as store:
                return store.alarms(since_ns=since_ns)
        return _read_copy(path, since_ns)
    except OSError as error:
        raise StoreError(f"cannot read the alarm store {path}: {error.strerror}.") from None


def _check_whole(path: Path) -> None:
    """Refuse a file that ends inside a page: SQLite would take the rest of that page for zeros."""
    if path.stat().st_size % _PAGE_BYTES and not Path(f"{path}-wal").exists():
        raise StoreError(f"{path} is cut short, or is no alarm store. Restore it from a copy.")


def _read_copy(path: Path, since_ns: int) -> list[StoredAlarm]:
    """Read a temporary copy of the store, since SQLite must write beside a store even to read it."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        copy = Path(folder, path.name)
        shutil.copyfile(path, copy)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}-wal", f"{copy}-wal")
        try:
            with closing(AlarmStore(copy)) as store:
                return store.alarms(since_ns=since_ns)
        except StoreError as error:
            raise StoreError(str(error).replace(str(copy), str(path))) from None
