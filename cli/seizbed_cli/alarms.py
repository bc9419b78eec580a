"""`seizbed alarms`: lists, reviews and exports the alarms of a record."""

import json
import math
import sys
from collections import Counter
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from seizbed.alarm_store import CONFIRMED, REJECTED, STORE_FILE, AlarmStore
from seizbed.archive.files import archive_files
from seizbed.errors import InputError, unknown_name
from seizbed.files import check_writable, write_whole
from seizbed_benchmarks.wording import counted
from seizbed_cli import alarm_export
from seizbed_cli.alarm_records import (
    UNREVIEWED,
    Filter,
    Found,
    alarms_in,
    moment_ns,
    records_in,
    utc,
    with_id,
)
from seizbed_cli.terminal import JsonFlag, new_table, note, out, print_json, say

_REVIEWS = (UNREVIEWED, CONFIRMED, REJECTED)
_SHORT_ID = 8

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="List, confirm, reject and export the alarms of a record.",
)


class Format(StrEnum):
    csv = "csv"
    json = "json"
    szcore = "szcore"


Record = Annotated[
    Path, typer.Argument(metavar="RECORD", help="The folder given to --record, or one run's folder in it.")
]
Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="Alarms' ids, or the start of each.")]
Patients = Annotated[
    list[str] | None, typer.Option("--patient", metavar="NAME", help="Only this patient. Repeat it.")
]
Reviews = Annotated[
    list[str] | None,
    typer.Option("--review", metavar="REVIEW", help="Only unreviewed, confirmed or rejected. Repeat it."),
]
Since = Annotated[
    str | None, typer.Option(metavar="TIME", help="From 2026-03-01T14:30 (UTC), or from 2h or 7d ago.")
]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Before this time, written the same way.")]


@app.command("list")
def list_alarms(
    record: Record,
    patients: Patients = None,
    reviews: Reviews = None,
    since: Since = None,
    until: Until = None,
    as_json: JsonFlag = False,
) -> None:
    """List the alarms, oldest first."""
    wanted, records = _filter(patients, reviews, since, until), records_in(record)
    alarms = alarms_in(records)
    _note_strangers(wanted, records, alarms)
    shown = [each for each in alarms if wanted.takes(each)]
    if as_json:
        print_json(alarm_export.as_document(shown))
    elif shown:
        _show(shown, alarms)
    else:
        say(f"No alarm matches, of {len(alarms):,} in {record}." if alarms else f"{record} has no alarms.")


@app.command()
def confirm(record: Record, ids: Ids, as_json: JsonFlag = False) -> None:
    """Mark alarms as real seizures."""
    _review(record, ids, CONFIRMED, as_json=as_json)


@app.command()
def reject(record: Record, ids: Ids, as_json: JsonFlag = False) -> None:
    """Mark alarms as false. They stay in the record."""
    _review(record, ids, REJECTED, as_json=as_json)


@app.command()
def reset(record: Record, ids: Ids, as_json: JsonFlag = False) -> None:
    """Undo confirm or reject."""
    _review(record, ids, "", as_json=as_json)


