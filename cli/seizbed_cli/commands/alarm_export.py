"""Writes alarms as JSON, CSV and SzCORE events."""

import csv
import io
import os
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from seizbed.eeg.recording import Span
from seizbed.errors import InputError
from seizbed.files import as_input_error, check_writable, write_whole
from seizbed.reading.marks.events import events_text
from seizbed.reading.marks.find import events_path
from seizbed.record.alarm_store import STORE_FILE
from seizbed.record.archive.files import ArchiveFile, archive_files
from seizbed.spreadsheets import inert
from seizbed_benchmarks.results.formatting import counted
from seizbed_cli.commands.alarm_records import AlarmFilter, Listing, RecordedAlarm, utc
from seizbed_cli.terminal import note, printable, say

FORMAT = 1
# The CSV leaves out the times in nanoseconds, which a spreadsheet would round.
_CSV_COLUMNS = (
    *("id", "patient", "time", "duration_s", "ended", "review", "acknowledged_by", "acknowledged_time"),
    *("delivered", "run", "window", "signal_s", "model", "side", "record"),
)
_SHORTEST_EVENT_NS = 10**9  # a shorter alarm is lengthened to this, as scorers drop an event of no length
_EVENT_RESOLUTION_S = 0.01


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


def write_file(to: Path, content: bytes) -> None:
    """Replace a file whole. A device, a pipe or a link is written to, and stays what it is."""
    with as_input_error("write", to, "Choose another place."):
        in_place = not to.is_dir() and (to.is_symlink() or (to.exists() and not to.is_file()))
        if not in_place:
            check_writable(to)
        for name in (to.name, Path(os.path.realpath(to)).name):
            if name.startswith(STORE_FILE) or name.lower().endswith((".edf", "_events.tsv", ".model")):
                raise InputError(
                    f"{to} is named like a part of a record. Choose another --out, such as alarms.csv."
                )
        if in_place:
            to.write_bytes(content)
        else:
            write_whole({to: content})


def write_events(listing: Listing, wanted: AlarmFilter, out: Path | None) -> None:
    """Write an SzCORE events file for each archived file, and say what is left out.

    An alarm that is missing from an events file would be read as no seizure. So the filter's times choose
    whole files, not alarms, and a record gets no files if one of its alarm stores cannot be read.
    """
    if not out:
        raise InputError("--format szcore writes a file for each recording. Name a folder with --out.")
    records = [record for record in listing.records if record not in listing.unread]
    alarms = [found for found in listing.alarms if found.record not in listing.unread]
    unread: dict[Path, str] = {}
    by_patient = defaultdict(list)
    for found in alarms:
        if wanted.takes_review(found.review):
            by_patient[found.record, found.alarm.patient].append(found)
    texts, written = {}, set()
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
                written |= {(record, alarm_id) for alarm_id in spans}
                texts[_events_file(folder, file)] = events_text(
                    list(spans.values()), duration_s=(file.end_ns - file.start_ns) / 1e9
                )
    for record in listing.unread:
        note(printable(f"Left out the EEG of {record}: its unread alarms would pass for background."))
    for reason in unread.values():
        note(printable(f"Left out a recording: {reason}"))
    if not texts:
        raise InputError(
            "SzCORE events count from the start of a recording, and no archived EEG matches. "
            "Use --format csv or json, or wider filters."
        )
    for path in texts:
        check_writable(path)
    write_whole({path: text.encode() for path, text in texts.items()})
    say(f"Wrote {counted(len(written), 'alarm')} in {counted(len(texts), 'events file')} under {out}")
    left_out = sum(wanted.takes(found) and (found.record, found.alarm.id) not in written for found in alarms)
    if left_out:
        note(f"Left out {counted(left_out, 'alarm')} whose signal is not in the archive.")


def _entry(found: RecordedAlarm) -> dict[str, Any]:
    alarm = found.alarm
    return asdict(alarm) | {
        "review": found.review,
        "time": _iso(alarm.due_ns),
        "duration_s": found.duration_s,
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
