"""Leave one recording out, patient by patient."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Unpack

from seizbed.detector.offline import detect
from seizbed.detector.recipes import Changes, Recipe, find_recipe
from seizbed.eeg.recording import Signal
from seizbed.errors import InputError
from seizbed.evaluation.results import Evaluation, Fold, summarise
from seizbed.reading.discovery import find_patients
from seizbed.reading.open import open_recording
from seizbed.training.fitting import fit_recipe
from seizbed.training.harmonise import made_alike, shared_channels

Patients = Mapping[str, Sequence[Signal]]


def evaluate(
    detector: str, paths: Iterable[str | os.PathLike[str]], *, seed: int = 0, **changes: Unpack[Changes]
) -> Evaluation:
    """Score `detector` on the recordings at or under `paths`. It takes the options of `train`."""
    recipe = find_recipe(detector, **changes)
    return summarise(recipe, list(leave_one_out(recipe, open_patients(paths), seed=seed)), seed=seed)


def open_patients(paths: Iterable[str | os.PathLike[str]]) -> Patients:
    """Each innermost folder is one patient, with enough recordings to leave one out."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    patients = {
        name: [open_recording(file) for file in files]
        for name, files in find_patients(*map(Path, given)).items()
    }
    if not patients:
        raise InputError("there is no recording to evaluate. Give a folder of them.")
    for name, recordings in patients.items():
        shared_channels(recordings)
        if (seizing := sum(bool(recording.seizures) for recording in recordings)) < 2:
            raise InputError(
                f"patient {name} has a seizure in {seizing} of {len(recordings)} recordings: too few to "
                "leave one out. Give at least 2 recordings with a seizure, or leave the patient out."
            )
    return patients


def leave_one_out(recipe: Recipe, patients: Patients, *, seed: int) -> Iterator[Fold]:
    """A held-out recording gives its model nothing but the list of its channels, and its sampling rate."""
    recipe.classifier.check_installed()
    for patient, given in patients.items():
        channels = shared_channels(given)
        recordings = made_alike(given, channels)
        for held_out in recordings:
            rest = [recording for recording in recordings if recording is not held_out]
            try:
                model = fit_recipe(recipe, rest, seed=seed, channels=channels)
            except InputError as error:
                raise InputError(f"without {held_out.name}, {error}") from None
            yield Fold(patient, held_out, model, detect(model, held_out))
