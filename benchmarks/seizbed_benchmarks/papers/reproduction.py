"""What `seizbed reproduce` runs, and its JSON. Keys may be added, never renamed."""

from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel

from seizbed.detector.recipes import Recipe
from seizbed.errors import InputError
from seizbed.evaluation.cross_validation import Patients, leave_one_out, open_patients
from seizbed.reading.bonn import read_bonn
from seizbed.training.harmonise import shared_channels
from seizbed_benchmarks.papers import bonn_tables
from seizbed_benchmarks.papers.ablations import ABLATIONS, AblationRow, ablation_row
from seizbed_benchmarks.papers.bonn_tables import BonnRow

FORMAT = 1


class Reproduction(BaseModel):
    """The papers' figures beside those measured here."""

    format: int = FORMAT
    seed: int
    protocol: str
    rows: list[BonnRow]
    ablations: list[AblationRow]
    notes: list[str]


def reproduce(
    bonn: Path,
    chbmit: Path | None,
    *,
    repeats: int,
    seed: int,
    on_step: Callable[[str, float], None] = lambda *_: None,
) -> Reproduction:
    """Measure the papers' Bonn accuracies and, given CHB-MIT, their ablations.

    `on_step` gets what is running, and the share of the rows done.
    """
    sets = read_bonn(bonn, bonn_tables.SETS)
    notes = bonn_tables.check_sets(sets)
    patients = open_patients([chbmit]) if chbmit else {}
    notes += _few_channels(patients)
    claims = [claim for claim in bonn_tables.CLAIMS if _can_train(claim.recipe, notes)]
    ablations = [ablation for ablation in ABLATIONS if patients and _can_train(ablation.recipe, notes)]
    rows, ablation_rows = [], []
    steps, recordings = len(claims) + len(ablations), sum(map(len, patients.values()))
    for done, claim in enumerate(claims):
        on_step(f"Bonn {claim.case}: {claim.detector}, {claim.classifier}", done / steps)
        rows.append(bonn_tables.measure_claim(claim, sets, repeats=repeats, seed=seed))
    for done, ablation in enumerate(ablations, len(claims)):
        folds = []
        for fold in leave_one_out(ablation.recipe, patients, seed=seed):
            folds.append(fold)
            share = (done + len(folds) / recordings) / steps
            on_step(f"CHB-MIT: {ablation.recipe.name}, {ablation.variant}", share)
        ablation_rows.append(ablation_row(ablation, folds, seed=seed))
    return Reproduction(
        seed=seed,
        protocol=f"stratified {bonn_tables.FOLDS}-fold cross-validation, repeated {repeats} times",
        rows=rows,
        ablations=ablation_rows,
        notes=list(dict.fromkeys(notes)),
    )


def _can_train(recipe: Recipe, notes: list[str]) -> bool:
    """Return whether the recipe's classifier is installed, and add a note if it is not."""
    try:
        recipe.classifier.check_installed()
    except InputError as error:
        notes.append(f"The {recipe.classifier.kind} rows are left out: {error}")
        return False
    return True


def _few_channels(patients: Patients) -> list[str]:
    """Return a note on the patients who have too few channels for any to be left out, if there are any."""
    kept = ABLATIONS[0].recipe.channels_kept
    few = [name for name, recordings in patients.items() if len(shared_channels(recordings)) <= kept]
    return [f"With {kept} channels or fewer, rseiz and rseiz2 select none: {', '.join(few)}."] if few else []
