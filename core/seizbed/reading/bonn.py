"""Reads the Bonn EEG sets (Andrzejak et al. 2001), from their zips or unpacked."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.recording import Montage, Recording
from seizbed.errors import InputError
from seizbed.files import check_size, decode, files_under, find_encoding, read_bytes

MONTAGE = Montage(("EEG",), 173.61, (1.0,), (0.0,))
SAMPLES = 4_097
SEGMENTS = 100  # in a whole set
_FILE_LETTERS = {"A": "Z", "B": "O", "C": "N", "D": "F", "E": "S"}  # the paper's set A is Z.zip, and so on
_SEGMENT_NAME = re.compile(r"[ZONFS][0-9]{3}\.TXT")
MAX_SEGMENT_BYTES = 2**20
MAX_ZIP_BYTES = 64 * 2**20  # limits both the zip and the sum of its unpacked segments
MAX_ZIP_MEMBERS = 10_000
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError)


def read_bonn(path: Path, sets: Iterable[str]) -> dict[str, list[Recording]]:
    """Return the segments of each set asked for (A to E), in order.

    `path` is a zip, or a folder of zips or text files.
    """
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder with Bonn's zips, Z.zip to S.zip.")
    found: dict[str, Recording] = {}
    for name, source, content in _segment_files(path):
        segment = Recording(source, name.removesuffix(".TXT"), MONTAGE, _samples(source, content)[None], None)
        first = found.setdefault(name, segment)
        if not np.array_equal(first.digital, segment.digital):
            raise InputError(f"{first.name} and {source} differ. Keep one of them.")
    by_set = {
        letter: [found[name] for name in sorted(found) if name[0] == _FILE_LETTERS[letter]] for letter in sets
    }
    if missing := [f"{letter} ({_FILE_LETTERS[letter]}.zip)" for letter in by_set if not by_set[letter]]:
        raise InputError(
            f"{path} lacks Bonn's set {', '.join(missing)}. Give the folder with all of its zips."
        )
    return by_set


def is_segment(path: Path) -> bool:
    """Return whether the file is named like one of Bonn's segments.

    One in a zip has the path `Z.zip/Z001.txt`.
    """
    return bool(_SEGMENT_NAME.fullmatch(path.name.upper()))


def is_seizure(segment: Path) -> bool:
    """Return whether the segment is of set E, which was recorded during seizures."""
    return segment.name.upper().startswith(_FILE_LETTERS["E"])


def is_zip(path: Path) -> bool:
    """Return whether the path is an existing file named `.zip`."""
    return path.suffix.lower() == ".zip" and path.is_file()


def zipped_segments(file: Path) -> list[Path]:
    """Return the path of each segment in the zip, in the form `Z.zip/Z001.txt`."""
    with _opened(file) as (_, members):
        return list({name.upper(): file / name for name in map(_member_name, members)}.values())


def may_be_a_set(file: Path) -> bool:
    """Return whether a zip in a folder is worth opening. A damaged one counts only under a name of Bonn's."""
    if file.stem.upper() in _FILE_LETTERS.values():
        return True
    try:
        return bool(zipped_segments(file))
    except InputError:
        return False


def read_segment(path: Path) -> NDArray[np.int16]:
    """Return the samples of one segment, from a text file or from inside a zip."""
    if not is_zip(path.parent):
        return _samples(str(path), _unzipped(path))
    contents = {content for _, _, content in _members(path.parent, only=path.name.upper())}
    if len(contents) != 1:
        raise InputError(
            f"{path.parent} holds {len(contents)} different files named {path.name}. Give a zip with one."
        )
    return _samples(str(path), contents.pop())


def _segment_files(path: Path) -> Iterator[tuple[str, str, bytes]]:
    """Yield each segment's name in capitals, where it was found, and its content."""
    for file in sorted(files_under(path)) if path.is_dir() else [path]:
        if is_segment(file):
            yield file.name.upper(), str(file), _unzipped(file)
        elif is_zip(file) and (file == path or may_be_a_set(file)):
            yield from _members(file)


def _unzipped(file: Path) -> bytes:
    check_size(file, MAX_SEGMENT_BYTES, "A segment of Bonn's has about 20 kB.")
    return read_bytes(file, MAX_SEGMENT_BYTES)


def _members(file: Path, only: str | None = None) -> Iterator[tuple[str, str, bytes]]:
    with _opened(file) as (archive, members):
        for member in members:
            name = _member_name(member).upper()
            if only in (None, name):
                with archive.open(member) as content:
                    yield name, f"{member.filename} in {file}", content.read(MAX_SEGMENT_BYTES)


def _member_name(member: zipfile.ZipInfo) -> str:
    return PurePosixPath(member.filename.replace("\\", "/")).name


@contextmanager
def _opened(file: Path) -> Iterator[tuple[zipfile.ZipFile, list[zipfile.ZipInfo]]]:
    """Open a zip within the limits, and give it with those of its members that are segments."""
    remedy = "Unpack it, and give the folder."
    check_size(file, MAX_ZIP_BYTES, remedy)
    content = read_bytes(file, MAX_ZIP_BYTES)
    # Each entry of a zip's directory starts with these bytes. Counting them is quicker than listing it.
    if content.count(b"PK\1\2") > MAX_ZIP_MEMBERS:
        raise InputError(f"{file} holds over {MAX_ZIP_MEMBERS:,} files. {remedy}")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if is_segment(Path(_member_name(member)))]
            sizes = [member.file_size for member in members]
            if sum(sizes) > MAX_ZIP_BYTES or max(sizes, default=0) > MAX_SEGMENT_BYTES:
                raise InputError(
                    f"{file} unpacks to over {MAX_SEGMENT_BYTES // 2**20} MB a segment, or "
                    f"{MAX_ZIP_BYTES // 2**20} MB in all. Download Bonn's zips again."
                )
            # zipfile unpacks the other methods without a bound.
            if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise InputError(f"{file} is not packed in the usual way. {remedy}")
            yield archive, members
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(f"cannot read {file} ({error}). Download it again.") from None


def _samples(source: str, content: bytes) -> NDArray[np.int16]:
    text = decode(content, find_encoding(content, source), source).text
    try:
        samples = np.array([int(word) for word in text.split()], np.int16)
    except (ValueError, OverflowError):
        raise InputError(f"{source} is not a list of 16-bit whole numbers. Download it again.") from None
    if len(samples) != SAMPLES:
        raise InputError(f"{source} has {len(samples):,} samples, not {SAMPLES:,}. Download it again.")
    return samples
