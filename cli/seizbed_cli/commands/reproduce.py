"""`seizbed reproduce` sets the papers' figures beside ours."""

from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from seizbed_benchmarks.papers import reproduction
from seizbed_benchmarks.papers.ablations import AblationRow
from seizbed_benchmarks.papers.bonn_tables import BonnRow
from seizbed_benchmarks.results import formatting
from seizbed_benchmarks.results.score_formatting import figure, interval
from seizbed_cli import options
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, progress_bar, say, stdout


def reproduce(
    bonn: Annotated[Path, typer.Option(metavar="PATH", help="The folder with Bonn's zips.")],
    chbmit: Annotated[
        Path | None, typer.Option(metavar="PATH", help="CHB-MIT recordings, for the papers' ablations.")
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", min=2, max=1000, help="Of the cross-validation.")] = 5,
    seed: options.TrainingSeed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Set each paper's figures beside ours."""
    with progress_bar("Reading the recordings") as progress:
        found = reproduction.reproduce(bonn, chbmit, repeats=repeats, seed=seed, on_step=progress)
    for text in found.notes:
        note(text)
    if as_json:
        print_json(found)
        return
    say(f"\nBonn: accuracy in percent, by {found.protocol}.", style="bold")
    stdout.print(_bonn_table(found.rows))
    say("Each paper's figure rests on one split, about the size of one of ours. SD is between repeats.")
    if found.ablations:
        hours = found.ablations[0].measured.non_seizure_hours
        say("\nCHB-MIT: for each patient, one recording is left out.", style="bold")
        stdout.print(_ablation_table(found.ablations))
        say(f"Ours are pooled over the patients. False alarms rest on {hours:.2f} seizure-free hours.")
        say("The last two columns are for an alarm at the first seizure decision, without the alarm rule.")


def _bonn_table(rows: list[BonnRow]) -> Table:
    spread = ("SD", "worst to\nbest split", "splits that\nreach paper")
    table = new_table("detector", "classifier", "case", "paper", "ours", *spread)
    for row in rows:
        table.add_row(
            row.detector,
            row.classifier,
            row.case,
            f"{row.paper:g}",
            f"{row.measured:.2f}",
            f"{row.sd:.2f}",
            interval((row.worst_split, row.best_split), 1),
            f"{row.splits_reaching_paper}/{row.splits}",
        )
    return table


def _ablation_table(rows: list[AblationRow]) -> Table:
    found = ("paper\nfound", "ours\nfound")
    delays = ("paper\ndelay s", "ours\ndelay s", "95%\ninterval")
    table = new_table("variant", *found, *delays, "false\nalarms", "first\ndelay s", "false\nalarms")
    for row in rows:
        ours = row.measured
        table.add_row(
            f"{row.detector}: {row.variant}",
            f"{row.paper_bound or ''}{row.paper_sensitivity:g}%" if row.paper_sensitivity else "-",
            formatting.found(ours.detected, ours.seizures, ours.seizures_cut_off),
            figure(row.paper_delay_s, 2),
            figure(ours.mean_delay_s, 2),
            interval(ours.intervals["mean_delay_s"], 1, joint="-"),
            str(ours.false_alarms),
            figure(row.first_window.mean_delay_s, 2),
            str(row.first_window.false_alarms),
        )
    return table
