"""The results that earlier commands wrote. They are asked for by id, so no request names a file."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from seizbed.errors import InputError
from seizbed.files import check_size, read_bytes, read_text
from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import Node
from seizbed_benchmarks.results import formatting
from seizbed_benchmarks.results.result_files import REPORT, RESULTS
from seizbed_benchmarks.results.run import FORMAT, Heard, Latency
from seizbed_benchmarks.results.timings import by_kind, percentile
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_ward.errors import NotFoundError

_DEEPEST, _MOST_FOLDERS = 3, 5_000
_MAX_BYTES = 256 * 2**20
_RANKS = (*range(100), 99.5, 100)


class _StoredRun(BaseModel):
    """What `compare`, `sweep` and `load` have in common."""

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
    alarms: list[Heard]
    window_latencies_ms: list[FiniteFloat] = []


class _Stored(BaseModel):
    format: Annotated[int, Field(le=FORMAT)]
    created: str
    verdict: str
    scenario: dict[str, Any]
    nodes: dict[str, Any] = {}
    runs: list[_StoredRun]


class PastRun(BaseModel):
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
    id: str
    folder: str
    problem: str | None = Field(default=None, description="Why it cannot be read.")
    name: str | None = None
    created: str | None = None
    verdict: str | None = None
    has_report: bool = False


class PastResults(Listed):
    hardware: dict[str, str] = {}
    runs: list[PastRun] = []


class Listing(BaseModel):
    folder: str
    results: list[Listed] = Field(description="Newest first.")


class Past:
    def __init__(self, root: Path) -> None:
        self._root = root

    def listing(self) -> Listing:
        results: list[Listed] = [self._read(*each) for each in self._folders().items()]
        results.sort(key=lambda each: (each.created or "", each.folder), reverse=True)
        return Listing(folder=_text(self._root), results=results)

    def results(self, results_id: str) -> PastResults:
        return self._read(results_id, self._folder(results_id))

    def report(self, results_id: str) -> bytes:
        if not self._is_own(path := self._folder(results_id) / REPORT):
            raise NotFoundError(f"{_text(path.parent)} has no {REPORT}.")
        check_size(path, _MAX_BYTES, "Open it from the folder.")
        return read_bytes(path)

    def _folder(self, results_id: str) -> Path:
        if not (folder := self._folders().get(results_id)):
            raise NotFoundError(f"no results have the id {results_id[:40]!r}. See /api/results.")
        return folder

    def _folders(self) -> dict[str, Path]:
        return {
            hashlib.sha256(os.fsencode(folder.relative_to(self._root))).hexdigest()[:12]: folder
            for folder in self._walk()
            if self._is_own(folder / RESULTS)
        }

    def _walk(self) -> Iterator[Path]:
        for _, (folder, inner, _files) in zip(range(_MOST_FOLDERS), os.walk(self._root), strict=False):
            is_deepest = len(Path(folder).relative_to(self._root).parts) >= _DEEPEST
            inner[:] = [] if is_deepest else sorted(name for name in inner if not name.startswith("."))
            yield Path(folder)

    def _is_own(self, path: Path) -> bool:
        """A link must not lead out of the folder."""
        with suppress(OSError):
            return path.is_file() and path.resolve().is_relative_to(self._root.resolve())
        return False

    def _read(self, results_id: str, folder: Path) -> PastResults:
        name = _text(folder.relative_to(self._root) if folder != self._root else Path(folder.absolute().name))
        try:
            status = (folder / RESULTS).stat()
            known = _summary(folder / RESULTS, status.st_mtime_ns, status.st_size)
        except OSError as error:
            known = {"problem": f"cannot read it: {error.strerror}."}
        return PastResults(id=results_id, folder=name, has_report=self._is_own(folder / REPORT), **known)


@lru_cache(maxsize=_MOST_FOLDERS)
def _summary(path: Path, *_version: int) -> dict[str, Any]:
    try:
        check_size(path, _MAX_BYTES, "Open its report from the folder.")
        stored = _Stored.model_validate_json(read_text(path))
    except InputError as error:
        return {"problem": _text(error)}
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("format",) and first["type"] == "less_than_equal":
            return {
                "problem": f"it has format {first['input']}; this Seizbed reads {FORMAT}. Upgrade Seizbed."
            }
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
        name: [each.system_delay_ms for each in run.alarms if each.caregiver == name]
        for name in CAREGIVER_NODES
    }
    latencies_ms = np.array(run.window_latencies_ms)
    return PastRun(
        **run.model_dump(include=set(PastRun.model_fields) - {"breakdown_ms"}),
        flag=formatting.flag(run),
        breakdown_ms=by_kind(run.breakdown_ms),
        system_delay_ms={name: median(each) for name, each in delays_ms.items() if each},
        percentiles=[(rank, percentile(latencies_ms, rank)) for rank in _RANKS if latencies_ms.size],
    )


def _text(named: object) -> str:
    """A file's name need not be UTF-8."""
    return str(named).encode(errors="replace").decode()
