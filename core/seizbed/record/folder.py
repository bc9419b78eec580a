"""The folders inside a record: one for each run, and in those one for each patient."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

_LONGEST = 120  # characters; file systems allow 143 to 255
_DIGEST_LENGTH = 32


def is_run_id(name: str) -> bool:
    """Return whether the name is eight hex digits, as a run's id is."""
    return bool(re.fullmatch("[0-9a-f]{8}", name))


def run_folders(record: Path) -> list[Path]:
    """Return the folders that runs have written to: the record itself, and those in it named by a run's id.

    Any other folder, and any link, may be the user's own, so nothing is removed or sent from there.
    """
    folders = [record]
    with suppress(OSError), os.scandir(record) as entries:
        named = (entry for entry in entries if is_run_id(entry.name))
        folders += sorted(record / entry.name for entry in named if entry.is_dir(follow_symlinks=False))
    return folders


def patient_folder(parent: Path, patient: str) -> Path:
    """Return the patient's folder in `parent`, which is nobody else's, whatever the name.

    The name is percent-encoded. A long or empty one is cut, and ends in `+` and a digest.
    """
    name = quote(patient, safe="", errors="surrogatepass")
    if name.startswith("."):  # it would be hidden, or be "." or ".."
        name = f"%2E{name[1:]}"
    if name.endswith("."):  # Windows drives drop it
        name = f"{name[:-1]}%2E"
    if not 0 < len(name) <= _LONGEST:
        digest = hashlib.sha256(name.encode()).hexdigest()[:_DIGEST_LENGTH]
        name = f"{name[: _LONGEST - _DIGEST_LENGTH - 1]}+{digest}"
    return parent / name


def patient_of(folder: Path) -> str | None:
    """Return the patient whose folder this is.

    None if the name was cut, or if `patient_folder` would not have named the folder so.
    """
    try:
        patient = unquote(folder.name, errors="surrogatepass")
    except UnicodeError:
        return None
    return patient if patient_folder(folder.parent, patient) == folder else None
