"""A recording that was saved as CSV or TSV. It is checked once, and its samples stay on disk."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.files import check_size
from seizbed.notes import listed
from seizbed.reading.source import Annotation, Channel, Source
from seizbed.reading.table.cells import shown
from seizbed.reading.table.chunked_text import read_piece, text_pieces
from seizbed.reading.table.header import VOLTS, Header, read_header
from seizbed.reading.table.metadata import stated_rate, stated_units
from seizbed.reading.table.samples import read_samples
from seizbed.reading.table.scan import Block, Scan

MAX_TABLE_BYTES = 64 * 2**30
_ELECTRODE = r"(?:fp|af|fc|ft|cp|tp|po|[fctpoa])(?:[0-9]{1,2}|z)"
_EEG_LABEL = re.compile(
    rf".*eeg.*|(?:exg )?ch(?:an|annel)?[ _]?[0-9]+"
    rf"|(?:raw_)?{_ELECTRODE}(?: ?[-:_] ?(?:{_ELECTRODE}|ref|le|avg))?",
    re.IGNORECASE,
)
_MANY_ROWS = 200


@dataclass(frozen=True, eq=False)
class _TableSource:
    """The `Source` of a table, which parses its blocks again as they are read."""

    format: str
    channels: Sequence[Channel]
    notes: Sequence[str]
    path: Path
    header: Header
    blocks: Sequence[Block]
    annotations: Sequence[Annotation] = ()

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.number]:
        values = np.empty((len(channels), stop - start))
        for block in self.blocks[bisect_right(self.blocks, start, key=lambda block: block.first_row) - 1 :]:
            if block.first_row >= stop:
                break
            low, high = max(start, block.first_row), min(stop, block.first_row + block.rows)
            part = _block_values(self, block)[list(channels), low - block.first_row : high - block.first_row]
            values[:, low - start : high - start] = part
        return values.astype(np.int32) if all(self.channels[at].scale for at in channels) else values


@lru_cache(maxsize=2)  # one read mostly starts in the block where the last one ended
def _block_values(source: _TableSource, block: Block) -> NDArray[np.float64]:
    piece, columns = read_piece(source.path, block.place), source.header.positions("signal")
    values = read_samples(source.path, piece, source.header, columns, block.mark).values
    if values.shape[1] != block.rows:
        raise InputError(f"{source.path} changed while it was read. Run the command again.")
    return values


def holds_eeg(path: Path, *, marked: bool) -> bool:
    """Return whether a table that was found in a folder is a recording.

    One that is `marked` has an events file.
    """
    try:
        first = next(text_pieces(path), None)
        header = read_header(path, first.text if first else "")
    except InputError:
        return marked
    if marked:
        return header.columns[0].label != "end"  # what `detect --scores` writes starts with a column end_s
    signals = [header.columns[at] for at in header.positions("signal")]
    named = any(_EEG_LABEL.fullmatch(label) or re.fullmatch(VOLTS, unit, re.I) for label, unit, _ in signals)
    return named and (bool(header.positions("time")) or header.rows_seen >= _MANY_ROWS)


def open_table(path: Path) -> Source:
    """Check every row of a CSV or TSV file, and return its source. Raise InputError at the first bad row."""
    check_size(path, MAX_TABLE_BYTES, "Export the recording as EDF, or in parts.")
    pieces = text_pieces(path)
    # A line that is too long cuts the first piece short. Reading the second too reports that line first.
    opening = list(islice(pieces, 2))
    if not opening:
        raise InputError(f"{path} is empty. Export the recording again.")
    first = opening[0]
    header = read_header(path, first.text)
    if not header.positions("signal"):
        raise InputError(f"{path} holds no EEG: no column is a channel of numbers. Choose another file.")
    stated, units = stated_rate(path, header), stated_units(path, header)
    scan = Scan(path, header, first, stated)
    for piece in chain(opening, pieces):
        scan.add(piece)
    if not scan.length:
        raise InputError(f"{path} has no samples under its header. Export the recording again.")
    rate = scan.rate()
    labels = [header.columns[at].label for at in header.positions("signal")]
    channels = [
        Channel(label, unit, rate, scan.length, (1.0, 0.0) if whole and peak < 2**31 else None)
        for label, unit, whole, peak in zip(labels, units, scan.whole, scan.peaks, strict=True)
    ]
    notes = [*scan.notes.values(), *(scan.times.notes if scan.times else [])]
    unused = sorted([*header.positions("other"), *header.positions("time")[1:]])
    if others := [shown(header.columns[at].label) for at in unused]:
        notes.append(f"These columns are not signals, and were left out: {listed(others)}.")
    file_format = "TSV" if header.delimiter == "\t" else "CSV"
    return _TableSource(file_format, channels, notes, path, header, scan.blocks)
