"""What a newcomer does, in a copy of the project and a new environment."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from command import NO_HURRY, program

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
WHEELS = Path(sys.prefix) / "wheels"


def call(*command, cwd):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "PYTHONP"))
    }
    environment |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(WHEELS)}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    if not WHEELS.is_dir():
        pytest.skip("needs the dependencies' wheels, which `make test-slow` downloads")
    copy = tmp_path_factory.mktemp("checkout") / "seizbed"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".venv", ".git", "*cache*"))
    return copy


def test_make_demo_sets_itself_up_and_finds_seizures_in_three_placements(checkout):
    call(program("make"), "demo", f"PYTHON={sys.executable}", cwd=checkout)
    runs = json.loads((checkout / "results" / "demo" / "results.json").read_text())["runs"]
    assert [run["name"] for run in runs] == ["edge", "split", "cloud"]
    assert [(run["seizures_detected"], run["false_alarms"]) for run in runs] == [(4, 0)] * 3
    assert len({run["decisions_sha256"] for run in runs}) == 1


def test_a_wheel_and_a_git_url_each_run_outside_the_checkout(checkout, tmp_path, ward, quick_model_file):
    git = [program("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        call(*git, *step, cwd=checkout)
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=checkout)
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    for source in (*tmp_path.glob("*.whl"), f"git+{checkout.as_uri()}"):
        call("env/bin/pip", "install", "--constraint", ROOT / "requirements.txt", source, cwd=tmp_path)
        flags = ["--data", ward, "--model", quick_model_file, "--broker", "embedded", "--placement", "split"]
        [run] = json.loads(call("env/bin/seizbed", "compare", *flags, "--json", cwd=tmp_path))["runs"]
        assert run["seizures_detected"] == 1
        flags = ["--detector", "neurodetect", "--placement", "edge", "--duration", "5", "--out", "dnn"]
        assert "8/8" in call("env/bin/seizbed", "compare", *flags, cwd=tmp_path)  # with no torch
        if isinstance(source, Path):
            flags = ["--data", ward, "--model", quick_model_file, "--duration", "1", "--out", "load"]
            run = json.loads(call("env/bin/seizbed", "load", *flags, *NO_HURRY, "--json", cwd=tmp_path))
            assert (run["windows_decided"], run["kernels"]) == (500, "numpy")
        call("env/bin/pip", "uninstall", "--yes", "seizbed", cwd=tmp_path)
    assert len(list(tmp_path.glob("results/*/report.html"))) == 2
