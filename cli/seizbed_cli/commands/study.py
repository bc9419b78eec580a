"""`seizbed study` tests the papers' claim that the edge is faster."""

from pathlib import Path
from typing import Annotated

from typer import Option

from seizbed.detector.recipes import RECIPES, find_recipe
from seizbed.evaluation.cross_validation import open_patients
from seizbed_benchmarks.measure.provenance import resumable_inputs
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import result_files
from seizbed_benchmarks.study import run as studying
from seizbed_cli import options
from seizbed_cli.resuming import resumable
from seizbed_cli.scenario_flags import FLAGS, SWEEP_DURATION
from seizbed_cli.terminal import JsonFlag, note, print_json, progress_bar, say, stderr


def study(
    out: options.Out = None,
    data: Annotated[
        Path | None,
        Option(metavar="PATH", help="EEG with seizures, for the algorithm delays. [default: synthetic]"),
    ] = None,
    detectors: Annotated[
        list[str] | None, Option("--detector", metavar="NAME", help="Repeat it. [default: all]")
    ] = None,
    repeat: Annotated[int | None, FLAGS["--repeat"].option()] = None,
    duration: Annotated[float | None, SWEEP_DURATION.option()] = None,
    seed: Annotated[int | None, FLAGS["--seed"].option()] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test the papers' claim that the edge is faster: each detector, on typical boards and links."""
    recipes = [find_recipe(name) for name in dict.fromkeys(detectors or RECIPES)]
    patients = open_patients([data]) if data else None
    if patients:
        for recipe in recipes:
            recipe.classifier.check_installed()
    folder = out or results_folder.new_folder()
    with results_folder.claimed(folder, result_files.of_study()):
        with stderr.status("Preparing the models"):
            plans = studying.plan_study(
                [recipe.name for recipe in recipes], repeat=repeat, duration_s=duration, seed=seed
            )
        recordings = [recording for files in (patients or {}).values() for recording in files]
        inputs = {
            "settings": [resumable_inputs(plan) for plan in plans],
            "data": [(recording.name, recording.length, recording.seizures) for recording in recordings],
        }
        with resumable(folder, inputs, studying.expected_seconds(plans)) as journal:
            if patients:
                note("Scoring each detector on your EEG comes on top of that.")
            with progress_bar("Starting the services") as progress:
                found = studying.study(plans, journal, data=data, patients=patients, on_progress=progress)
            results_folder.write_study(folder, found)
    if as_json:
        print_json(found)
        return
    for caution in found.cautions:
        say(caution, style="yellow")
    say(found.verdict, style="bold")
    say(f"Wrote {folder / result_files.STUDY_PAGE}, with {result_files.STUDY}, a CSV file and figures")
