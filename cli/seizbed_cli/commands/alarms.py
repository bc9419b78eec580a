"""`seizbed alarms`: lists, reviews and exports the alarms of a record."""

import json
import math
import shlex
import sys
from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.table import Table

from seizbed.errors import InputError, unknown_name
from seizbed.record.alarm_store import CONFIRMED, REJECTED
from seizbed.record.alarms import review_alarms
from seizbed.record.archive.files import archive_files
from seizbed_benchmarks.results.formatting import counted
from seizbed_cli.commands import alarm_export
from seizbed_cli.commands.alarm_records import (
    UNREVIEWED,
    AlarmFilter,
    Listing,
    RecordedAlarm,
    alarms_in,
    moment_ns,
    utc,
    with_id,
)
from seizbed_cli.flag_groups import flag_group
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, printable, say, stdout

_REVIEWS = (UNREVIEWED, CONFIRMED, REJECTED)
_SHORT_ID = 8
_TIME = "%Y-%m-%d %H:%M:%S"

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="List, confirm, reject and export the alarms of a record.",
)


Record = Annotated[
    Path, typer.Argument(metavar="RECORD", help="The folder given to --record, or one run's folder in it.")
]
Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="Alarms' ids, or the start of each.")]


def _filter(
    patients: Annotated[
        list[str] | None, typer.Option("--patient", metavar="NAME", help="Only this patient. Repeat it.")
    ] = None,
    reviews: Annotated[
        list[str] | None,
        typer.Option("--review", metavar="REVIEW", help="Only unreviewed, confirmed or rejected. Repeat it."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="From 2026-03-01T14:30 (UTC), or from 2h or 7d ago.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Before this time, written the same way.")
    ] = None,
) -> AlarmFilter:
    """Check the flags that pick among the alarms, and return them as a filter."""
    for review in reviews or ():
        if review not in _REVIEWS:
            raise InputError(unknown_name("review", review, _REVIEWS))
    since_ns = -math.inf if since is None else moment_ns(since, "--since")
    until_ns = math.inf if until is None else moment_ns(until, "--until")
    if since_ns >= until_ns:
        raise InputError(f'--since "{since}" is not before --until "{until}". Give the earlier time first.')
    return AlarmFilter(patients or [], reviews or [], since_ns, until_ns)


@app.command("list")
@flag_group("wanted", _filter)
def list_alarms(record: Record, wanted: AlarmFilter, as_json: JsonFlag = False) -> None:
    """List the alarms, oldest first."""
    listing = _read(record, wanted.patients)
    shown = [found for found in listing.alarms if wanted.takes(found)]
    if as_json:
        print_json(alarm_export.as_document(shown, listing.reasons))
    elif shown:
        _show(shown, listing.alarms, record)
    elif listing.alarms:
        say(f"No alarm matches, of {len(listing.alarms):,} in {record}.")
    else:
        say(f"{record} has no alarms{' that can be read' if listing.unread else ''}.")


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
@flag_group("wanted", _filter)
def export(
    *,
    record: Record,
    to: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="PATH", help="A file; for szcore, a folder. [default: standard output]"
        ),
    ] = None,
    kind: Annotated[
        Literal["csv", "json", "szcore"] | None,
        typer.Option("--format", help="[default: json if --out ends in .json, else csv]"),
    ] = None,
    wanted: AlarmFilter,
) -> None:
    """Write the alarms as CSV, JSON or SzCORE events."""
    listing = _read(record, wanted.patients)
    if kind == "szcore":
        alarm_export.write_events(listing, wanted, to)
        return
    shown = [found for found in listing.alarms if wanted.takes(found)]
    if kind == "json" or (not kind and to and to.suffix.lower() == ".json"):
        text = json.dumps(alarm_export.as_document(shown, listing.reasons), indent=2) + "\n"
    else:
        text = alarm_export.as_csv(shown)
    if not to:
        sys.stdout.write(text)
        return
    alarm_export.write_file(to, text.encode(errors="backslashreplace"))
    say(f"Wrote {counted(len(shown), 'alarm')} to {to}")


