"""Reads a long text file in pieces of whole lines, and finds a piece again."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from seizbed.errors import InputError
from seizbed.files import decode, find_encoding, read_bytes

MAX_LINE_BYTES = 2**20  # also the size of a piece


class Place(NamedTuple):
    """Where a piece lies in its file, and how to decode it."""

    start_byte: int
    size_bytes: int
    first_line: int
    encoding: str | None


class Piece(NamedTuple):
    """Some whole lines of a text file, and a note if their encoding was guessed."""

    place: Place
    text: str  # with every line end as \n
    note: str | None


def text_pieces(path: Path) -> Iterator[Piece]:
    """Yield the file in pieces of whole lines, each of at most `MAX_LINE_BYTES`."""
    content = read_bytes(path, MAX_LINE_BYTES)
    encoding = find_encoding(content, str(path))
    start_byte, line = 0, 1
    while content:
        size_bytes = len(content) if len(content) < MAX_LINE_BYTES else _whole_lines_bytes(content, encoding)
        if not size_bytes:
            raise InputError(
                f"{path}, line {line} is over {MAX_LINE_BYTES // 2**20} MB long. "
                "Save the table with a row for each sample or event."
            )
        piece = _decoded(path, Place(start_byte, size_bytes, line, encoding), content[:size_bytes])
        yield piece
        start_byte, line = start_byte + size_bytes, line + piece.text.count("\n")
        content = read_bytes(path, MAX_LINE_BYTES, start=start_byte)


def read_piece(path: Path, place: Place) -> Piece:
    """Read again a piece that `text_pieces` gave."""
    return _decoded(path, place, read_bytes(path, place.size_bytes, start=place.start_byte))


def _decoded(path: Path, place: Place, content: bytes) -> Piece:
    text, note = decode(content, place.encoding, str(path), first_line=place.first_line)
    return Piece(place, text.replace("\r\n", "\n").replace("\r", "\n"), note)


def _whole_lines_bytes(content: bytes, encoding: str | None) -> int:
    """Return how many bytes of `content` come before the end of its last whole line."""
    # Latin-1 stands in for UTF-8 and code pages, so that the text encodes again to as many bytes as it had.
    wide = encoding if encoding and encoding != "utf-8" else "latin-1"
    text = codecs.getincrementaldecoder(wide)("replace").decode(content)
    end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1  # a last \r may be half of a line end
    return len(text[:end].encode(wide))
