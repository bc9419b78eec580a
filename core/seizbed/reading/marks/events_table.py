"""The rows of an events file: SzCORE's, plain BIDS, or a spreadsheet's."""

import re
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import InputError
from seizbed.files import check_size
from seizbed.notes import listed
from seizbed.reading.marks.vocabulary import Event, Meaning, denies_a_seizure, meaning
from seizbed.reading.table.cells import Row, after_line, check_width, heads, rows, shown
from seizbed.reading.table.chunked_text import text_pieces
from seizbed.reading.table.header import SECONDS_PER_UNIT, split_unit, squeezed
from seizbed.reading.table.numbers import CellError, clock, decimal_mark, is_number, number

MAX_EVENTS_BYTES = 8 * 2**20
_TIME_NAMES = {
    "onset": re.compile(r"(?:seizure|sz)?(?:onset|start|begin)(?:time)?"),
    "duration": re.compile(r"(?:seizure|sz)?(?:duration|length)"),
    "end": re.compile(r"(?:seizure|sz)?(?:end|stop|offset)(?:time)?"),
}
_KIND_NAMES = ("eventtype", "trialtype", "type", "label", "event", "annotation", "description", "value")
_ELAPSED = re.compile(r"[(\[_ ]*elapsed[)\]]?", re.IGNORECASE)
_IN_SECONDS = re.compile(r"(?<=[0-9]) ?(?:s|secs?|seconds?)$", re.IGNORECASE)
_FILE_NAME = re.compile(r"(?:edf)?file(?:name)?|record(?:ing)?(?:name|id)?")
_AGREEMENT_S = 1  # two figures for the same length may differ by this much


class EventsTable(NamedTuple):
    """The events that a file lists, and notes on how they were read."""

    events: list[Event]
    complete: bool  # it is about seizures only, so what it does not mark is seizure-free
    notes: list[str]


class _TimeColumn(NamedTuple):
    """A column of onsets, durations or ends. `at` is its index."""

    at: int
    name: str
    unit: str
    elapsed: bool  # its name says that it is no time of day


def read_events_table(path: Path, duration_s: float) -> EventsTable:
    """Read the events file of a recording that lasts `duration_s`.

    Raise InputError rather than guess a time.
    """
    check_size(path, MAX_EVENTS_BYTES, "Check that it is an events file.")
    pieces = list(text_pieces(path))
    text = "".join(piece.text for piece in pieces)
    notes = [piece.note for piece in pieces if piece.note][:1]
    delimiter, header, times = _find_header(path, pieces[0].text if pieces else "")
    names = [squeezed(cell) for cell in header.cells]
    kinds = [names.index(name) for name in _KIND_NAMES if name in names]
    szcore = "eventtype" in names
    only_seizures = not szcore and squeezed(times["onset"].name).startswith(("seizure", "sz"))
    if not kinds and not only_seizures:
        notes.append(f"{path} does not say what its events are. Add a column eventType.")
        return EventsTable([], False, notes)
    body = rows(path, after_line(text, header.line), delimiter, first_line=header.line + 1)
    found = [row for row in body if not row.cells[0].startswith("#") or len(row.cells) > 1]
    _check_one_recording(path, names, found)
    notes += _length_notes(path, names, found, duration_s)
    kind = kinds[0] if szcore else _kind_column(kinds, found)
    cells = [_IN_SECONDS.sub("", row.cell(column.at)) for row in found for column in times.values()]
    reader = _TimeReader(path, times, _decimal_mark(cells, delimiter, duration_s))
    events = []
    others: dict[str, None] = {}
    for row in found:
        if delimiter == ",":
            check_width(path, row, len(names))
        if szcore and kind is not None and len(row.cells) <= kind:
            raise InputError(f"{path}, line {row.line}: the row has too few columns. Give it an eventType.")
        said: Meaning = "seizure" if kind is None else meaning(row.cell(kind))
        if only_seizures and kind is not None and said == "other":  # the cell should name a type of seizure
            said = "doubtful" if denies_a_seizure(row.cell(kind)) else "seizure"
        if kind is not None and said in ("doubtful", "other"):
            if szcore or said == "doubtful":
                raise InputError(
                    f"{path}, line {row.line}: unknown {header.cells[kind]} {shown(row.cell(kind))}. "
                    'Use "sz" or "sz_..." for a seizure, else "bckg".'
                )
            others[shown(row.cell(kind))] = None
        elif said != "background" or not szcore:
            events.append(reader.event(row, said))
    if others:
        notes.append(f"{path}: these events were not taken as seizures: {listed(list(others))}.")
    if reader.saw_clock:
        notes.append(f"{path}: times such as 0:01:30 were counted from the start of the recording.")
    return EventsTable(events, szcore or only_seizures, notes)


def _kind_column(kinds: list[int], body: list[Row]) -> int | None:
    """Return the column, among `kinds`, that says what each event is.

    It is the first that speaks of seizures or background, as an earlier one may only number the events.
    """
    for at in kinds:
        if any(meaning(cell) != "other" for cell in {row.cell(at) for row in body}):
            return at
    return kinds[0] if kinds else None


def _check_one_recording(path: Path, names: list[str], body: list[Row]) -> None:
    for at in [at for at, name in enumerate(names) if _FILE_NAME.fullmatch(name)]:
        files = {row.cell(at).lower() for row in body} - {"", "n/a"}
        if len(files) > 1:
            raise InputError(
                f"{path} has events of several recordings: {listed(sorted(map(shown, files)), 3)}. "
                "Give each recording an events file with its own rows."
            )


