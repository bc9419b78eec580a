"""The results that earlier commands wrote. They are asked for by id, so no request names a file."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from seizbed.errors import InputError, newer_format
from seizbed.files import check_size, read_bytes, read_text
from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import Node
from seizbed_benchmarks.results import formatting
from seizbed_benchmarks.results.result_files import REPORT, RESULTS
from seizbed_benchmarks.results.run import FORMAT, AlarmReceipt, Latency
from seizbed_benchmarks.results.timings import by_kind, percentile
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_ward.errors import NotFoundError

_DEEPEST, _MOST_FOLDERS = 3, 5_000  # the search for results stops at this depth, and at this many folders
_MAX_BYTES = 256 * 2**20
_RANKS = (*range(100), 99.5, 100)  # the percentiles of the latency that the page gets


class _StoredRun(BaseModel):
    """The fields of a run that `compare`, `sweep` and `load` all write."""

    name: str
    detector: str
    patients: int
    valid: bool
    overloaded: bool = False
    times_emulated: bool = False
    windows_expected: int
    windows_decided: int
    latency_ms: Latency
    breakdown_ms: dict[str, FiniteFloat]
    uplink_bytes: int
    alarms: list[AlarmReceipt]
    window_latencies_ms: list[FiniteFloat] = []


class _Stored(BaseModel):
    """The fields of a results file that the page shows."""

    format: Annotated[int, Field(le=FORMAT)]
    created: str
    verdict: str
    scenario: dict[str, Any]
    nodes: dict[str, Any] = {}
    runs: list[_StoredRun]


class PastRun(BaseModel):
    """The figures of one run of an earlier command."""

    name: str
    detector: str
    patients: int
    flag: str = Field(description="emulated, invalid or overloaded, else empty.")
    windows_expected: int
    windows_decided: int
    latency_ms: Latency
    breakdown_ms: dict[str, float] = Field(description="Means of queue, compute and network.")
    system_delay_ms: dict[str, float] = Field(description="The median for each caregiver that got an alarm.")
    uplink_bytes: int
    percentiles: list[tuple[float, float]] = Field(
        description="Percent, and latency in ms. Empty in a load test."
    )


class Listed(BaseModel):
    """One folder of results, as the list shows it."""

    id: str
    folder: str
    problem: str | None = Field(default=None, description="Why it cannot be read.")
    name: str | None = None
    created: str | None = None
    verdict: str | None = None
    has_report: bool = False


class PastResults(Listed):
    """One folder of results, with its hardware and its runs."""

    hardware: dict[str, str] = {}
    runs: list[PastRun] = []


class Listing(BaseModel):
    """The results that were found under the ward's results folder."""

    folder: str
    results: list[Listed] = Field(description="Newest first.")


class ResultsBrowser:
    """Finds and reads the results under one folder."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def listing(self) -> Listing:
        """Return every folder of results, newest first."""
        results: list[Listed] = [self._read(key, folder) for key, folder in self._folders().items()]
        results.sort(key=lambda entry: (entry.created or "", entry.folder), reverse=True)
        return Listing(folder=_utf8(self._root), results=results)

    def results(self, results_id: str) -> PastResults:
        """Return the figures of the results with this id."""
        return self._read(results_id, self._folder(results_id))

    def report(self, results_id: str) -> bytes:
        """Return the HTML report of the results with this id."""
        path = self._folder(results_id) / REPORT
        if not self._is_file_inside(path):
            raise NotFoundError(f"{_utf8(path.parent)} has no {REPORT}.")
        check_size(path, _MAX_BYTES, "Open it from the folder.")
        return read_bytes(path)

    def _folder(self, results_id: str) -> Path:
        if not (folder := self._folders().get(results_id)):
            raise NotFoundError(f"no results have the id {results_id[:40]!r}. See /api/results.")
        return folder

    def _folders(self) -> dict[str, Path]:
        """Return each folder of results by its id, which is a digest of its path under the root."""
        return {
            hashlib.sha256(os.fsencode(folder.relative_to(self._root))).hexdigest()[:12]: folder
            for folder in self._walk()
            if self._is_file_inside(folder / RESULTS)
        }

    def _walk(self) -> Iterator[Path]:
        for folder, inner, _ in islice(os.walk(self._root), _MOST_FOLDERS):
            is_deepest = len(Path(folder).relative_to(self._root).parts) >= _DEEPEST
            inner[:] = [] if is_deepest else sorted(name for name in inner if not name.startswith("."))
            yield Path(folder)

    def _is_file_inside(self, path: Path) -> bool:
        """Say whether this is a file under the root. A symbolic link must not lead out of it."""
        with suppress(OSError):
            return path.is_file() and path.resolve().is_relative_to(self._root.resolve())
        return False

    def _read(self, results_id: str, folder: Path) -> PastResults:
        name = _utf8(folder.relative_to(self._root) if folder != self._root else Path(folder.absolute().name))
        try:
            status = (folder / RESULTS).stat()
            known = _summary(folder / RESULTS, status.st_mtime_ns, status.st_size)
        except OSError as error:
            known = {"problem": f"cannot read it: {error.strerror}."}
        has_report = self._is_file_inside(folder / REPORT)
        return PastResults(id=results_id, folder=name, has_report=has_report, **known)


@lru_cache(maxsize=_MOST_FOLDERS)
def _summary(path: Path, *_version: int) -> dict[str, Any]:
    """Return the fields of `PastResults` that a file gives. `_version` only keys the cache."""
    try:
        check_size(path, _MAX_BYTES, "Open its report from the folder.")
        stored = _Stored.model_validate_json(read_text(path))
    except InputError as error:
        return {"problem": _utf8(error)}
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("format",) and first["type"] == "less_than_equal":
            return {"problem": newer_format("it", first["input"], FORMAT)}
        place = ".".join(map(str, first["loc"])) or "the file"
        return {"problem": f"it is not Seizbed's {RESULTS} ({place}: {first['msg']})."}
    name = stored.scenario.get("name")
    return {
        "name": name if isinstance(name, str) else None,
        "created": stored.created,
        "verdict": stored.verdict,
        "hardware": _hardware(stored),
        "runs": [_past_run(run) for run in stored.runs],
    }


def _hardware(stored: _Stored) -> dict[str, str]:
    with suppress(ValidationError):
        scenario = Scenario.model_validate(stored.scenario)
        emulated = {name: Node.model_validate(node) for name, node in stored.nodes.items()}
        return formatting.hardware(scenario, scenario.nodes | emulated)
    return {}


def _past_run(run: _StoredRun) -> PastRun:
    delays_ms = {
        name: [alarm.system_delay_ms for alarm in run.alarms if alarm.caregiver == name]
        for name in CAREGIVER_NODES
    }
    latencies_ms = np.array(run.window_latencies_ms)
    return PastRun(
        **run.model_dump(include=set(PastRun.model_fields) - {"breakdown_ms"}),
        flag=formatting.flag(run),
        breakdown_ms=by_kind(run.breakdown_ms),
        system_delay_ms={name: median(delays) for name, delays in delays_ms.items() if delays},
        percentiles=[(rank, percentile(latencies_ms, rank)) for rank in _RANKS if latencies_ms.size],
    )


def _utf8(named: object) -> str:
    """Return text that can be sent as UTF-8, which a file's name need not be."""
    return str(named).encode(errors="replace").decode()
