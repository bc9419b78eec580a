"""Reads the Bonn EEG sets (Andrzejak et al. 2001), from their zips or unpacked."""

import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from seizbed.errors import InputError
from seizbed.files import read_bytes
from seizbed.recording import Montage, Recording

MONTAGE = Montage(("EEG",), 173.61, (1.0,), (0.0,))
SAMPLES = 4_097
SEGMENTS = 100  # in a whole set
_FILE_LETTERS = {"A": "Z", "B": "O", "C": "N", "D": "F", "E": "S"}
_SEGMENT_NAME = re.compile(r"[ZONFS][0-9]{3}\.TXT")
_LARGEST_BYTES = 2**20


def read_bonn(path: Path, sets: Iterable[str]) -> dict[str, list[Recording]]:
    """The segments of the sets asked for (A to E), in order. `path` is a zip, or a folder of zips or text."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder with Bonn's zips, Z.zip to S.zip.")
    found: dict[str, Recording] = {}
    for name, source, content in _segment_files(path):
        segment = _parse(name, source, content)
        if not np.array_equal((first := found.setdefault(name, segment)).digital, segment.digital):
            raise InputError(f"{first.name} and {source} differ. Keep one of them.")
    by_set = {
        each: [found[name] for name in sorted(found) if name[0] == _FILE_LETTERS[each]] for each in sets
    }
    if missing := [f"{each} ({_FILE_LETTERS[each]}.zip)" for each in by_set if not by_set[each]]:
        raise InputError(
            f"{path} lacks Bonn's set {', '.join(missing)}. Give the folder with all of its zips."
        )
    return by_set


def _segment_files(path: Path) -> Iterator[tuple[str, str, bytes]]:
    """Each one's name in capitals, where it was found, and its content."""
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_dir() or file.name.startswith("."):
            continue
        if _SEGMENT_NAME.fullmatch(file.name.upper()):
            yield file.name.upper(), str(file), read_bytes(file, _LARGEST_BYTES)
        elif file.suffix.lower() == ".zip":
            yield from _members(file)


def _members(file: Path) -> Iterator[tuple[str, str, bytes]]:
    try:
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                if _SEGMENT_NAME.fullmatch(name := PurePosixPath(member.filename).name.upper()):
                    with archive.open(member) as content:
                        yield name, f"{member.filename} in {file}", content.read(_LARGEST_BYTES)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read {file} ({error}). Download it again.") from None


def _parse(name: str, source: str, content: bytes) -> Recording:
    try:
        samples = np.array([int(word) for word in content.decode("utf-8-sig").split()], np.int16)
    except (ValueError, OverflowError):
        raise InputError(f"{source} is not a list of 16-bit whole numbers. Download it again.") from None
    if len(samples) != SAMPLES:
        raise InputError(f"{source} has {len(samples):,} samples, not {SAMPLES:,}. Download it again.")
    return Recording(source, name.removesuffix(".TXT"), MONTAGE, samples[None], None)
