"""Where each release's recorded surface and files are kept."""

import json
import tarfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
FOLDER = Path(__file__).with_name("released")


@dataclass(frozen=True)
class Release:
    version: str

    @property
    def folder(self):
        return FOLDER / self.version

    @property
    def archive(self):
        """The files that the release wrote."""
        return self.folder / "files.tar.xz"

    def surface_file(self, kind):
        return self.folder / "surface" / f"{kind}.txt"

    def contents_file(self, kind):
        return self.folder / "contents" / f"{kind}.json"

    def surface(self, kind):
        """Return the facts that were recorded about one kind of surface."""
        return set(self.surface_file(kind).read_text().splitlines())

    def contents(self, kind):
        """Return what the release itself read from one kind of its files."""
        return json.loads(self.contents_file(kind).read_text())

    def unpack(self, folder):
        """Put a copy of the release's files into the folder, and return the folder."""
        for name, content in self._files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder

    @cached_property
    def _files(self):
        with tarfile.open(self.archive) as archive:
            return {member.name: archive.extractfile(member).read() for member in archive}


RELEASES = [Release(folder.name) for folder in sorted(FOLDER.glob("*/"))]
