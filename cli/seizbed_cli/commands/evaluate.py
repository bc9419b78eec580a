"""`seizbed evaluate` scores a detector on labelled recordings."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from seizbed.detector.recipes import find_recipe
from seizbed.evaluation.cross_validation import leave_one_out, open_patients
from seizbed.evaluation.results import Evaluation, summarise
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import result_files, score_formatting
from seizbed_benchmarks.results.result_files import EVALUATION, PLOTS
from seizbed_cli import options
from seizbed_cli.flag_groups import flag_group
from seizbed_cli.terminal import JsonFlag, new_table, print_json, progress_bar, say, stdout


@flag_group("changes", options.RecipeFlags)
def evaluate(
    *,
    detector: options.DetectorName,
    paths: options.Recordings,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {EVALUATION}, and the plots in {PLOTS}.")
    ] = None,
    changes: options.RecipeFlags,
    seed: options.TrainingSeed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Score a detector: for each patient, leave one recording out."""
    recipe = find_recipe(detector, **changes._asdict())
    patients = open_patients(paths)
    total = sum(map(len, patients.values()))
    folds = []
    with results_folder.claimed(out, result_files.of_evaluation()) if out else nullcontext():
        with progress_bar("Training") as progress:
            for fold in leave_one_out(recipe, patients, seed=seed):
                folds.append(fold)
                progress(f"Patient {fold.patient}", len(folds) / total)
        evaluation = summarise(recipe, folds, seed=seed)
        if out:
            results_folder.write_evaluation(out, evaluation, folds)
    if as_json:
        print_json(evaluation)
        return
    stdout.print("", _table(evaluation), "")
    for sentence in score_formatting.findings(evaluation):
        say(sentence)
    say(f"Wrote {out / EVALUATION} and {out / PLOTS}" if out else "For the plots, add --out DIR.")


def _table(evaluation: Evaluation) -> Table:
    table = new_table("patient", *(heading.replace(" ", "\n", 1) for heading in score_formatting.HEADINGS))
    for patient, scores in evaluation.patients.items():
        table.add_row(patient, *score_formatting.cells(scores))
    for row in score_formatting.total_rows(evaluation):
        table.add_row(*row, style="bold")
    return table