def _read(folder: Path, patients: Collection[str] = ()) -> Listing:
    """Read the alarms, and say which alarm stores could not be read.

    Say too which of these patients the record lacks, so that a typo is not taken for a patient with no alarm.
    """
    listing = alarms_in(folder)
    for reason in listing.reasons:
        note(printable(f"Left out a store: {reason}"))
    known = {found.alarm.patient for found in listing.alarms}
    if set(patients) - known:
        for record in listing.records:
            with suppress(InputError):  # the alarms do not depend on the archive
                known.update(archive_files(record))
    for patient in sorted(set(patients) - known):
        some = ", ".join(sorted(known)[:10]) + (", ..." if len(known) > 10 else "")
        note(printable(f'The record has nothing of "{patient}".' + (f" It has: {some}" if known else "")))
    return listing


def _show(shown: list[RecordedAlarm], alarms: list[RecordedAlarm], folder: Path) -> None:
    ids = {found.alarm.id for found in alarms}
    can_shorten = len({alarm_id[:_SHORT_ID] for alarm_id in ids}) == len(ids)
    by_run = defaultdict(list)
    for found in shown:
        by_run[found.alarm.run].append(found)
    has_several_runs = len({found.alarm.run for found in alarms}) > 1
    for run, of_run in by_run.items():
        if has_several_runs:
            say(printable(f"Run {run}"), style="bold")
        stdout.print(_table(of_run, _SHORT_ID if can_shorten else None), "")
    counts = Counter(found.review for found in shown)
    parts = ", ".join(f"{counts[review]:,} {review}" for review in _REVIEWS if counts[review])
    of_all = f" of {len(alarms):,}" if len(shown) < len(alarms) else ""
    say(f"{counted(len(shown), 'alarm')}{of_all}: {parts}.")
    if not all(found.alarm.ended for found in shown):
        say("+ Not seen to end: it is still on, or monitoring stopped first.")
    if undelivered := sum(not found.alarm.delivered for found in shown):
        say(f"Not yet sent to every caregiver: {counted(undelivered, 'alarm')}.")
    if counts[UNREVIEWED]:
        say(f"Review one with: seizbed alarms confirm {shlex.quote(str(folder))} ID, or reject")


def _table(alarms: list[RecordedAlarm], id_length: int | None) -> Table:
    table = new_table("id", text="patient")
    table.add_column("time, UTC", no_wrap=True)
    table.add_column("lasted\ns", no_wrap=True, justify="right")
    table.add_column("acknowledged\nby", overflow="fold")
    table.add_column("review", no_wrap=True)
    for found in alarms:
        alarm = found.alarm
        began = f"{utc(alarm.due_ns):{_TIME}}"
        lasted = f"{found.duration_s:.1f}{'' if alarm.ended else '+'}"
        cells = (
            alarm.id[:id_length],
            alarm.patient,
            began,
            lasted,
            alarm.acknowledged_by or "-",
            found.review,
        )
        table.add_row(*map(printable, cells))
    return table


def _review(record: Path, ids: list[str], verdict: str, *, as_json: bool) -> None:
    listing = _read(record)
    # All are looked up first, so that one bad id changes nothing.
    named = [found for start in ids for found in with_id(listing.alarms, start, record)]
    chosen = {(found.record, found.alarm.id): found for found in named}
    for folder in dict.fromkeys(found.record for found in named):
        alarm_ids = {found.alarm.id for found in named if found.record == folder}
        if missed := alarm_ids - review_alarms(folder, alarm_ids, verdict):
            raise InputError(f"alarm {min(missed)} can no longer be read in {folder}. Try again.")
    for found in chosen.values():
        alarm, before = found.alarm, found.review
        alarm.review = verdict
        change = f"was already {before}" if before == found.review else f"is {found.review}; it was {before}"
        if not as_json:
            say(printable(f"{alarm.id} ({alarm.patient}, {utc(alarm.due_ns):{_TIME}} UTC) {change}."))
    if as_json:
        print_json(alarm_export.as_document(list(chosen.values()), listing.reasons))
