"""What short losses of signal cost each detector, before and inside seizures."""

import math
import os
import random
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from seizbed.detector.model import Model
from seizbed.detector.offline import detect
from seizbed.detector.recipes import RECIPES, Recipe
from seizbed.eeg.recording import Recording, Signal, Span
from seizbed.evaluation.cross_validation import leave_one_out, open_patients
from seizbed.evaluation.scoring import onset_delay_s
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_simulators.default_model import default_model
from seizbed_simulators.patients.synthetic import synthetic_recordings

SHORTEST_S, LONGEST_S = 0.1, 2.0
_SEED = 2026
_DROPOUTS = 5  # how many are tried before each seizure, and again inside it
_SYNTHETIC_PATIENTS, _SYNTHETIC_S = 24, 45
_CLIPS = ("chbmit-23ch", "chbmit-2ch")


class DropoutEffect(NamedTuple):
    """What one dropout did to a seizure that the detector finds without it."""

    allowed_s: float  # the extra delay that is acceptable: a window plus the dropout's length
    later_s: float | None  # how much later the alarm came than without the dropout. None: it never came


def dropout_effects(
    model: Model, signal: Signal, rng: random.Random, *, trials: int
) -> Iterator[DropoutEffect]:
    """Try `trials` random dropouts before each seizure, and as many inside it, one at a time.

    They begin where they can do harm: up to 8 s before the onset, or between it and the alarm.
    """
    recording = Recording(signal.name, signal.patient, signal.montage, signal.read(0, signal.length), None)
    rate = signal.montage.sampling_rate
    undisturbed = detect(model, recording).alarms
    for seizure in signal.seizures or ():
        delay_s = onset_delay_s(seizure, undisturbed)
        if delay_s is None:
            continue
        before = Span(max(seizure.start_s - 8, SHORTEST_S), seizure.start_s)
        inside = Span(seizure.start_s, seizure.start_s + delay_s)
        for span in (before, inside) * trials:
            start_s, length_s = rng.uniform(*span), rng.uniform(SHORTEST_S, LONGEST_S)
            gap = range(round(start_s * rate), min(round((start_s + length_s) * rate), signal.length - 1))
            found_s = onset_delay_s(seizure, detect(model, replace(recording, gaps=(gap,))).alarms)
            later_s = None if found_s is None else found_s - delay_s
            yield DropoutEffect(model.frontend.window_s + length_s, later_s)


def dropouts() -> Iterator[Finding]:
    """Check that each detector still finds its seizures through short dropouts.

    Real EEG is read from $SEIZBED_TEST_DATA, and each clip is decided by a model trained on the others.
    """
    data = Path(os.environ.get("SEIZBED_TEST_DATA") or "../shared/data")
    synthetic = synthetic_recordings(_SYNTHETIC_PATIENTS, duration_s=_SYNTHETIC_S, seed=_SEED)
    for recipe in RECIPES.values():
        model = default_model(recipe)
        yield _finding(recipe, "synthetic EEG", ((model, recording) for recording in synthetic))
        for name in _CLIPS:
            folds = leave_one_out(recipe, open_patients([data / name]), seed=0)
            yield _finding(recipe, name, ((fold.model, fold.recording) for fold in folds))


def _finding(recipe: Recipe, source: str, cases: Iterable[tuple[Model, Signal]]) -> Finding:
    rng = random.Random(_SEED)
    effects = [effect for case in cases for effect in dropout_effects(*case, rng, trials=_DROPOUTS)]
    later_s = [effect.later_s for effect in effects if effect.later_s is not None]
    allowed_s = fmean(effect.allowed_s for effect in effects)
    mean_s = fmean(later_s) if later_s else math.nan
    return Finding(
        f"{recipe.name} on {source}",
        f"found through {len(later_s)} of {len(effects)} dropouts, {mean_s:.2f} s later on average",
        f"all, at most {allowed_s:.2f} s later",
        len(later_s) == len(effects) and mean_s <= allowed_s,
    )
