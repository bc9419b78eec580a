"""Finds the alarms under a folder, and picks among them."""

import math
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from seizbed import clock
from seizbed.errors import InputError
from seizbed.files import as_input_error
from seizbed.record.alarm_store import STORE_FILE, StoredAlarm, StoreError
from seizbed.record.alarms import STANDBY_FOLDER, read_alarms, stores_of

UNREVIEWED = "unreviewed"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


class RecordedAlarm(NamedTuple):
    """An alarm, and the folder of the record that holds it."""

    record: Path
    alarm: StoredAlarm

    @property
    def review(self) -> str:
        """Return "confirmed", "rejected" or "unreviewed"."""
        return self.alarm.review or UNREVIEWED

    @property
    def duration_s(self) -> float:
        """Return how long the alarm lasted, or has lasted so far."""
        return round(max(self.alarm.last_ns - self.alarm.due_ns, 0) / 1e9, 3)


class Listing(NamedTuple):
    """The records under a folder, with their alarms."""

    records: list[Path]
    alarms: list[RecordedAlarm]  # oldest first
    unread: dict[Path, list[str]]  # by record: why each of its unreadable alarm stores was left out

    @property
    def reasons(self) -> list[str]:
        """Return why each store that could not be read was left out."""
        return [reason for reasons in self.unread.values() for reason in reasons]


class AlarmFilter(NamedTuple):
    """The patients, reviews and times that the user has asked for."""

    patients: list[str]  # if empty, all
    reviews: list[str]
    since_ns: float = -math.inf
    until_ns: float = math.inf

    def takes_patient(self, patient: str) -> bool:
        """Return whether this patient's alarms are wanted."""
        return not self.patients or patient in self.patients

    def takes_review(self, review: str) -> bool:
        """Return whether alarms with this review are wanted."""
        return not self.reviews or review in self.reviews

    def takes(self, found: RecordedAlarm) -> bool:
        """Return whether an alarm is wanted, by its patient, review and time."""
        in_time = self.since_ns <= found.alarm.due_ns < self.until_ns
        return in_time and self.takes_patient(found.alarm.patient) and self.takes_review(found.review)


def records_in(folder: Path) -> list[Path]:
    """Return the folder if it is a record, and the records right under it, such as a comparison's runs."""
    remedy = "Give the folder that a run wrote with --record."
    with as_input_error("read", folder, remedy):
        if folder.name == STORE_FILE and folder.is_file():
            return [folder.parent]
        inner = sorted(
            entry for entry in folder.iterdir() if entry.name != STANDBY_FOLDER and stores_of(entry)
        )
    records = [folder, *inner] if stores_of(folder) else inner
    if not records:
        raise InputError(f"{folder} holds no {STORE_FILE}, nor do the folders in it. {remedy}")
    return records


def alarms_in(folder: Path) -> Listing:
    """Read the alarms of every record in the folder. Raise StoreError if no store can be read."""
    listing = Listing(records_in(folder), [], {})
    any_read = False
    for record in listing.records:
        try:
            alarms, unread = read_alarms(record)
            any_read = True
        except StoreError as error:
            alarms, unread = [], [str(error)]
        listing.alarms.extend(RecordedAlarm(record, alarm) for alarm in alarms)
        if unread:
            listing.unread[record] = unread
    if not any_read:
        raise StoreError(" ".join(listing.reasons))
    listing.alarms.sort(key=lambda found: (found.alarm.due_ns, found.alarm.id))
    return listing


def with_id(alarms: list[RecordedAlarm], start: str, folder: Path) -> list[RecordedAlarm]:
    """Return the alarm whose id is `start` or starts so, once for each record that holds it."""
    ids = {found.alarm.id for found in alarms if start and found.alarm.id.lower().startswith(start.lower())}
    if start in ids:
        ids = {start}
    if not ids:
        command = f"seizbed alarms list {shlex.quote(str(folder))}"
        raise InputError(f'no alarm has an id that starts with "{start}". See: {command}')
    if len(ids) > 1:
        some = ", ".join(sorted(ids)[:5]) + (", ..." if len(ids) > 5 else "")
        raise InputError(f'{len(ids)} ids start with "{start}": {some}. Give more of the id.')
    return [found for found in alarms if found.alarm.id in ids]


def moment_ns(text: str, flag: str) -> float:
    """Return the Unix time of an age such as "2h", or of an ISO time, which is UTC unless it names a zone."""
    if ago := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?)([smhd])", text):
        return clock.wall_ns() - float(ago[1]) * _UNITS_S[ago[2]] * 1e9
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'{flag} "{text}" is not a time. Write 2026-03-01, 2026-03-01T14:30, or an age such as 2h or 7d.'
        ) from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1) * 1000


def utc(time_ns: int) -> datetime:
    """Return a Unix time in nanoseconds as a date and time in UTC."""
    return _EPOCH + timedelta(microseconds=time_ns // 1000)
