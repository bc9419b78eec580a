"""Regenerates the gRPC stubs or, with --check, fails if they differ from the .proto files."""

import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent
STUBS = "seizbed_proto/v1/*_pb2*"


def generate(folder: Path) -> None:
    """Write the stubs of every .proto file under this folder."""
    sources = sorted(map(str, ROOT.glob("seizbed_proto/v1/*.proto")))
    outputs = [f"--{kind}_out={folder}" for kind in ("python", "pyi", "grpc_python")]
    if protoc.main(["protoc", f"--proto_path={ROOT}", *outputs, *sources]):
        sys.exit("protoc failed")


def stubs_in(folder: Path) -> dict[str, bytes]:
    """Return the content of each stub under this folder, by its name."""
    return {file.name: file.read_bytes() for file in folder.glob(STUBS)}


def check() -> None:
    """Exit with an error if the committed stubs are not those that would be generated now."""
    with tempfile.TemporaryDirectory() as folder:
        generate(Path(folder))
        fresh, committed = stubs_in(Path(folder)), stubs_in(ROOT)
    if drifted := sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name)):
        sys.exit(f"These stubs differ from the .proto files: {', '.join(drifted)}. Run: make stubs")


if __name__ == "__main__":
    if "--check" in sys.argv:
        check()
    else:
        generate(ROOT)
