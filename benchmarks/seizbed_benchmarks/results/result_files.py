"""The names of the files that make up each kind of result, and which files in a folder are Seizbed's.

A result's JSON file says what was written with it, so folders from any version are understood.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from seizbed.scenario.loader.file import STORED_MODEL

RESULTS, REPORT = "results.json", "report.html"
EVALUATION, PLOTS = "evaluation.json", "evaluation.html"
STUDY, STUDY_PAGE = "study.json", "study.html"
FIGURES_FOLDER = "figures"
LOCUST_FILES = ("locust.html", "locust_stats.csv", "locust_failures.csv")
PAGES = {RESULTS: REPORT, EVALUATION: PLOTS, STUDY: STUDY_PAGE}

_RUN_TABLES = ("runs.csv", "summary.csv")
_IDENTIFYING_KEYS = {  # another program's file of the same name will not have all of these
    RESULTS: {"format", "verdict", "scenario", "runs"},
    EVALUATION: {"format", "detector", "szcore", "trade_off"},
    STUDY: {"format", "verdict", "detectors", "cases"},
}


def comparison_figures(*, repeated: bool, with_faults: bool) -> list[str]:
    """Name the figures that a comparison has."""
    wanted = {"delays": repeated, "timeline": with_faults}
    return [name for name, is_wanted in wanted.items() if is_wanted]


def of_comparison(*, repeated: bool, with_faults: bool) -> list[str]:
    """Name what `compare` writes, but for the model."""
    tables = _RUN_TABLES if repeated else ()
    figures = comparison_figures(repeated=repeated, with_faults=with_faults)
    return [RESULTS, REPORT, *tables, *_figures(*figures)]


def of_sweep() -> list[str]:
    """Name what `sweep` writes, but for the model."""
    return [RESULTS, REPORT, *_RUN_TABLES, "ranking.csv", "map.csv", *_figures("ranking", "pareto", "map")]


def of_load(*, searching: bool) -> list[str]:
    """Name what `load` writes, but for the model."""
    names = [RESULTS, REPORT, *LOCUST_FILES, *_figures("timeline")]
    return names + _figures("capacity") if searching else names


def of_study() -> list[str]:
    """Name what `study` writes."""
    return [STUDY, STUDY_PAGE, "study.csv", *_figures("study", "shares")]


def of_evaluation() -> list[str]:
    """Name what `evaluate` writes."""
    return [EVALUATION, PLOTS]


def earlier_files(folder: Path) -> set[str]:
    """Name the files that belong to the results in a folder. Some of them may have been removed since."""
    names: set[str] = set()
    if results := _document(folder / RESULTS):
        names |= {*_written_with(results), *_stored_model(folder, results)}
    if _document(folder / STUDY):
        names |= set(of_study())
    if _document(folder / EVALUATION):
        names |= set(of_evaluation())
    return names


def is_damaged(path: Path) -> bool:
    """Say whether a file does not even begin with a whole JSON value, as when a result was cut off."""
    try:
        json.JSONDecoder().raw_decode(path.read_text(errors="replace").lstrip("\ufeff \t\r\n"))
    except ValueError:
        return True
    except (OSError, RecursionError):
        return False
    return False


def _document(path: Path) -> dict[str, Any] | None:
    """Return a JSON file's contents, or None unless it is one of Seizbed's results."""
    try:
        document = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return None
    is_ours = isinstance(document, dict) and document.keys() >= _IDENTIFYING_KEYS[path.name]
    return document if is_ours else None


def _written_with(results: dict[str, Any]) -> list[str]:
    """Name the files that were written with this `results.json`, whichever command made it."""
    if "ranking" in results:
        return of_sweep()
    if "capacity" in results:
        return of_load(searching=results["capacity"] is not None)
    runs = results["runs"] if isinstance(results["runs"], list) else []
    with_faults = any(isinstance(run, dict) and run.get("resilience") for run in runs)
    return of_comparison(repeated=bool(results.get("summaries")), with_faults=with_faults)


def _stored_model(folder: Path, results: dict[str, Any]) -> list[str]:
    """Name the folder's model if it is Seizbed's copy, and has not been changed since.

    Older results lack `has_model_copy`. There it is a copy if the scenario's model was at another path.
    """
    path = folder / STORED_MODEL
    try:
        was_copied = results.get("has_model_copy")
        if was_copied is None:
            was_copied = Path(results["scenario"]["model"]).resolve() != path.resolve()
        is_copy = was_copied and hashlib.sha256(path.read_bytes()).hexdigest() == results["model"]["sha256"]
    except (OSError, KeyError, TypeError, ValueError):
        return []
    return [STORED_MODEL] if is_copy else []


def _figures(*names: str) -> list[str]:
    return [f"{FIGURES_FOLDER}/{name}.{kind}" for name in names for kind in ("svg", "pdf")]
