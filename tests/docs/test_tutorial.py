"""Runs docs/start/first-comparison.md as it is written, and checks the output that it shows."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from command import SEIZBED

TUTORIAL = (Path(__file__).parents[2] / "docs" / "start" / "first-comparison.md").read_text()
# A block of code: the name of its file if the page says to save it, its language, and its text.
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
# The page's commands mean those of the environment under test.
COMMANDS = f"""
seizbed() {{ {shlex.join(SEIZBED)} "$@"; }}
python() {{ {shlex.quote(sys.executable)} "$@"; }}
"""


def shows(output, expected):
    """Return whether the output has the expected lines in order. Spacing is free, and `...` is any text."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for wanted in expected.splitlines():
        parts = [re.escape(" ".join(part.split())) for part in wanted.split("...")]
        pattern = " (?:.* )?".join(parts).removesuffix(" (?:.* )?")
        if not any(re.match(f"{pattern}( |$)", line) for line in lines):
            return False
    return True


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    blocks = BLOCK.findall(TUTORIAL)
    languages = [language for _, language, _ in blocks]
    assert languages.count("sh") == languages.count("text") > 0, "each command must show its output"
    output = ""
    for file_name, language, text in blocks:
        if file_name:
            (tmp_path / file_name).write_text(text)
        elif language == "sh":
            done = subprocess.run(
                ["sh", "-ec", COMMANDS + text],
                cwd=tmp_path,
                env=os.environ | {"COLUMNS": "160"},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stdout + done.stderr
            output = done.stdout
        else:
            assert shows(output, text), f"The page shows:\n{text}\nThe command printed:\n{output}"
    for path in re.findall(r"results/[\w/]+\.\w+", TUTORIAL):
        assert (tmp_path / path).is_file()


def test_output_that_differs_from_the_page_is_noticed():
    output = "edge   114/114  13.2  2/2  479 B\ncloud  114/114   186  2/2  387.8 kB\n"
    assert shows(output, "edge ... 114/114 ... 2/2 ...\ncloud ... kB")
    assert not shows(output, "edge ... 14/114 ...")
    assert not shows(output, "edge ... 1/2 ...")
    assert not shows(output, "cloud ...\nedge ...")
