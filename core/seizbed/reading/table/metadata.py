"""The sampling rate and the units, where a table's title or the files beside it state them."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from seizbed.eeg.channel_labels import is_other_signal
from seizbed.errors import InputError
from seizbed.files import check_size, read_text
from seizbed.reading.table.cells import after_line, heads, rows, shown
from seizbed.reading.table.header import VOLTS, Header, squeezed
from seizbed.reading.table.numbers import CellError, number

MAX_RATE = 100_000
MAX_SIDECAR_BYTES = 2**20
_LONGEST_TITLE = 1_000
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampled at|fs|sfreq|srate|abtastrate)"
    r"[\W_]{0,6}(?:(k?)hz\W{0,6})?([0-9]+(?:[.,][0-9]+|\s[0-9]{3}\b)*(?:e[+-]?[0-9]+)?)[\s,;\"]*(?:(k?)(hz))?",
    re.IGNORECASE,
)
_UNIT = re.compile(rf"(?:\bunits?\W{{1,6}}|\bin |[(\[])({VOLTS})\b(?!/|\W*[0-9])", re.IGNORECASE)


class Stated(NamedTuple):
    """A sampling rate in Hz, and where it is stated."""

    rate: float
    where: str


def stated_rate(path: Path, header: Header) -> Stated | None:
    """Return the rate that the title or the JSON sidecar states, if any.

    Raise InputError if they disagree.
    """
    found = list(filter(None, (_title_rate(path, line, header.delimiter) for line in header.title)))
    rate = _sidecar(path).get("samplingfrequency")
    if rate is not None:
        if isinstance(rate, bool) or not isinstance(rate, int | float):
            raise InputError(
                f"{_sidecar_path(path)}: SamplingFrequency is {shown(str(rate))}. Give a number."
            )
        found.append(Stated(rate, _sidecar_path(path).name))
    for stated in found:
        if not 1 <= stated.rate <= MAX_RATE:
            raise InputError(
                f"{path}: {stated.where} gives a sampling rate of {shown(str(stated.rate))}. "
                f"Give 1 to {MAX_RATE:,} Hz."
            )
        if not math.isclose(stated.rate, found[0].rate):
            raise InputError(
                f"{path}: {found[0].where} gives a sampling rate of {found[0].rate:g} Hz, and {stated.where} "
                f"{stated.rate:g} Hz. Correct one of them."
            )
    return Stated(float(found[0].rate), found[0].where) if found else None


def stated_units(path: Path, header: Header) -> list[str]:
    """Return each signal's unit, or "" if none is stated.

    It comes from the header, else BIDS's channels table, the sidecar or the title.
    """
    sidecar, listed = _sidecar(path), _listed_units(path)
    in_title = {unit for line in header.title for unit in _title_units(line[:_LONGEST_TITLE])}
    units = []
    for label, unit, _ in (header.columns[at] for at in header.positions("signal")):
        channel_entry = sidecar.get(squeezed(label))
        given = (
            unit
            or listed.get(squeezed(label))
            or (channel_entry.get("Units") if isinstance(channel_entry, dict) else None)
            or sidecar.get("units")
        )
        if given and not isinstance(given, str):
            raise InputError(f'{_sidecar_path(path)}: Units is {shown(str(given))}. Give text, such as "uV".')
        if not given and len(in_title) > 1:
            raise InputError(
                f"{path}: the title names the units {' and '.join(sorted(in_title))}. "
                f'Give each column its own, as in "{label} (uV)".'
            )
        units.append(given or next(iter(in_title), ""))
    return units


def _title_units(line: str) -> list[str]:
    """Return the units in a line of the title, but for one said of another signal, as in "ECG in mV"."""
    units, start = [], 0
    for found in _UNIT.finditer(line):
        subject, start = line[start : found.start()], found.end()
        if "eeg" in subject.lower() or not is_other_signal(subject):
            units.append(found[1])
    return units


def _title_rate(path: Path, line: str, delimiter: str) -> Stated | None:
    found = _RATE.search(line[:_LONGEST_TITLE])
    if not found:
        return None
    kilo_before, digits, kilo_after, hertz = found.groups()
    if delimiter == "," and not hertz:
        digits = digits.split(",")[0]
    try:
        # In 256.000 the point is a decimal mark, as no EEG has 256 kHz. But 1.000 may be a thousand.
        rate = number(digits, "." if re.fullmatch(r"[0-9]{3}\.[0-9]+", digits) else None)
    except CellError as error:
        raise InputError(f"{path}: the sampling rate in the title {error}") from None
    return Stated(rate * (1000 if kilo_before or kilo_after else 1), "the title")


def _sidecar_path(path: Path) -> Path:
    return path.with_suffix(".json")


def _small_text(path: Path) -> str | None:
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return None
    check_size(path, MAX_SIDECAR_BYTES, "Check that it is the recording's sidecar.")
    return read_text(path)


def _sidecar(path: Path) -> dict[str, Any]:
    sidecar = _sidecar_path(path)
    text = _small_text(sidecar)
    try:
        facts = {} if text is None else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{sidecar} is not JSON ({error}). Correct it.") from None
    if not isinstance(facts, dict):
        raise InputError(f'{sidecar} is not a JSON object. Write it as {{"SamplingFrequency": 256}}.')
    return {squeezed(key): value for key, value in facts.items()}


def _listed_units(path: Path) -> dict[str, str]:
    table = path.with_name(path.stem.removesuffix("_eeg") + "_channels.tsv")
    text = (_small_text(table) or "").replace("\r\n", "\n").replace("\r", "\n")
    for delimiter, head in heads(table, text):
        for row in head:
            names = [squeezed(cell) for cell in row.cells]
            if "name" in names and "units" in names:
                name, unit = names.index("name"), names.index("units")
                body = rows(table, after_line(text, row.line), delimiter, first_line=row.line + 1)
                return {squeezed(row.cell(name)): row.cell(unit) for row in body if row.cell(unit) != "n/a"}
    return {}
