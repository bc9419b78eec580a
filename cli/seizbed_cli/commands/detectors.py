"""`seizbed train`, `detect` and `detectors` fit, run and list detectors offline."""

from pathlib import Path
from typing import Annotated

import typer

import seizbed
from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.offline import Detection, decisions_sha256
from seizbed.detector.recipes import DEFAULT_DETECTOR, RECIPES, find_recipe
from seizbed.files import check_writable, write_whole
from seizbed.reading.marks.events import events_text
from seizbed.reading.marks.find import marks_paths
from seizbed.reading.open import open_recording, open_recordings
from seizbed.training.fitting import fit_recipe
from seizbed_benchmarks.results.formatting import counted
from seizbed_cli import options
from seizbed_cli.flag_groups import flag_group
from seizbed_cli.terminal import JsonFlag, new_table, print_json, say, stderr, stdout


@flag_group("changes", options.RecipeFlags)
def train(
    detector: options.DetectorName,
    paths: options.Recordings,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    changes: options.RecipeFlags,
    seed: options.TrainingSeed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit one model to labelled recordings."""
    recipe = find_recipe(detector, **changes._asdict())
    recipe.classifier.check_installed()
    recordings = open_recordings(paths)
    files = [Path(recording.name) for recording in recordings]
    _check_output(out, [*files, *(marks for file in files for marks in marks_paths(file))])
    with stderr.status(f"Training on {counted(len(files), 'recording')}"):
        model = fit_recipe(recipe, recordings, seed=seed)
    seizbed.save_model(model, out)
    if as_json:
        print_json(model.description)
        return
    notes = model.description.training
    say(
        f"Trained {detector} on {counted(len(files), 'recording')}: "
        f"{notes['seizure_windows']:,} seizure windows and {notes['other_windows']:,} others."
    )
    if notes["hours_used"] < notes["hours_given"]:
        say(
            f"Used {notes['hours_used']:.1f} of {notes['hours_given']:.1f} hours: "
            "seizures, and samples of the rest."
        )
    say(f"Channels: {', '.join(model.frontend.channels)}")
    say(f"Wrote {out}")


def detect(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from `seizbed train`.")],
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="EDF, BDF, CSV or another format.")],
    out: Annotated[Path, typer.Option(metavar="EVENTS.tsv", help="The SzCORE events file to write.")],
    scores: Annotated[
        Path | None,
        typer.Option(
            metavar="SCORES.tsv", help="Also write each window's score and, for kriging, its variance."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Detect seizures in a recording, offline."""
    inputs = [model, recording, *marks_paths(recording)]
    _check_output(out, inputs)
    if scores:
        _check_output(scores, [*inputs, out], flag="--scores")
    trained, signal = seizbed.load_model(model), open_recording(recording)
    detection = seizbed.detect(trained, signal, variances=scores is not None)
    if not detection.decisions:
        longest_s = max(map(len, signal.stretches)) / signal.montage.sampling_rate
        between = " between gaps" if len(signal.stretches) > 1 else ""
        raise seizbed.InputError(
            f"{recording} lasts {longest_s:g} s{between}, less than one window. Give a longer recording."
        )
    texts = {out: events_text(detection.alarms, duration_s=signal.duration_s)}
    if scores:
        texts[scores] = _scores_text(detection)
    write_whole({path: text.encode() for path, text in texts.items()})
    if as_json:
        print_json(
            {
                "patient": signal.patient,
                "windows_decided": len(detection.decisions),
                "decisions_sha256": decisions_sha256(detection.decisions),
                "alarms": [alarm._asdict() for alarm in detection.alarms],
            }
        )
        return
    say(f"{counted(len(detection.alarms), 'alarm')} in {counted(len(detection.decisions), 'window')}.")
    for start_s, end_s in detection.alarms:
        say(f"  {start_s:.1f} s to {end_s:.1f} s")
    say(f"decisions_sha256 {decisions_sha256(detection.decisions)}")
    say(f"Wrote {' and '.join(map(str, texts))}")


def detectors(as_json: JsonFlag = False) -> None:
    """List the detectors, and the feature sets and classifiers that are installed."""
    recipes = {
        name: {
            "selection": recipe.selection,
            "features": recipe.feature_sets[0].kind,
            "classifier": recipe.classifier.kind,
            "window_s": recipe.window_s,
            "hop_s": recipe.hop_s,
        }
        for name, recipe in RECIPES.items()
    }
    parts = {"features": FEATURE_SETS.names(), "classifiers": CLASSIFIERS.names()}
    if as_json:
        print_json({"default": DEFAULT_DETECTOR, "detectors": recipes, **parts})
        return
    table = new_table("detector", "selection", "features", "classifier", "window, s", "hop, s")
    for name, recipe in recipes.items():
        table.add_row(f"{name} (default)" if name == DEFAULT_DETECTOR else name, *map(str, recipe.values()))
    stdout.print(table, "")
    say(f"--features: {', '.join(parts['features'])}")
    say(f"--classifier: {', '.join(parts['classifiers'])}")


def _scores_text(detection: Detection) -> str:
    columns = {"end_s": detection.ends_s, "score": detection.scores}
    if detection.variances:
        columns["variance"] = detection.variances
    rows = ([f"{value:.9g}" for value in row] for row in zip(*columns.values(), strict=True))
    return "".join("\t".join(row) + "\n" for row in (list(columns), *rows))


def _check_output(out: Path, inputs: list[Path], flag: str = "--out") -> None:
    check_writable(out)
    if out.resolve() in {path.resolve() for path in inputs}:
        raise seizbed.InputError(
            f"{out} is already used by this command, or is where a recording's own marks go. "
            f"Choose another {flag}."
        )
