"""Runs `seizbed` as a user does, in scratch folders, so that the checks see only what a user would."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from seizbed_benchmarks.results.run import RunResult
from seizbed_deploy.deployment import RunError

T = TypeVar("T")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder, which is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as name:
        yield Path(name)


def in_parallel(jobs: Mapping[str, Callable[[Path], T]], *, at_once: int) -> Iterator[tuple[str, T]]:
    """Call each job with a scratch folder of its own, and yield the names and results in order."""
    with scratch_folder() as scratch, ThreadPoolExecutor(at_once) as pool:
        started = [pool.submit(job, scratch / str(index)) for index, job in enumerate(jobs.values())]
        for name, future in zip(jobs, started, strict=True):
            yield name, future.result()


def command_line(*arguments: object) -> list[str]:
    """Return the command that runs `seizbed` with these arguments, in this interpreter."""
    return [sys.executable, "-m", "seizbed_cli", *map(str, arguments)]


def resource_use(*arguments: object, failure: str) -> resource.struct_rusage:
    """Run `seizbed` without its output, and return what it used. If it fails, exit with `failure`."""
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    child = os.posix_spawn(sys.executable, command_line(*arguments), os.environ, file_actions=quiet)
    _, status, usage = os.wait4(child, 0)
    if status:
        raise SystemExit(failure)
    return usage


def run_compare(folder: Path, **settings: Any) -> RunResult:
    """Return the one run of `seizbed compare` with these settings. Its files go into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    scenario = folder / "asked.yaml"
    scenario.write_text(json.dumps(settings, default=str))
    [run] = _json_output("compare", scenario, "--out", folder / "results")["runs"]
    return RunResult.model_validate(run)


def listed_alarms(record: Path, run_id: str) -> list[str]:
    """Return the ids that `seizbed alarms list` gives for one run of a record, with any repeats."""
    listing = _json_output("alarms", "list", record)
    if listing["unread"]:
        raise RunError(f"the record has stores that cannot be read: {listing['unread']}")
    return [alarm["id"] for alarm in listing["alarms"] if alarm["run"] == run_id]


def _json_output(*arguments: object) -> Any:
    done = subprocess.run(command_line(*arguments, "--json"), capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"seizbed {arguments[0]} failed:\n{done.stderr}")
    return json.loads(done.stdout)
