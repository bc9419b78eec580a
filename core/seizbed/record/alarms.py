"""The alarms of a record: those in its primary's store and in its standby's, as one list."""

import os
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from seizbed.record.alarm_store import STORE_FILE, AlarmStore, StoredAlarm, StoreError, read_store
from seizbed.record.folder import is_run_id

STANDBY_FOLDER = "standby"


class RecordAlarms(NamedTuple):
    """The alarms that could be read from a record's stores."""

    alarms: list[StoredAlarm]  # oldest first, and each id once
    unread: list[str]  # why a store was left out


def stores_of(record: Path) -> list[Path]:
    """Return the alarm stores that the record has, the primary's first."""
    return [path for path in (record / STORE_FILE, record / STANDBY_FOLDER / STORE_FILE) if _is_there(path)]


def read_alarms(record: Path, *, since_ns: int = 0) -> RecordAlarms:
    """Return the alarms whose seizure lasted until `since_ns` or later, merged by id.

    Raises StoreError if the record has stores and none of them can be read.
    """
    stores, unread = stores_of(record), []
    copies: dict[str, list[StoredAlarm]] = {}
    for path in stores:
        try:
            for alarm in read_store(path, since_ns=since_ns):
                copies.setdefault(alarm.id, []).append(alarm)
        except StoreError as error:
            unread.append(str(error))
    if stores and len(unread) == len(stores):
        raise StoreError(" ".join(unread))
    alarms = sorted(map(_merged, copies.values()), key=lambda alarm: (alarm.due_ns, alarm.id))
    return RecordAlarms(alarms, unread)


def review_alarms(record: Path, alarm_ids: Collection[str], verdict: str) -> set[str]:
    """Set the review in every readable store that holds one of the alarms, and return the ids found."""
    found: set[str] = set()
    for path in reversed(stores_of(record)):  # the primary's review counts, so it changes last
        try:
            in_store = {alarm.id for alarm in read_store(path)}.intersection(alarm_ids)
        except StoreError:
            continue
        if in_store:
            with closing(AlarmStore(path)) as store:
                for alarm_id in in_store:
                    store.review(alarm_id, verdict)
        found |= in_store
    return found


def _merged(copies: list[StoredAlarm]) -> StoredAlarm:
    """Make one alarm of its copies, of which the primary's comes first."""
    first_raised = min(copies, key=lambda copy: copy.raised_ns)
    longest = max(copies, key=lambda copy: (copy.last_ns, copy.ended))
    first_acknowledged = min(copies, key=lambda copy: (not copy.acknowledged_ns, copy.acknowledged_ns))
    return replace(
        first_raised,
        last_ns=longest.last_ns,
        ended=longest.ended,
        delivered=any(copy.delivered for copy in copies),
        acknowledged_by=first_acknowledged.acknowledged_by,
        acknowledged_ns=first_acknowledged.acknowledged_ns,
        review=next((copy.review for copy in copies if copy.review), ""),
    )


def _is_there(store: Path) -> bool:
    try:
        return store.is_file()
    except PermissionError:
        # A run's or a standby's folder that cannot be entered may hide a store. It counts as there, so that
        # reading it reports the error. Any other such folder, like lost+found, does not.
        is_ours = store.parent.name == STANDBY_FOLDER or is_run_id(store.parent.name)
        return is_ours and os.access(store.parent, os.F_OK)
