"""Reads a SHA256SUMS file. It comes from a server, so no path in it is taken on trust."""

import re

from seizbed.errors import InputError

MAX_LIST_BYTES = 2**20
_LINE = re.compile(r"([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+)")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,99}")
_REMEDY = "Check that the address is the data set's top folder."


def parse_checksums(content: bytes, source: str) -> dict[str, str]:
    """Return the SHA-256 of each relative path in the list. An InputError names the list as `source`."""
    checksums: dict[str, str] = {}
    for number, line in enumerate(content.decode("utf-8-sig", errors="replace").split("\n"), 1):
        if not line.strip():
            continue
        place = f"{source}, line {number}"
        if not (match := _LINE.fullmatch(line.strip())):
            raise InputError(f"{place}: {line[:40]!a} is not a checksum and a path. {_REMEDY}")
        checksum, path = match[1].lower(), match[2]
        if not all(map(_NAME.fullmatch, path.split("/"))):
            raise InputError(
                f"{place}: {path[:60]!a} is not a plain path in the data set. Use another server."
            )
        if checksums.setdefault(path, checksum) != checksum:
            raise InputError(f"{place}: {path} has a second, different checksum. Use another server.")
    if not checksums:
        raise InputError(f"{source} lists no files. {_REMEDY}")
    return checksums
