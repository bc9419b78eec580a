"""Chooses a file's reader, by its content and then by its name."""

from pathlib import Path

from seizbed.edf import is_edf
from seizbed.errors import InputError
from seizbed.files import read_bytes
from seizbed.reading import limits
from seizbed.reading.edf_source import EdfSource
from seizbed.reading.mne_source import MneSource
from seizbed.reading.source import Source

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
# Only the file that leads each format. BrainVision's data and Nihon Kohden share .eeg.
MNE_SUFFIXES = (".vhdr", ".set", ".fif", ".fif.gz", ".gdf", ".cnt", ".lay", ".cdt", ".nedf", ".nxe")
BINARY_SUFFIXES = EDF_SUFFIXES + MNE_SUFFIXES


def open_source(path: Path) -> Source:
    name = path.name.lower()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give one recording.")
    first = read_bytes(path, 256)
    limits.check(
        path, "GB", path.stat().st_size / 2**30, limits.MAX_FILE_BYTES / 2**30, "Export it in parts."
    )
    if is_edf(first) or name.endswith(EDF_SUFFIXES):
        return EdfSource(path)
    if name.endswith((".eeg", ".vmrk")) and (leading := path.with_suffix(".vhdr")).is_file():
        return MneSource(leading)
    if name.endswith((*MNE_SUFFIXES, ".eeg")):
        return MneSource(path)
    raise InputError(f"{path} is not an EDF file, nor in another known format. Export it as EDF, BDF or CSV.")
