import json
import sys
from importlib import metadata
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seizbed_cli.commands import doctor
from seizbed_cli.main import app


@pytest.fixture(autouse=True)
def _a_bare_machine(tmp_path, monkeypatch):
    """With Docker but no Compose, a broken Prometheus, no torch, and a pylsl that cannot load."""
    programs = {
        "docker": '#!/bin/sh\n[ "$1" = --version ] && echo "Docker version 27.1.2, build 0a1"\n',
        "mosquitto": (
            '#!/bin/sh\n[ "$1" = -h ] && echo mosquitto version 2.0.11 && exit 3\n'
            "echo mosquitto version 2.0.11 running >&2; exec /bin/sleep 60\n"
        ),
        "prometheus": "no program",
    }
    for name, text in programs.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    version = metadata.version
    monkeypatch.setattr(doctor.metadata, "version", lambda name: version(name.replace("torch", "no-such")))
    monkeypatch.setitem(sys.modules, "pylsl", None)


def test_it_tells_what_is_there_from_what_is_missing_or_broken():
    report = json.loads(CliRunner().invoke(app, ["doctor", "--json"]).stdout)
    found = {each["name"]: each for each in report["optional"]}
    assert {name for name in found if found[name]["installed"]} == {"Mosquitto", "Docker", "numba", "MNE"}
    assert {name for name in found if found[name]["problem"]} == {"Prometheus", "LSL"}
    assert (found["Docker"]["version"], found["Mosquitto"]["version"]) == ("27.1.2", "2.0.11")
    assert Path(report["scenario_schema"]).is_file()


def test_it_says_how_to_get_only_what_is_missing():
    done = CliRunner().invoke(app, ["doctor"])
    assert done.exit_code == 0
    assert "pip install '.[torch]'" in done.stdout
    assert "install-compose" in done.stdout
    assert "apt install mosquitto" not in done.stdout
