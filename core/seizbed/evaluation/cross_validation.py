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
    """Score a detector by leaving one recording out at a time, patient by patient.

    Each recording is decided by a model that was trained on that patient's other recordings.

    Args:
        detector: The detector's name, such as "swift". `seizbed detectors` lists them.
        paths: Recordings, or folders to search for them. Each innermost folder is one patient. Every
            recording needs marks, and every patient at least two recordings with a seizure.
        seed: The seed of whatever is random in training.
        **changes: The options of `train`: `classifier`, `features`, `selection`, `channels` and `window_s`.

    Returns:
        The scores over all patients, and those of each patient and each recording.

    Raises:
        InputError: A name, an option or a file is bad, or a patient has too few seizures.
    """
    recipe = find_recipe(detector, **changes)
    return summarise(recipe, list(leave_one_out(recipe, open_patients(paths), seed=seed)), seed=seed)


def open_patients(paths: Iterable[str | os.PathLike[str]]) -> Patients:
    """Open the recordings by patient, who is an innermost folder.

    Raise InputError if a patient has too few to leave one out.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    patients = {
        name: [open_recording(file) for file in files]
        for name, files in find_patients(*map(Path, given)).items()
    }
    if not patients:
        raise InputError("there is no recording to evaluate. Give a folder of them.")
    for name, recordings in patients.items():
        shared_channels(recordings)
        seizing = sum(bool(recording.seizures) for recording in recordings)
        if seizing < 2:
            raise InputError(
                f"patient {name} has a seizure in {seizing} of {len(recordings)} recordings: too few to "
                "leave one out. Give at least 2 recordings with a seizure, or leave the patient out."
            )
    return patients


def leave_one_out(recipe: Recipe, patients: Patients, *, seed: int) -> Iterator[Fold]:
    """Yield a fold for each recording.

    A held-out recording gives its model nothing but the list of its channels, and its sampling rate.
    """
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
