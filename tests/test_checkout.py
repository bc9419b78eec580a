"""A clone as Git for Windows makes it, with core.autocrlf=true."""

import shutil
import subprocess
from pathlib import Path

from command import program

ROOT = Path(__file__).parents[1]
SHIPPED = [
    *("deploy/image/supervise", "deploy/image/unpack", "deploy/mosquitto.conf", "Makefile"),
    *("simulators/seizbed_simulators/models/eseiz2.model", "docs/figures/ward.png"),
]
# Git would take these for text, as they have no zero byte.
LIKE_TEXT = ["tests/promises/stored/alarms.csv", "header.edf", "small.model"]


def test_a_clone_with_autocrlf_has_the_same_bytes(tmp_path):
    origin = tmp_path / "origin"
    for name in (".gitattributes", *SHIPPED, *LIKE_TEXT):
        (origin / name).parent.mkdir(parents=True, exist_ok=True)
        if name in LIKE_TEXT:
            (origin / name).write_bytes(b"one\r\ntwo\n")
        else:
            shutil.copy(ROOT / name, origin / name)
    git = [program("git"), "-c", "core.autocrlf=true", "-c", "user.name=t", "-c", "user.email=t@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"], ["clone", ".", "../clone"]):
        subprocess.run([*git, *step], cwd=origin, check=True, capture_output=True)
    for name in (*SHIPPED, *LIKE_TEXT):
        assert (tmp_path / "clone" / name).read_bytes() == (origin / name).read_bytes(), name
