"""Records a release: its public surface, files that it writes, and what it reads from them.

    python tests/promises/record_release.py CHECKOUT

CHECKOUT holds the release's sources, which are run in place of the installed Seizbed. It needs torch, and
takes about five minutes. Files that were recorded before are kept, and only read and described again.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=lambda text: Path(text).resolve())
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)  # given to the second process
    arguments = parser.parse_args()
    checkout = arguments.checkout
    if not (checkout / "pyproject.toml").is_file():
        parser.error(f"{checkout} has no pyproject.toml. Give the root of a release's sources.")
    project = tomllib.loads((checkout / "pyproject.toml").read_text())
    if arguments.scratch:
        record(checkout, project["project"]["version"], arguments.scratch)
    else:
        sys.exit(run_under_release(checkout, project))


def run_under_release(checkout, project):
    """Run this script again with the release's packages first on the path, and return its exit status."""
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    path = [*((checkout / package).parent for package in packages), Path(__file__).resolve().parents[1]]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        variables = {
            "PYTHONPATH": os.pathsep.join(map(str, path)),
            "PYTHONDONTWRITEBYTECODE": "1",
            "XDG_CACHE_HOME": str(scratch / "cache"),
        }
        command = [sys.executable, "-P", __file__, checkout, "--scratch", scratch]
        return subprocess.run(command, env=os.environ | variables).returncode


def record(checkout, version, scratch):
    import seizbed
    from promises import surface
    from promises.releases import Release
    from promises.stored import packing, reading, writing

    assert Path(seizbed.__file__).is_relative_to(checkout), f"{seizbed.__file__} is not the release's"
    release = Release(version)
    if not release.archive.exists():
        (written := scratch / "written").mkdir()
        writing.write_files(written, checkout)
        packing.pack(written, scratch / "packed", checkout)
        _write(release.archive, (scratch / "packed").read_bytes())
    for kind in reading.READERS:
        contents = reading.read(kind, release.unpack(scratch / f"contents-{kind}"))
        _write(release.contents_file(kind), f"{json.dumps(contents, indent=1, sort_keys=True)}\n".encode())
    subjects = surface.subjects_to_record(checkout)
    for kind, describe in surface.KINDS.items():
        files = release.unpack(scratch / f"surface-{kind}")
        facts = sorted(set(describe(surface.Inputs(checkout, files, subjects.get(kind, set())))))
        _write(release.surface_file(kind), "".join(f"{fact}\n" for fact in facts).encode())


def _write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
