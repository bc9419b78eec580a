"""The folder that a comparison or an evaluation writes to."""

import fcntl
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from seizbed.errors import InputError
from seizbed.files import check_writable, write_whole
from seizbed.summary import Evaluation, Fold
from seizbed_benchmarks.plan import Plan
from seizbed_benchmarks.report.page import render_evaluation, render_report
from seizbed_benchmarks.results import Results

RESULTS, REPORT = "results.json", "report.html"
EVALUATION, PLOTS = "evaluation.json", "evaluation.html"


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
    write_whole(
        {
            folder / RESULTS: results.model_dump_json(indent=2).encode() + b"\n",
            folder / REPORT: render_report(plan, results).encode(),
        }
    )


def write_evaluation(folder: Path, evaluation: Evaluation, folds: Sequence[Fold]) -> None:
    write_whole(
        {
            folder / EVALUATION: evaluation.model_dump_json(indent=2).encode() + b"\n",
            folder / PLOTS: render_evaluation(evaluation, folds).encode(),
        }
    )
