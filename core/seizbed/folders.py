"""Finds the recordings under a path. Each innermost folder is one patient."""

import os
import re
from collections import Counter
from pathlib import Path

from seizbed.errors import InputError


def find_recordings(path: Path) -> list[Path]:
    """The recording at `path`, or all under it, with the numbers in names sorted by value."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give an EDF file or a folder of them.")
    if not path.is_dir():
        return [path]
    found = [
        file
        for file in path.rglob("*")
        if file.suffix.lower() == ".edf" and not file.name.startswith(".") and not file.is_dir()
    ]
    if not found:
        raise InputError(f"{path} holds no .edf file. Give an EDF file or a folder of them.")
    return sorted(found, key=_natural_order)


def find_patients(*paths: Path) -> dict[str, list[Path]]:
    """Each patient's recordings. Folders that share a name, as in BIDS, are named by their path."""
    folders: dict[Path, list[Path]] = {}
    for file in {file.resolve(): file for path in paths for file in find_recordings(path)}.values():
        folders.setdefault(file.parent.resolve(), []).append(file)
    uses = Counter(patient_name(files[0]) for files in folders.values())
    top = os.path.commonpath(list(folders) or [Path(os.sep)])
    return {
        name if uses[name := patient_name(files[0])] == 1 else _text(os.path.relpath(folder, top)): files
        for folder, files in folders.items()
    }


def patient_name(recording: Path) -> str:
    # Not resolve(): a folder of links to recordings is its own patient.
    return _text(Path(os.path.normpath(recording.absolute())).parent.name or recording.stem)


def _text(name: str) -> str:
    return os.fsencode(name).decode(errors="backslashreplace")


def _natural_order(file: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", file.as_posix())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
