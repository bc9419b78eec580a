"""Names and finds the archive's files: `eeg/PATIENT/START_eeg.edf`, in the folder that `--record` names."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import InputError
from seizbed.record.archive.header import EPOCH, NewerFormatError, read_contents
from seizbed.record.folder import patient_folder, patient_of

EEG_FOLDER = "eeg"
NAME_FILE = "patient.txt"  # holds the patient's name, if that is empty or too long for a folder's
_FILE_NAME = re.compile(r"([0-9]{8}T[0-9]{6})\.([0-9]{9})Z(?:-[0-9]+)?_eeg\.edf")


class ArchiveFile(NamedTuple):
    """One file of unbroken signal.

    The sample at index `i` was due at `start_ns` plus `i + 1` sample periods.
    """

    path: Path
    start_ns: int
    end_ns: int  # when the last sample that it holds so far was due


def archive_files(record: Path, unread: dict[Path, str] | None = None) -> dict[str, list[ArchiveFile]]:
    """Return each patient's files, oldest first. Files that are being written are among them.

    A file that is damaged or cannot be opened is left out, and the reason goes into `unread` under its path.
    One of a newer format raises InputError.
    """
    found = {}
    try:
        for folder in patient_folders(record):
            patient = _patient(folder)
            if patient is None:
                continue
            if files := _readable_files(folder, {} if unread is None else unread):
                found[patient] = files
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}. Check the path.") from None
    return dict(sorted(found.items()))


def patient_folders(record: Path) -> list[Path]:
    """Return the folder of each patient in the record's archive."""
    parent = record / EEG_FOLDER
    return [folder for folder in parent.iterdir() if folder.is_dir()] if parent.is_dir() else []


def files_in(folder: Path, *, strict: bool = False) -> list[ArchiveFile]:
    """Return a patient's files, oldest first. Unless `strict`, those that cannot be read are passed over."""
    files = (described(path, start_ns, strict=strict) for start_ns, path in sorted(named_files(folder)))
    return [file for file in files if file]


def named_files(folder: Path) -> Iterator[tuple[int, Path]]:
    """Yield the start, in Unix nanoseconds, and the path of whatever is named like a file of the archive."""
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            start_ns = start_of(entry.name)
            if start_ns is not None and entry.is_file():
                yield start_ns, folder / entry.name


def described(path: Path, start_ns: int, *, strict: bool = False) -> ArchiveFile | None:
    """Return the file with its end time, or None if it is gone, empty or not the archive's.

    One that is unreadable or of a newer format raises an error if `strict`, and else gives None.
    """
    try:
        with path.open("rb", buffering=0) as file:
            contents = read_contents(file.fileno())
    except NewerFormatError as error:
        if strict:
            raise InputError(f"{path} has {error}. Upgrade Seizbed.") from None
        return None
    except OSError as error:
        if strict and not isinstance(error, FileNotFoundError):  # retention may just have removed it
            raise
        return None
    if not contents or not contents.records:
        return None
    return ArchiveFile(path, start_ns, start_ns + contents.records * contents.layout.duration_us * 1000)


def file_name(start_ns: int, ordinal: int) -> str:
    """Return the name of a file that starts at this Unix time.

    `ordinal`, from 1, tells apart files that start at one moment.
    """
    seconds, fraction_ns = divmod(start_ns, 10**9)
    repeat = f"-{ordinal}" if ordinal > 1 else ""
    return f"{EPOCH + timedelta(seconds=seconds):%Y%m%dT%H%M%S}.{fraction_ns:09}Z{repeat}_eeg.edf"


def start_of(name: str) -> int | None:
    """Return the start that a file's name gives, in Unix nanoseconds, or None for any other name."""
    if match := _FILE_NAME.fullmatch(name):
        with suppress(ValueError):
            return int(datetime.fromisoformat(f"{match[1]}Z").timestamp()) * 10**9 + int(match[2])
    return None


def make_folder(folder: Path, patient: str) -> None:
    """Make a patient's folder. If the folder's name cannot hold the patient's, write that into a file."""
    folder.mkdir(parents=True, exist_ok=True)
    if _patient(folder) != patient:
        (folder / NAME_FILE).write_bytes(patient.encode(errors="surrogatepass"))


def _readable_files(folder: Path, unread: dict[Path, str]) -> list[ArchiveFile]:
    files = []
    for start_ns, path in sorted(named_files(folder)):
        try:
            if file := described(path, start_ns, strict=True):
                files.append(file)
            elif path.exists():
                unread[path] = f"{path} is cut short, or is not as the archive wrote it."
        except OSError as error:
            unread[path] = f"cannot read {path}: {error.strerror}."
    return files


def _patient(folder: Path) -> str | None:
    if (patient := patient_of(folder)) is not None:
        return patient
    with suppress(FileNotFoundError, UnicodeError):
        patient = (folder / NAME_FILE).read_bytes().decode(errors="surrogatepass")
    return patient if patient is not None and patient_folder(folder.parent, patient) == folder else None
