"""`seizbed train` and `seizbed detect`."""

from pathlib import Path
from typing import Annotated

import typer

import seizbed
from seizbed.detection import decisions_sha256
from seizbed.edf import events_path
from seizbed.events import write_events
from seizbed.files import check_writable
from seizbed.folders import find_recordings
from seizbed.recipes import RECIPES, find_recipe
from seizbed_benchmarks.wording import counted
from seizbed_cli.terminal import JsonFlag, print_json, say, status


def train(
    detector: Annotated[str, typer.Argument(metavar="DETECTOR", help=f"One of: {', '.join(RECIPES)}.")],
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="EDF recordings, or folders of them.")
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    seed: Annotated[int, typer.Option(min=0, help="Seeds the sampling of training windows.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit one model to labelled recordings."""
    find_recipe(detector)
    files = list({file.resolve(): file for path in paths for file in find_recordings(path)}.values())
    _check_output(out, [*files, *map(events_path, files)])
    with status.status(f"Training on {counted(len(files), 'recording')}"):
        model = seizbed.train(detector, [seizbed.read_recording(file) for file in files], seed=seed)
    seizbed.save_model(model, out)
    if as_json:
        print_json(model.description.model_dump(mode="json"))
        return
    notes = model.description.training
    say(
        f"Trained {detector} on {counted(len(files), 'recording')}: "
        f"{notes['seizure_windows']:,} seizure windows and {notes['other_windows']:,} others."
    )
    say(f"Channels: {', '.join(model.frontend.channels)}")
    say(f"Wrote {out}")


def detect(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from `seizbed train`.")],
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="An EDF file.")],
    out: Annotated[Path, typer.Option(metavar="EVENTS.tsv", help="The SzCORE events file to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Detect seizures in a recording, offline."""
    _check_output(out, [model, recording, events_path(recording)])
    trained, signal = seizbed.load_model(model), seizbed.read_recording(recording)
    detection = seizbed.detect(trained, signal)
    if not detection.decisions:
        raise seizbed.InputError(
            f"{recording} lasts {signal.duration_s:g} s, less than one window. Give a longer recording."
        )
    write_events(out, detection.alarms, duration_s=signal.duration_s)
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
    say(f"Wrote {out}")


def _check_output(out: Path, inputs: list[Path]) -> None:
    check_writable(out)
    if out.resolve() in {path.resolve() for path in inputs}:
        raise seizbed.InputError(
            f"{out} is an input, or where a recording's own marks go. Choose another --out."
        )
