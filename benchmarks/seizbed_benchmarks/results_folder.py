"""The folder that a command writes to."""

import fcntl
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from seizbed.errors import InputError
from seizbed.files import check_writable, write_whole
from seizbed.model_file import model_to_bytes
from seizbed.scenario_file import STORED_MODEL
from seizbed.summary import Evaluation, Fold
from seizbed_benchmarks.load.planning import LoadPlan
from seizbed_benchmarks.load.results import LoadResults
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.report import tables
from seizbed_benchmarks.report.page import (
    TIMELINE_PATIENTS,
    charted_runs,
    render_evaluation,
    render_load,
    render_report,
    render_study,
    render_sweep,
)
from seizbed_benchmarks.report.pictures import figure_files
from seizbed_benchmarks.results import Results
from seizbed_benchmarks.study.results import Study
from seizbed_benchmarks.sweep.results import SweepResults

RESULTS, REPORT = "results.json", "report.html"
EVALUATION, PLOTS = "evaluation.json", "evaluation.html"
STUDY, STUDY_PAGE = "study.json", "study.html"


def new_folder() -> Path:
    return Path("results", f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}")


@contextmanager
def claimed(folder: Path, *files: str) -> Iterator[None]:
    """Keep other runs out of the folder. If it is new and stays empty, it is removed again."""
    for name in files:
        check_writable(folder / name)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another --out.") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        raise InputError(f"another run is writing to {folder}. Choose another --out.") from None
    except OSError:  # some network file systems cannot lock; each file is still replaced whole
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        os.close(lock)


def write_results(folder: Path, plan: Plan, results: Results) -> None:
    pictures = {}
    if results.summaries or plan.scenario.tests_resilience:
        from seizbed_benchmarks.report import figures, timeline  # matplotlib is slow to import

        if results.summaries:
            pictures["delays"] = figures.rendered(figures.repeated_delays(results))
        if plan.scenario.tests_resilience:
            shown = [patient.name for patient in plan.patients[:TIMELINE_PATIENTS]]
            pictures["timeline"] = figures.rendered(
                timeline.timeline(charted_runs(results), shown, plan.stream_s)
            )
    extras = (tables.of_runs(results) if results.summaries else {}) | figure_files(pictures)
    _write_with_model(folder, plan, results, render_report(plan, results, pictures), extras)


def write_sweep(folder: Path, plan: Plan, results: SweepResults) -> None:
    from seizbed_benchmarks.report import sweep_figures

    pictures = sweep_figures.draw(plan.scenario, results)
    extras = tables.of_runs(results) | tables.of_sweep(results) | figure_files(pictures)
    _write_with_model(folder, plan, results, render_sweep(plan, results, pictures), extras)


def write_load(folder: Path, plan: LoadPlan, results: LoadResults, locust_files: dict[str, bytes]) -> None:
    from seizbed_benchmarks.report import load_figures

    pictures = load_figures.draw(results, plan.asked.load.surge)
    files = {RESULTS: _json(results), REPORT: render_load(plan, results, pictures).encode()}
    model = (
        {STORED_MODEL: model_to_bytes(plan.ward.first)} if plan.asked.model and plan.ward.is_shared else {}
    )
    _write(folder, files | figure_files(pictures) | locust_files | model)


def write_study(folder: Path, study: Study) -> None:
    from seizbed_benchmarks.report import study_figures

    pictures = study_figures.draw(study)
    files = {STUDY: _json(study), STUDY_PAGE: render_study(study, pictures).encode()}
    _write(folder, files | tables.of_study(study) | figure_files(pictures))


def write_evaluation(folder: Path, evaluation: Evaluation, folds: Sequence[Fold]) -> None:
    _write(folder, {EVALUATION: _json(evaluation), PLOTS: render_evaluation(evaluation, folds).encode()})


def _write_with_model(
    folder: Path, plan: Plan, results: Results, page: str, extras: dict[str, bytes]
) -> None:
    """The user's model goes with the results, which could not be run again without it."""
    model = {STORED_MODEL: model_to_bytes(plan.model)} if plan.asked.model else {}
    _write(folder, {RESULTS: _json(results), REPORT: page.encode()} | extras | model)


def _write(folder: Path, files: dict[str, bytes]) -> None:
    write_whole({folder / name: content for name, content in files.items()})


def _json(document: BaseModel) -> bytes:
    return document.model_dump_json(indent=2).encode() + b"\n"
