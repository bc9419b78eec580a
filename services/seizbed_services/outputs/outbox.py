"""An output's queue. It lives in memory and is copied to disk, so a slow or full disk holds nobody up."""

import threading
from collections import OrderedDict
from collections.abc import Container, Iterable
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from seizbed import clock
from seizbed_services.outputs import outbox_file
from seizbed_services.outputs.outbox_file import Entry, OutboxFileError


class OutputCounts(NamedTuple):
    """How an output's messages have fared.

    `sent` and `failed` count from the service's start. `waiting` includes what an earlier one left.
    """

    sent: int
    waiting: int
    failed: int


class OutboxLimits(NamedTuple):
    """The most that a queue holds."""

    entries: int = 10_000
    body_bytes: int = 8 * 2**20
    remembered: int = 50_000  # ids of sent or failed entries, kept so that none is queued twice


class Outbox:
    """The entries that wait for one output.

    Any thread may call it. Only the constructor and `save` touch the disk.
    """

    def __init__(self, path: Path, limits: OutboxLimits, *, is_shared: bool = False) -> None:
        """Load the file. If it `is_shared` with another sender, its waiting entries are left to that one."""
        self._path, self._limits = path, limits
        self._lock, self._saving = threading.Lock(), threading.Lock()
        self._waiting: OrderedDict[str, Entry] = OrderedDict()
        self._minor: OrderedDict[str, None] = OrderedDict()
        self._done: OrderedDict[str, int | None] = OrderedDict()  # each finished entry's `second`, by its id
        self._seconds: set[int | None] = set()
        self._unsaved: dict[str, Entry | None] = {}  # None: the entry is to be deleted from the file
        self._bytes = self._sent = self._failed = 0
        self.crowded_out = self.request_ns = 0
        self.disk_trouble = ""
        try:
            entries, self.request_ns = outbox_file.load(path)
        except OutboxFileError as error:
            entries, self.disk_trouble = [], str(error)
        for entry in sorted(entries, key=lambda entry: entry.queued_ns):
            self._hold(entry._replace(body=b"") if is_shared else entry)

    def __contains__(self, entry_id: str) -> bool:
        return entry_id in self._waiting

    def add(self, entry: Entry, seconds: Iterable[int] | None = None) -> None:
        """Queue an entry, unless its id is known.

        `seconds` is for ThingSpeak, where no two entries may bear the same Unix time. The entry takes the
        first of them that is free, and fails if none is.
        """
        with self._lock:
            if entry.id in self._waiting or entry.id in self._done:
                return
            second = next((second for second in seconds or () if second not in self._seconds), None)
            entry = self._unsaved[entry.id] = entry._replace(queued_ns=clock.wall_ns(), second=second)
            self._hold(entry)
            if len(entry.body) > self._limits.body_bytes or (seconds is not None and second is None):
                self._crowd_out(entry.id)
            while len(self._waiting) > self._limits.entries or self._bytes > self._limits.body_bytes:
                self._crowd_out(next(iter(self._minor or self._waiting)))

    def next_batch(self, limit: int, skipped: Container[str] = ()) -> list[Entry]:
        """Return the oldest entries, but for those whose ids are `skipped`.

        Tried and untried entries never share a batch: the receiver may refuse a whole batch for one repeat.
        """
        with self._lock:
            batch = list(
                islice((entry for entry in self._waiting.values() if entry.id not in skipped), limit)
            )
        return list(takewhile(lambda entry: entry.tried == batch[0].tried, batch))

    def entry(self, entry_id: str) -> Entry | None:
        """Return the entry with this id, or None if it is not waiting."""
        return self._waiting.get(entry_id)

    def note_request(self, batch: Iterable[Entry]) -> None:
        """Note the time of a request, and that the receiver may have these entries from now on."""
        with self._lock:
            self.request_ns = clock.wall_ns()
            for entry in batch:
                if entry.id in self._waiting:
                    self._waiting[entry.id] = self._unsaved[entry.id] = entry._replace(tried=True)

    def settle(self, batch: Iterable[Entry], *, sent: bool) -> None:
        """Take entries out of the queue, as sent or as failed."""
        with self._lock:
            for entry in batch:
                if entry.id in self._waiting:
                    self._settle(entry.id, sent=sent)
                elif sent:  # it was crowded out while on its way
                    self._sent, self._failed = self._sent + 1, self._failed - 1

    def give_up(self, *, before_ns: int) -> int:
        """Fail the entries that were queued before this time of day, and return their number."""
        with self._lock:
            old = [entry for entry in self._waiting.values() if entry.queued_ns < before_ns]
            for entry in old:
                self._settle(entry.id, sent=False)
        return len(old)

    def counts(self) -> OutputCounts:
        """Return how many entries are sent, waiting and failed."""
        with self._lock:
            return OutputCounts(self._sent, len(self._waiting), self._failed)

    def save(self) -> None:
        """Write the changes to the file.

        What cannot be written is written by a later call. Meanwhile `disk_trouble` says why.
        """
        with self._saving:
            with self._lock:
                changes, self._unsaved = self._unsaved, {}
            if not changes and not self.disk_trouble:
                return
            try:
                outbox_file.save(self._path, changes, self.request_ns)
                self.disk_trouble = ""
            except OutboxFileError as error:
                self.disk_trouble = str(error)
                with self._lock:
                    changes |= self._unsaved
                    self._unsaved = changes
                    if len(changes) > 2 * (self._limits.entries + self._limits.remembered):
                        self._unsaved = {key: entry for key, entry in changes.items() if entry}

    def _hold(self, entry: Entry) -> None:
        """Take an entry into memory: as waiting or, if it has no body, as done."""
        self._seconds.add(entry.second)
        if not entry.body:
            self._done[entry.id] = entry.second
            return
        self._waiting[entry.id] = entry
        self._bytes += len(entry.body)
        if entry.minor:
            self._minor[entry.id] = None

    def _crowd_out(self, entry_id: str) -> None:
        self.crowded_out += 1
        self._settle(entry_id, sent=False)

    def _settle(self, entry_id: str, *, sent: bool) -> None:
        entry = self._waiting.pop(entry_id)
        self._minor.pop(entry_id, None)
        self._bytes -= len(entry.body)
        if sent:
            self._sent += 1
        else:
            self._failed += 1
        self._done[entry_id] = entry.second
        self._unsaved[entry_id] = entry._replace(body=b"")
        while len(self._done) > self._limits.remembered:
            forgotten, second = self._done.popitem(last=False)
            self._seconds.discard(second)
            self._unsaved[forgotten] = None
