"""The folder that a command writes to. It holds one result, and other files in it are left alone."""

import fcntl
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from seizbed.detector.model_file import model_to_bytes
from seizbed.errors import InputError
from seizbed.evaluation.results import Evaluation, Fold
from seizbed.files import check_writable, write_whole
from seizbed.interrupts import interrupts_deferred
from seizbed.scenario.loader.file import STORED_MODEL
from seizbed_benchmarks.load.plan import LoadPlan
from seizbed_benchmarks.load.results import LoadResults
from seizbed_benchmarks.planning.plan import Plan
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.report import pages, tables
from seizbed_benchmarks.report.pictures import figure_files
from seizbed_benchmarks.results import result_files
from seizbed_benchmarks.results.result_files import FIGURES_FOLDER, PAGES, RESULTS, earlier_files, is_damaged
from seizbed_benchmarks.results.run import Results, ResultsFile
from seizbed_benchmarks.study.results import Study
from seizbed_benchmarks.sweep.results import SweepResults


def new_folder() -> Path:
    """Return a new path under `results/`, named for the time. It is not created."""
    return Path("results", f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}")


@contextmanager
def claimed(folder: Path, names: Sequence[str], *, model: Path | None = None) -> Iterator[None]:
    """Keep other runs out of the folder. If it is new and stays empty, it is removed again.

    `names` will be written, and a copy of the user's `model`. If that would replace a file which is not of
    an earlier result, the folder is refused now, before the work.
    """
    for name in names:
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
        _refuse_foreign_files(folder, names, model)
        yield
    finally:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        os.close(lock)


def write_compare(folder: Path, plan: TimedPlan, results: Results) -> None:
    """Write a comparison's results and report, and its tables and figures if it has any."""
    pictures = {}
    if result_files.comparison_figures(
        repeated=bool(results.summaries), with_faults=plan.scenario.tests_resilience
    ):
        from seizbed_benchmarks.report import compare_figures  # matplotlib is slow to import

        pictures = compare_figures.draw(plan, results)
    files = tables.of_runs(results) if results.summaries else {}
    page = pages.render_compare(plan, results, pictures)
    _write_runs(folder, plan, results, page, files | figure_files(pictures))


def write_sweep(folder: Path, plan: TimedPlan, results: SweepResults) -> None:
    """Write a sweep's results, report, tables and figures."""
    from seizbed_benchmarks.report import sweep_figures

    pictures = sweep_figures.draw(plan.scenario, results)
    files = tables.of_runs(results) | tables.of_sweep(results) | figure_files(pictures)
    _write_runs(folder, plan, results, pages.render_sweep(plan, results, pictures), files)


def write_load(folder: Path, plan: LoadPlan, results: LoadResults, locust_files: dict[str, bytes]) -> None:
    """Write a load test's results, report and figures, with the files that Locust made."""
    from seizbed_benchmarks.report import load_figures

    pictures = load_figures.draw(results, plan.scenario.load.surge)
    files = figure_files(pictures) | locust_files
    _write_runs(folder, plan, results, pages.render_load(plan, results, pictures), files)


def write_study(folder: Path, study: Study) -> None:
    """Write the study's results, page, table and figures."""
    from seizbed_benchmarks.report import study_figures

    pictures = study_figures.draw(study)
    files = tables.of_study(study) | figure_files(pictures)
    _write(folder, result_files.STUDY, study, pages.render_study(study, pictures), files)


def write_evaluation(folder: Path, evaluation: Evaluation, folds: Sequence[Fold]) -> None:
    """Write an evaluation's scores and its page of plots."""
    _write(folder, result_files.EVALUATION, evaluation, pages.render_evaluation(evaluation, folds), {})


def _write_runs(folder: Path, plan: Plan, results: ResultsFile, page: str, files: dict[str, bytes]) -> None:
    """Write results with a copy of the model that the user gave, as they could not be run again without it.

    A model that was given from this very folder is left alone. It counts as Seizbed's copy, which a later
    result may replace, only if it did before.
    """
    given_model = plan.scenario.model
    kept = [STORED_MODEL] if given_model and _is_stored_model(folder, given_model) else []
    if given_model and plan.models.is_shared and not kept:
        files = files | {STORED_MODEL: model_to_bytes(plan.model)}
    results.has_model_copy = STORED_MODEL in (earlier_files(folder) if kept else files)
    _write(folder, RESULTS, results, page, files, kept=kept)


def _is_stored_model(folder: Path, given: Path) -> bool:
    """Say whether the model in the folder is the one given, or is in the folder of models given."""
    stored = folder / STORED_MODEL
    return given.resolve() in (stored.resolve(), folder.resolve())


def _refuse_foreign_files(folder: Path, names: Sequence[str], model: Path | None) -> None:
    """Raise InputError if writing `names` would replace a file that no earlier result wrote."""
    replaceable = earlier_files(folder)
    for document, page in PAGES.items():
        if document in names and (folder / document).is_file() and is_damaged(folder / document):
            replaceable |= {document, page}
    if model and not _is_stored_model(folder, model):
        names = [*names, STORED_MODEL]
    for name in names:
        if name not in replaceable and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} is not part of an earlier result, and this one would replace it. "
                "Move it, or choose another --out."
            )


def _write(
    folder: Path,
    json_name: str,
    result: BaseModel,
    page: str,
    extras: dict[str, bytes],
    *,
    kept: Sequence[str] = (),
) -> None:
    """Write the new result and, only once it is safely on disk, remove what is left of the earlier one."""
    document = result.model_dump_json(indent=2) + "\n"
    files = {json_name: document.encode(), PAGES[json_name]: page.encode()} | extras
    outdated = earlier_files(folder) - {*files, *kept}
    with interrupts_deferred():
        write_whole({folder / name: content for name, content in files.items()})
        for name in outdated:
            try:
                (folder / name).unlink(missing_ok=True)
            except OSError as error:
                raise InputError(
                    f"the new result is written, but {folder / name} of the earlier one is still there: "
                    f"{error.strerror}. Remove it."
                ) from None
        if any(name.startswith(f"{FIGURES_FOLDER}/") for name in outdated):
            with suppress(OSError):  # it is not empty
                (folder / FIGURES_FOLDER).rmdir()
