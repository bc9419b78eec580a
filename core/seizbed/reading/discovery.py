"""Finds the recordings under a path. Each innermost folder is one patient; in BIDS, each `sub-X` is."""

import os
import re
from collections import Counter
from pathlib import Path

from seizbed.errors import InputError
from seizbed.files import files_under
from seizbed.notes import listed, tell
from seizbed.reading import bonn
from seizbed.reading.formats import BINARY_SUFFIXES
from seizbed.reading.marks.find import events_paths
from seizbed.reading.table.source import holds_eeg

# If files differ only in their suffix, the one listed first here is the recording, and the rest are exports.
_SUFFIXES = (*BINARY_SUFFIXES, ".tsv", ".csv")
_TABLES = (".tsv", ".csv")
_OTHER_TABLE = re.compile(
    r"(?:.*[_.-])?(?:events|channels|electrodes|participants|scans|sessions|physio|stim|beh|scores)",
    re.IGNORECASE,
)
_BIDS_EXTRAS = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")
_BIDS_PATIENT = re.compile(r"(.*/sub-[^/]+)(?:/ses-[^/]+)?(?:/i?eeg)?", re.DOTALL)
_REMEDY = "Give a recording (EDF, BDF, CSV, TSV or Bonn's) or a folder of them."


def find_recordings(path: Path) -> list[Path]:
    """Return the recording at `path`, or all under it, with the numbers in names sorted by value."""
    if not os.path.exists(path) and not (bonn.is_segment(path) and bonn.is_zip(path.parent)):  # noqa: PTH110
        raise InputError(f"{path} does not exist. {_REMEDY}")
    if bonn.is_zip(path):
        found = bonn.zipped_segments(path)
        if not found:
            raise InputError(f"{path} is not one of Bonn's zips. Unpack it, and give the folder.")
    elif not path.is_dir():
        return [path]
    else:
        files = files_under(path, _is_bids_extra)
        found, passed_over = _recordings_among(files)
        if passed_over:
            names = listed(sorted({_text(file.name) for file in passed_over}))
            tell(str(path), f"Passed over {names}, as copies or other tables. To read one, name it.")
        found += _segments_among(files)
        if not found:
            raise InputError(f"{path} holds no recording. {_REMEDY}")
    return sorted(found, key=_natural_order)


def find_patients(*paths: Path) -> dict[str, list[Path]]:
    """Return each patient's recordings. Patients who share a name are named by their path."""
    folders: dict[Path, list[Path]] = {}
    for file in {file.resolve(): file for path in paths for file in find_recordings(path)}.values():
        folders.setdefault(_patient_folder(file).resolve(), []).append(file)
    uses = Counter(patient_name(files[0]) for files in folders.values())
    top = os.path.commonpath(list(folders) or [Path(os.sep)])
    patients = {}
    for folder, files in folders.items():
        name = patient_name(files[0])
        patients[name if uses[name] == 1 else _text(os.path.relpath(folder, top))] = files
    return patients


def patient_name(recording: Path) -> str:
    """Return the name of the recording's patient: that of its folder, its zip, or its `sub-X` in BIDS."""
    folder = _patient_folder(recording)
    return _text(folder.stem if bonn.is_zip(folder) else folder.name or recording.stem)


def _patient_folder(recording: Path) -> Path:
    # Not resolve(): a folder of links to recordings is its own patient.
    folder = Path(os.path.normpath(recording.absolute())).parent
    bids = _BIDS_PATIENT.fullmatch(folder.as_posix())
    return Path(bids[1]) if bids else folder


def _is_bids_extra(folder: Path) -> bool:
    """Return whether BIDS keeps copies in this folder. They would be trained and tested on twice."""
    root = folder.parent
    return folder.name in _BIDS_EXTRAS and (
        any(root.glob("sub-*")) or (root / "dataset_description.json").exists()
    )


def _recordings_among(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """Return the recordings, and the other files that by their name might have been recordings."""
    first: dict[Path, str] = {}
    found, passed_over = [], []
    candidates = [file for file in files if file.suffix.lower() in _SUFFIXES]
    for file in sorted(candidates, key=lambda file: _SUFFIXES.index(file.suffix.lower())):
        name, suffix = file.with_name(file.stem.removesuffix("_eeg") or file.stem), file.suffix.lower()
        if suffix in _TABLES and _OTHER_TABLE.fullmatch(file.stem):
            continue
        if first.get(name, suffix) == suffix and (suffix not in _TABLES or _is_recording(file)):
            first[name] = suffix
            found.append(file)
        else:
            passed_over.append(file)
    return found, passed_over


def _segments_among(files: list[Path]) -> list[Path]:
    segments = [file for file in files if bonn.is_segment(file)]
    unpacked = {file.name.upper() for file in segments}
    for file in filter(bonn.may_be_a_set, filter(bonn.is_zip, files)):
        segments += [zipped for zipped in bonn.zipped_segments(file) if zipped.name.upper() not in unpacked]
    return segments


def _is_recording(table: Path) -> bool:
    marked = any(map(os.path.exists, events_paths(table)))
    return table.stem.endswith("_eeg") or holds_eeg(table, marked=marked)


def _text(name: str) -> str:
    """Return a file's name with any bytes that are not UTF-8 written as escapes."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _natural_order(file: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", file.as_posix().replace("+.", "_."))  # chb02_16+ follows chb02_16
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
