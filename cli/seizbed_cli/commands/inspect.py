"""`seizbed inspect` says what is read from recordings."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from seizbed.eeg.recording import Span
from seizbed.errors import InputError
from seizbed.files import check_writable, write_whole
from seizbed.notes import listed
from seizbed.reading.discovery import find_patients
from seizbed.reading.inspection import FORMAT, Inspection, inspect_reading
from seizbed.reading.open import examine
from seizbed_benchmarks.results.formatting import counted
from seizbed_cli.terminal import JsonFlag, complain, print_json, say

_PLOT_FORMATS = ("png", "svg", "pdf")


def inspect(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording, or a folder of them.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw one recording, in a .png, .svg or .pdf file.")
    ] = None,
    at: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Where the plot's close-up is. Default: the first seizure."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what is read from recordings, and what was assumed or repaired."""
    files = [(patient, file) for patient, paths in find_patients(path).items() for file in paths]
    _check_plot(plot, at, path, len(files))
    found, refused = [], []
    for patient, file in files:
        try:
            reading = examine(file)
            found.append(inspect_reading(reading, patient))
        except InputError as error:
            if file == path or plot:
                raise
            refused.append({"path": str(file), "error": str(error)})
            complain(str(error))
            continue
        if plot:
            from seizbed_cli.commands.inspect_plot import draw_recording  # matplotlib is slow to import

            write_whole({plot: draw_recording(reading.recording, at_s=at, kind=plot.suffix[1:].lower())})
        if not as_json:
            _describe(found[-1])
    if as_json:
        print_json({"format": FORMAT, "recordings": list(map(asdict, found)), "refused": refused})
    elif plot:
        say(f"Wrote {plot}")
    elif len(files) > 1:
        say(_total(found, len(refused)))
    if refused:
        raise typer.Exit(2)


def _check_plot(plot: Path | None, at_s: float | None, path: Path, count: int) -> None:
    if not plot:
        if at_s is not None:
            raise InputError("--at places the plot's close-up. Add --plot FILE.")
        return
    if count > 1:
        raise InputError(f"--plot draws one recording, and {path} holds {count}. Name one of them.")
    if plot.suffix[1:].lower() not in _PLOT_FORMATS:
        raise InputError(f"cannot draw in {plot}. Name a .png, .svg or .pdf file.")
    check_writable(plot)


def _describe(found: Inspection) -> None:
    say(found.path, "bold")
    start = f", from {found.start.replace('T', ' ')}" if found.start else ""
    channels = (f"{label} ({uv:.3g})" for label, uv in zip(found.channels, found.std_uv, strict=True))
    lines = [
        ("read", f"{found.file_format}, {found.duration_s:,.10g} s at {found.sampling_rate:g} Hz{start}"),
        ("patient", found.patient),
        ("channels", f"{len(found.channels)}, with their standard deviations in uV: {', '.join(channels)}"),
        ("seizures", _seizures(found)),
    ]
    if found.gaps:
        lines.append(("gaps", _spans(found.gaps)))
    lines += [("left out", f'"{channel["label"]}": {channel["reason"]}') for channel in found.left_out]
    lines += [("note", text) for text in found.notes]
    for heading, text in lines:
        say(f"  {heading:9} {text}")
    say("")


def _seizures(found: Inspection) -> str:
    if found.seizures is None:
        return "unknown: it has no marks, so it cannot be trained on"
    return f"{_spans(list(found.seizures)) or 'none'}, by {found.marks_from}"


def _spans(spans: list[Span]) -> str:
    return listed([f"{start_s:.10g} to {end_s:.10g} s" for start_s, end_s in spans], 20)


def _total(found: list[Inspection], refused: int) -> str:
    gaps_s = sum(end_s - start_s for recording in found for start_s, end_s in recording.gaps)
    hours = (sum(recording.duration_s for recording in found) - gaps_s) / 3600
    patients = len({recording.patient for recording in found})
    seizures = sum(len(recording.seizures or ()) for recording in found)
    unlabelled = sum(recording.seizures is None for recording in found)
    return (
        f"{counted(len(found), 'recording')} of {counted(patients, 'patient')}: {hours:,.2f} hours, "
        f"{counted(seizures, 'seizure')}, {unlabelled:,} unlabelled, {refused:,} refused."
    )
