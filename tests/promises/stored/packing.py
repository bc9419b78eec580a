"""Packs a release's files into one archive that says nothing of the machine that wrote them."""

import io
import socket
import tarfile
from pathlib import Path

_NEUTRAL_FOLDER = b"/nonexistent/seizbed"


def pack(folder, archive, checkout):
    """Write the archive. Results name their inputs by absolute paths, and only those are changed."""
    private = [str(folder.parent), str(checkout), f"{Path.home()}/", socket.gethostname()]
    with tarfile.open(archive, "w:xz") as packed:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            content = path.read_bytes()
            if path.suffix == ".json":
                content = content.replace(bytes(folder), _NEUTRAL_FOLDER)
            # A short name turns up in any binary file by chance.
            found = [text for text in private if len(text) > 4 and text.encode() in content]
            assert not found, f"{path} names this machine: {found}"
            member = tarfile.TarInfo(str(path.relative_to(folder)))
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))
