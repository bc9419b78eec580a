"""Runs `seizbed` as a user does, so that the checks of faults see only what a user would."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from seizbed_benchmarks.results.run import RunResult
from seizbed_deploy.deployment import RunError


def compared(folder: Path, **settings: Any) -> RunResult:
    """The one run of `seizbed compare` on a scenario with these settings. Its files go into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    (scenario := folder / "asked.yaml").write_text(json.dumps(settings, default=str))
    [run] = _printed("compare", scenario, "--out", folder / "results")["runs"]
    return RunResult.model_validate(run)


def listed_alarms(record: Path, run_id: str) -> list[str]:
    """The ids that `seizbed alarms list` gives for one run of a record, with any repeats."""
    listing = _printed("alarms", "list", record)
    if listing["unread"]:
        raise RunError(f"the record has stores that cannot be read: {listing['unread']}")
    return [alarm["id"] for alarm in listing["alarms"] if alarm["run"] == run_id]


def _printed(*arguments: object) -> Any:
    command = [sys.executable, "-m", "seizbed_cli", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"seizbed {arguments[0]} failed:\n{done.stderr}")
    return json.loads(done.stdout)
