"""Reading users' files with clear errors, and writing files whole or not at all."""

import codecs
import os
import re
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import InputError
from seizbed.interrupts import interrupts_deferred

MAX_TEXT_BYTES = 64 * 2**20
MAX_FOLDER_DEPTH = 32
MAX_FOLDER_ENTRIES = 500_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SNIFFED_BYTES = 4096
_SYSTEM_FOLDERS = ("__MACOSX", "lost+found", "$RECYCLE.BIN", "System Volume Information")
_OTHER_FORMATS = {b"PK\3\4": "a zip or a workbook", b"\xd0\xcf\x11\xe0": "a workbook", b"\x1f\x8b": "gzipped"}


class Decoded(NamedTuple):
    """The text of a file, and a note for the user if its encoding was guessed."""

    text: str
    note: str | None  # names the code page that was assumed


@contextmanager
def as_input_error(action: str, path: Path, remedy: str) -> Iterator[None]:
    """Turn an OSError in the block into an InputError: "cannot ACTION PATH: cause. REMEDY"."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action} {path}: {error.strerror}. {remedy}") from None


def read_bytes(path: Path, limit: int = -1, *, start: int = 0) -> bytes:
    """Return up to `limit` bytes (-1: all) from offset `start`. Raise InputError if that fails."""
    with as_input_error("read", path, "Check the path."), path.open("rb") as file:
        if start:  # even a seek to 0 would fail on a pipe
            file.seek(start)
        return file.read(limit)


def check_size(path: Path, limit_bytes: int, remedy: str) -> None:
    """Raise InputError, with `remedy` as its advice, if the file is larger than `limit_bytes`."""
    if os.path.isfile(path) and path.stat().st_size > limit_bytes:  # noqa: PTH113 (it never raises)
        size = f"{limit_bytes // 2**30} GB" if limit_bytes > 2**30 else f"{limit_bytes // 2**20} MB"
        raise InputError(f"{path} is over {size}. {remedy}")


def read_text(path: Path) -> str:
    """Return a file's text, whatever its encoding."""
    return decoded(path).text


def decoded(path: Path) -> Decoded:
    """Return a file's text, whatever its encoding, and a note if a code page was assumed."""
    remedy = "Check that it is the right file."
    check_size(path, MAX_TEXT_BYTES, remedy)
    content = read_bytes(path, MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:  # a pipe or a device, which has no size
        raise InputError(f"{path} is over {MAX_TEXT_BYTES // 2**20} MB. {remedy}")
    return decode(content, find_encoding(content, str(path)), str(path))


def find_encoding(start: bytes, name: str) -> str | None:
    """Return the encoding that a file's first bytes show.

    None means UTF-8 or a code page, which only the whole text tells apart.
    """
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{name} is not text: it is {kind}. Unpack it, or save it as text or CSV.")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin letters, digits and punctuation is zero.
    even, odd = (start[first:_SNIFFED_BYTES:2].count(0) for first in (0, 1))
    if max(even, odd) > 4 * min(even, odd) + min(len(start), _SNIFFED_BYTES) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(content: bytes, encoding: str | None, name: str, *, first_line: int = 1) -> Decoded:
    """Decode whole lines of a file, in the encoding that `find_encoding` gave."""
    note = None
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding or "utf-8")
        line = first_line + before.count("\n")
        if encoding:
            raise InputError(
                f"{name}, line {line}: the {encoding.upper()} text is damaged here. Save the file as UTF-8."
            ) from None
        text = content.decode("cp1252", errors="replace")
        word = re.split(r"[\s,;]", text[max(error.start - 30, 0) : error.start])[-1]
        word += re.split(r"[\s,;]", text[error.start : error.start + 30])[0]
        note = (
            f'{name} is not UTF-8, and was read as Windows-1252: line {line} has "{word}". '
            "If that is wrong, save it as UTF-8."
        )
    if "\0" in text:
        line = first_line + text.count("\n", 0, text.index("\0"))
        raise InputError(f"{name}, line {line}: this is not text. Save the file as UTF-8.")
    return Decoded(text.lstrip("\ufeff"), note)


def files_under(top: Path, skipped: Callable[[Path], bool] = lambda _: False) -> list[Path]:
    """Return the files at any depth under `top`.

    Hidden files, links to folders, and the folders that are `skipped` are left out.
    """
    found: list[tuple[Path, str]] = []
    waiting, entries = [(top, 0)], 0
    while waiting:
        folder, depth = waiting.pop()
        if depth > MAX_FOLDER_DEPTH:
            raise InputError(f"{top} has folders over {MAX_FOLDER_DEPTH} deep. Give a folder further down.")
        with as_input_error("read", folder, "Check its permissions."), os.scandir(folder) as listing:
            for entry in listing:
                entries += 1
                if entries > MAX_FOLDER_ENTRIES:
                    raise InputError(f"{top} holds over {MAX_FOLDER_ENTRIES:,} files. Give a part of it.")
                if entry.name.startswith(".") or entry.name in _SYSTEM_FOLDERS:
                    continue
                if not entry.is_dir():
                    found.append((folder, entry.name))
                elif not entry.is_symlink() and not skipped(folder / entry.name):
                    waiting.append((folder / entry.name, depth + 1))
    return [folder / name for folder, name in found]


def check_writable(path: Path) -> None:
    """Refuse a path that `write_whole` could not write, before the work that would fill it."""
    with as_input_error("write", path, "Choose another place."):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder. Name a file.")
        if path.exists() and not path.is_file():  # it would be replaced, not written to
            raise InputError(f"cannot write {path}: it is a device or a pipe. Name a file.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder. Choose another place.")


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Replace the files, but only once all of the new ones are safely on disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")
            with drafts[path].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        with interrupts_deferred():
            for path, draft in drafts.items():
                draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