def _length_notes(path: Path, names: list[str], body: list[Row], duration_s: float) -> list[str]:
    """Return a note if SzCORE's recordingDuration differs, as when marks were made before a cut."""
    cell = body[0].cell(names.index("recordingduration")) if body and "recordingduration" in names else ""
    if not re.fullmatch(r"[0-9]{1,9}(?:\.[0-9]+)?", cell) or abs(float(cell) - duration_s) <= _AGREEMENT_S:
        return []
    return [
        f"{path} is for a recording of {float(cell):g} s, but this lasts {duration_s:g} s. Check its marks."
    ]


def _find_header(path: Path, text: str) -> tuple[str, Row, dict[str, _TimeColumn]]:
    for delimiter, head in heads(path, text):
        for row in head:
            found = list(filter(None, (_time_column(at, cell) for at, cell in enumerate(row.cells))))
            times = dict(found)
            if "onset" not in times or len(times) < 2 or any(map(is_number, row.cells)):
                continue
            if len(times) < len(found):  # two columns have one role, so take those with SzCORE's names
                standard = [pair for pair in found if pair[1].name.lower() in ("onset", "duration")]
                times = dict(standard)
                if len(standard) != 2 or len(times) != 2:
                    named = ", ".join(shown(column.name) for _, column in found)
                    raise InputError(f"{path}, line {row.line}: the columns {named} are ambiguous. Keep two.")
            return delimiter, row, times
    raise InputError(
        f"{path} has no header with onset, duration and eventType, separated by tabs, commas or semicolons. "
        "Save it in SzCORE's events.tsv format."
    )


def _time_column(at: int, cell: str) -> tuple[str, _TimeColumn] | None:
    name, unit = split_unit(_ELAPSED.sub("", cell[:100]).lstrip("# "))
    for role, pattern in _TIME_NAMES.items():
        if pattern.fullmatch(squeezed(name)):
            elapsed = role == "duration" or squeezed(name) == "onset" or "elapsed" in cell.lower()
            return role, _TimeColumn(at, name, unit.lower(), elapsed)
    return None


def _decimal_mark(cells: list[str], delimiter: str, duration_s: float) -> str | None:
    mark = decimal_mark(cells, delimiter)
    if mark or delimiter == ";":
        return mark
    # BIDS prescribes the point, so 12.345 is in doubt only if 12345 s would lie in the recording.
    pointed = (cell for cell in cells if "." in cell and is_number(cell))
    return "." if any(number(cell, ",") > duration_s for cell in pointed) else None


class _TimeReader:
    """Reads the times in a row as seconds, and refuses those that are ambiguous."""

    def __init__(self, path: Path, columns: dict[str, _TimeColumn], mark: str | None) -> None:
        self._path, self._columns, self._mark = path, columns, mark
        self.saw_clock = False

    def event(self, row: Row, said: Meaning) -> Event:
        """Return the row's event. Raise InputError if its times are unclear or contradict one another."""
        where = f"{self._path}, line {row.line}"
        given = {
            role: self._seconds(row.cell(column.at), column, where)
            for role, column in self._columns.items()
            if role == "onset" or row.cell(column.at).lower() not in ("", "n/a")
        }
        onset_s = given["onset"]
        lengths_s = [given["duration"]] if "duration" in given else []
        if "end" in given:
            lengths_s.append(given["end"] - onset_s)
        if lengths_s and min(lengths_s) < 0:
            raise InputError(f"{where}: the event ends before it starts. Correct its times.")
        if lengths_s and max(lengths_s) - min(lengths_s) > _AGREEMENT_S:
            raise InputError(f"{where}: the duration and the end disagree. Correct one of them.")
        return Event(onset_s, lengths_s[0] if lengths_s else None, said, where)

    def _seconds(self, cell: str, column: _TimeColumn, where: str) -> float:
        remedy = "Give seconds from the start of the recording"
        named = f"{where}: {column.name} is {shown(cell)}"
        if time := clock(cell):
            self.saw_clock = True
            if time.rest:
                raise InputError(f"{named}, a date or a time of day. {remedy}.")
            if not time.has_hours and not re.search("[.,]", cell) and not re.match("m+:ss", column.unit):
                raise InputError(f"{named}, which is ambiguous: hours or minutes. {remedy}, or h:mm:ss.")
            if time.seconds >= 3600 and not column.elapsed:
                raise InputError(
                    f"{named}, which is ambiguous: it may be a time of day. {remedy}, "
                    f'or name the column "{column.name} (elapsed)".'
                )
            return time.seconds
        bare = _IN_SECONDS.sub("", cell)
        unit_s = 1.0 if bare != cell else SECONDS_PER_UNIT.get(column.unit or "s")
        if not unit_s:
            raise InputError(f"{named}, in {column.unit}. {remedy}.")
        others = (other for other in self._columns.values() if SECONDS_PER_UNIT.get(other.unit, 1) != 1)
        other = next(others, None)
        if bare == cell and not column.unit and other:
            raise InputError(
                f"{named}, which is ambiguous: seconds, or {other.unit} as {other.name} is. "
                f'Name the column "{column.name} (s)" or "{column.name} ({other.unit})".'
            )
        try:
            return number(bare, self._mark) * unit_s
        except CellError as error:
            raise InputError(f"{where}: {column.name} {error}") from None
