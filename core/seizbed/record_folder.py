"""A patient's folder inside a record. Whatever the name, it is one folder and nobody else's."""

import hashlib
from pathlib import Path
from urllib.parse import quote, unquote

_LONGEST = 120  # characters; file systems allow 143 to 255
_DIGEST_LENGTH = 32


def patient_folder(parent: Path, patient: str) -> Path:
    """The name, percent-encoded. A long or empty one is cut, and ends in `+` and a digest."""
    name = quote(patient, safe="", errors="surrogatepass")
    if name.startswith("."):  # hidden, or another folder
        name = f"%2E{name[1:]}"
    if name.endswith("."):  # Windows drives drop it
        name = f"{name[:-1]}%2E"
    if not 0 < len(name) <= _LONGEST:
        digest = hashlib.sha256(name.encode()).hexdigest()[:_DIGEST_LENGTH]
        name = f"{name[: _LONGEST - _DIGEST_LENGTH - 1]}+{digest}"
    return parent / name


def patient_of(folder: Path) -> str | None:
    """None if the name was cut, or if `patient_folder` would not have named the folder so."""
    try:
        patient = unquote(folder.name, errors="surrogatepass")
    except UnicodeError:
        return None
    return patient if patient_folder(folder.parent, patient) == folder else None
