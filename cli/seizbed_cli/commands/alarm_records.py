"""Finds the alarms under a folder, and picks among them."""

import math
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from seizbed import clock
from seizbed.errors import InputError
from seizbed.record.alarm_store import STORE_FILE, StoredAlarm, StoreError
from seizbed.record.alarms import STANDBY_FOLDER, read_alarms, stores_of

UNREVIEWED = "unreviewed"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


class Found(NamedTuple):
    record: Path
    alarm: StoredAlarm

    @property
    def review(self) -> str:
        return self.alarm.review or UNREVIEWED


class Listing(NamedTuple):
    records: list[Path]
    alarms: list[Found]  # oldest first
    unread: dict[Path, list[str]]  # by record: why a store of it was left out

    @property
    def reasons(self) -> list[str]:
        return [reason for reasons in self.unread.values() for reason in reasons]


class Filter(NamedTuple):
    patients: list[str]  # none: all
    reviews: list[str]
    since_ns: float = -math.inf
    until_ns: float = math.inf

    def takes_patient(self, patient: str) -> bool:
        return not self.patients or patient in self.patients

    def takes_review(self, review: str) -> bool:
        return not self.reviews or review in self.reviews

    def takes(self, found: Found) -> bool:
        in_time = self.since_ns <= found.alarm.due_ns < self.until_ns
        return in_time and self.takes_patient(found.alarm.patient) and self.takes_review(found.review)


def records_in(folder: Path) -> list[Path]:
    """The folder if it is a record, and the records right under it: `compare` makes one for each run."""
    remedy = "Give the folder that a run wrote with --record."
    try:
        if folder.name == STORE_FILE and folder.is_file():
            return [folder.parent]
        inner = sorted(
            entry for entry in folder.iterdir() if entry.name != STANDBY_FOLDER and stores_of(entry)
        )
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}. {remedy}") from None
    if not (records := [folder] * bool(stores_of(folder)) + inner):
        raise InputError(f"{folder} holds no {STORE_FILE}, nor do the folders in it. {remedy}")
    return records


def alarms_in(folder: Path) -> Listing:
    """Reads the alarms of every record in the folder. Raises StoreError if no store can be read."""
    listing, any_read = Listing(records_in(folder), [], {}), False
    for record in listing.records:
        try:
            alarms, unread = read_alarms(record)
            any_read = True
        except StoreError as error:
            alarms, unread = [], [str(error)]
        listing.alarms.extend(Found(record, alarm) for alarm in alarms)
        if unread:
            listing.unread[record] = unread
    if not any_read:
        raise StoreError(" ".join(listing.reasons))
    listing.alarms.sort(key=lambda found: (found.alarm.due_ns, found.alarm.id))
    return listing


def with_id(alarms: list[Found], start: str, folder: Path) -> list[Found]:
    """The alarm whose id is `start` or starts so, once for each record that holds it."""
    ids = {each.alarm.id for each in alarms if start and each.alarm.id.lower().startswith(start.lower())}
    ids = {start} & ids or ids
    if not ids:
        command = f"seizbed alarms list {shlex.quote(str(folder))}"
        raise InputError(f'no alarm has an id that starts with "{start}". See: {command}')
    if len(ids) > 1:
        some = ", ".join(sorted(ids)[:5]) + (", ..." if len(ids) > 5 else "")
        raise InputError(f'{len(ids)} ids start with "{start}": {some}. Give more of the id.')
    return [each for each in alarms if each.alarm.id in ids]


def moment_ns(text: str, flag: str) -> float:
    """An ISO time, in UTC unless it names a zone, or a time ago."""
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
    return _EPOCH + timedelta(microseconds=time_ns // 1000)
