"""Writes alarms as JSON, CSV and SzCORE events."""

import csv
import io
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from seizbed.eeg.recording import Span
from seizbed.errors import InputError
from seizbed.reading.marks.events import events_text
from seizbed.reading.marks.find import events_path
from seizbed.record.archive.files import ArchiveFile, archive_files
from seizbed.spreadsheets import inert
from seizbed_cli.commands.alarm_records import AlarmFilter, Listing, RecordedAlarm, utc

FORMAT = 1
# No nanoseconds, which a spreadsheet would round.
_CSV_COLUMNS = (
    *("id", "patient", "time", "duration_s", "ended", "review", "acknowledged_by", "acknowledged_time"),
    *("delivered", "run", "window", "signal_s", "model", "side", "record"),
)
_SHORTEST_EVENT_NS = 10**9  # scorers drop an event without a duration
_EVENT_RESOLUTION_S = 0.01


class Events(NamedTuple):
    """The SzCORE events files to write, and what they leave out."""

    texts: dict[Path, str]
    alarms: int
    unplaced: int  # alarms whose signal is not in the archive
    unread: list[str]  # why files of the archive were left out


def as_document(alarms: list[RecordedAlarm], unread: list[str]) -> dict[str, Any]:
    """Return the alarms as a JSON document. `unread` says why stores were left out."""
    return {"format": FORMAT, "alarms": [_entry(found) for found in alarms], "unread": unread}


def as_csv(alarms: list[RecordedAlarm]) -> str:
    """Return the alarms as CSV, with no cell that a spreadsheet would run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_CSV_COLUMNS)
    writer.writerows([inert(entry[name]) for name in _CSV_COLUMNS] for entry in map(_entry, alarms))
    return text.getvalue()


def as_events(listing: Listing, wanted: AlarmFilter, out: Path) -> Events:
    """Return an events file for each archived file.

    So that no seizure passes for background, the times pick whole files, and a record with a store that
    cannot be read gets none.
    """
    records = [record for record in listing.records if record not in listing.unread]
    alarms = [found for found in listing.alarms if found.record not in listing.unread]
    unread: dict[Path, str] = {}
    by_patient = defaultdict(list)
    for found in alarms:
        if wanted.takes_review(found.review):
            by_patient[found.record, found.alarm.patient].append(found)
    texts, placed = {}, set()
    for record in records:
        folder = out / record.absolute().name if len(listing.records) > 1 else out
        for patient, files in archive_files(record, unread).items():
            if not wanted.takes_patient(patient):
                continue
            for file in files:
                if file.end_ns <= wanted.since_ns or file.start_ns >= wanted.until_ns:
                    continue
                within = {found.alarm.id: _span(found, file) for found in by_patient[record, patient]}
                spans = {alarm_id: span for alarm_id, span in within.items() if span}
                placed |= {(record, alarm_id) for alarm_id in spans}
                texts[_events_file(folder, file)] = events_text(
                    list(spans.values()), duration_s=(file.end_ns - file.start_ns) / 1e9
                )
    unplaced = sum(wanted.takes(found) and (found.record, found.alarm.id) not in placed for found in alarms)
    return Events(texts, len(placed), unplaced, list(unread.values()))


def duration_s(found: RecordedAlarm) -> float:
    """Return how long an alarm lasted, or has lasted so far."""
    return round(max(found.alarm.last_ns - found.alarm.due_ns, 0) / 1e9, 3)


def _entry(found: RecordedAlarm) -> dict[str, Any]:
    alarm = found.alarm
    return asdict(alarm) | {
        "review": found.review,
        "time": _iso(alarm.due_ns),
        "duration_s": duration_s(found),
        "acknowledged_time": _iso(alarm.acknowledged_ns) if alarm.acknowledged_ns else None,
        "record": str(found.record),
    }


def _iso(time_ns: int) -> str:
    return utc(time_ns).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _span(found: RecordedAlarm, file: ArchiveFile) -> Span | None:
    """Return the part of an archived file that an alarm covers, or None if it covers none."""
    alarm = found.alarm
    end_ns = min(max(alarm.last_ns, alarm.due_ns + _SHORTEST_EVENT_NS), file.end_ns)
    span = Span(max(alarm.due_ns - file.start_ns, 0) / 1e9, (end_ns - file.start_ns) / 1e9)
    return span if span.end_s - span.start_s >= _EVENT_RESOLUTION_S else None


def _events_file(out: Path, file: ArchiveFile) -> Path:
    recording = out / file.path.parent.name / file.path.name
    if recording.exists():
        raise InputError(
            f"{out} holds the recordings, and events beside them would be taken for their marks. "
            "Choose another --out."
        )
    return events_path(recording)
