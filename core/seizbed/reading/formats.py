"""Chooses a file's reader, by its content and then by its name."""

import os
from pathlib import Path

from seizbed.errors import InputError
from seizbed.files import read_bytes
from seizbed.reading import bonn, limits
from seizbed.reading.bonn_source import open_bonn
from seizbed.reading.edf.header import is_edf
from seizbed.reading.edf.source import EdfSource
from seizbed.reading.mne_source import MneSource
from seizbed.reading.source import Source
from seizbed.reading.table.source import open_table

_EDF_SUFFIXES = (".edf", ".bdf")
_MNE_SUFFIXES = (".vhdr", ".set", ".fif", ".gdf", ".cnt", ".lay", ".cdt", ".nedf", ".nxe")
# Looked for in folders. Not .eeg, which is Nihon Kohden's recording, but only a part of BrainVision's.
BINARY_SUFFIXES = _EDF_SUFFIXES + _MNE_SUFFIXES


def open_source(path: Path) -> Source:
    """Open the file with the reader of its format. Raise InputError if it has no known format."""
    name = path.name.lower()
    if bonn.is_zip(path.parent):
        return open_bonn(path)
    if os.path.isdir(path):  # noqa: PTH112 (it never raises)
        raise InputError(f"{path} is a folder. Give one recording.")
    first = read_bytes(path, 256)
    size_gb = path.stat().st_size / 2**30
    limits.check(path, "GB", size_gb, limits.MAX_FILE_BYTES / 2**30, "Export it in parts.")
    if is_edf(first) or name.endswith(_EDF_SUFFIXES):
        return EdfSource(path)
    if name.endswith((".csv", ".tsv")):
        return open_table(path)
    if name.endswith((".txt", ".zip")):
        return open_bonn(path)
    if name.endswith((".eeg", ".vmrk")) and path.with_suffix(".vhdr").is_file():
        return MneSource(path.with_suffix(".vhdr"))
    if name.endswith((*_MNE_SUFFIXES, ".fif.gz", ".eeg")):
        return MneSource(path)
    raise InputError(f"{path} is not an EDF file, nor in another known format. Export it as EDF, BDF or CSV.")
