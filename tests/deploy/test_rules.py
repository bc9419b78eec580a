import subprocess
from pathlib import Path

import pytest

from command import program

SETTINGS = Path(__file__).parents[2] / "deploy" / "prometheus"


@pytest.mark.parametrize(
    "words",
    [
        ["test", "rules", Path(__file__).with_name("rules_test.yml")],
        ["check", "config", SETTINGS / "local.yml", SETTINGS / "compose.yml"],
    ],
    ids=["rules", "settings"],
)
def test_promtool_is_satisfied(words):
    done = subprocess.run([program("promtool"), *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