@app.command()
def export(
    record: Record,
    to: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="PATH", help="A file; for szcore, a folder. [default: standard output]"
        ),
    ] = None,
    kind: Annotated[
        Format | None, typer.Option("--format", help="[default: json if --out ends in .json, else csv]")
    ] = None,
    patients: Patients = None,
    reviews: Reviews = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write the alarms as CSV, JSON or SzCORE events."""
    wanted, records = _filter(patients, reviews, since, until), records_in(record)
    alarms = alarms_in(records)
    _note_strangers(wanted, records, alarms)
    if kind == Format.szcore:
        _export_events(records, alarms, wanted, to)
        return
    shown = [each for each in alarms if wanted.takes(each)]
    if kind == Format.json or (not kind and to and to.suffix.lower() == ".json"):
        text = json.dumps(alarm_export.as_document(shown), indent=2) + "\n"
    else:
        text = alarm_export.as_csv(shown)
    if not to:
        sys.stdout.write(text)
        return
    check_writable(to)
    if to.name.startswith(STORE_FILE) or to.name.lower().endswith((".edf", "_events.tsv", ".model")):
        raise InputError(f"{to} is named like a part of a record. Choose another --out, such as alarms.csv.")
    write_whole({to: text.encode(errors="backslashreplace")})
    say(f"Wrote {counted(len(shown), 'alarm')} to {to}")


def _filter(patients: Patients, reviews: Reviews, since: Since, until: Until) -> Filter:
    for review in set(reviews or ()) - set(_REVIEWS):
        raise InputError(unknown_name("review", review, _REVIEWS))
    since_ns = -math.inf if since is None else moment_ns(since, "--since")
    until_ns = math.inf if until is None else moment_ns(until, "--until")
    if since_ns >= until_ns:
        raise InputError(f'--since "{since}" is not before --until "{until}". Give the earlier time first.')
    return Filter(patients or [], reviews or [], since_ns, until_ns)


def _note_strangers(wanted: Filter, records: list[Path], alarms: list[Found]) -> None:
    """A mistyped name must not pass for a patient without seizures."""
    known = {each.alarm.patient for each in alarms}
    if set(wanted.patients) - known:
        known.update(*map(archive_files, records))
    for patient in sorted(set(wanted.patients) - known):
        some = ", ".join(sorted(known)[:10]) + (", ..." if len(known) > 10 else "")
        note(_printable(f'The record has nothing of "{patient}".' + (f" It has: {some}" if known else "")))


def _show(shown: list[Found], alarms: list[Found]) -> None:
    ids = {each.alarm.id for each in alarms}
    short = len({alarm_id[:_SHORT_ID] for alarm_id in ids}) == len(ids)
    by_run: dict[str, list[Found]] = {}
    for each in shown:
        by_run.setdefault(each.alarm.run, []).append(each)
    several = len({each.alarm.run for each in alarms}) > 1
    for run, of_run in by_run.items():
        if several:
            say(_printable(f"Run {run}"), style="bold")
        out.print(_table(of_run, _SHORT_ID if short else None), "")
    counts = Counter(each.review for each in shown)
    parts = ", ".join(f"{counts[review]:,} {review}" for review in _REVIEWS if counts[review])
    of_all = f" of {len(alarms):,}" if len(shown) < len(alarms) else ""
    say(f"{counted(len(shown), 'alarm')}{of_all}: {parts}.")
    if not all(each.alarm.ended for each in shown):
        say("+ Not seen to end: it is still on, or monitoring stopped first.")
    if undelivered := sum(not each.alarm.delivered for each in shown):
        say(f"Not yet sent to caregivers: {counted(undelivered, 'alarm')}.")
    if counts[UNREVIEWED]:
        say("Review one with: seizbed alarms confirm RECORD ID, or reject")


def _table(alarms: list[Found], id_length: int | None) -> Table:
    table = new_table("id", text="patient")
    table.add_column("time, UTC", no_wrap=True)
    table.add_column("lasted\ns", no_wrap=True, justify="right")
    table.add_column("acknowledged\nby", overflow="fold")
    table.add_column("review", no_wrap=True)
    for each in alarms:
        alarm = each.alarm
        cells = (
            *(alarm.id[:id_length], alarm.patient, f"{utc(alarm.due_ns):%Y-%m-%d %H:%M:%S}"),
            f"{alarm_export.duration_s(each):.1f}{'' if alarm.ended else '+'}",
            *(alarm.acknowledged_by or "-", each.review),
        )
        table.add_row(*map(_printable, cells))
    return table


def _review(record: Path, ids: list[str], verdict: str, *, as_json: bool) -> None:
    alarms = alarms_in(records_in(record))
    # All are looked up first, so that one bad id changes nothing.
    chosen = {(each.record, each.alarm.id): each for start in ids for each in with_id(alarms, start)}
    for each in chosen.values():
        with closing(AlarmStore(each.record / STORE_FILE)) as store:
            store.review(each.alarm.id, verdict)
        before, each.alarm.review = each.review, verdict
        if not as_json:
            which = f"{each.alarm.id} ({each.alarm.patient}, {utc(each.alarm.due_ns):%Y-%m-%d %H:%M:%S} UTC)"
            change = (
                f"was already {before}" if before == each.review else f"is {each.review}; it was {before}"
            )
            say(_printable(f"{which} {change}."))
    if as_json:
        print_json(alarm_export.as_document(list(chosen.values())))


def _export_events(records: list[Path], alarms: list[Found], wanted: Filter, to: Path | None) -> None:
    if not to:
        raise InputError("--format szcore writes a file for each recording. Name a folder with --out.")
    events = alarm_export.as_events(records, alarms, wanted, to)
    if not events.texts:
        raise InputError(
            "SzCORE events count from the start of a recording, and no archived EEG matches. "
            "Use --format csv or json, or wider filters."
        )
    for path in events.texts:
        check_writable(path)
    write_whole({path: text.encode() for path, text in events.texts.items()})
    say(f"Wrote {counted(events.alarms, 'alarm')} in {counted(len(events.texts), 'events file')} under {to}")
    if events.unplaced:
        note(f"Left out {counted(events.unplaced, 'alarm')} whose signal is not in the archive.")


def _printable(text: str) -> str:
    """Names come from the network, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
