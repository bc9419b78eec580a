"""`python -m seizbed_benchmarks.selfcheck.detector_table PATH...` tabulates every detector's figures."""

import sys
import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.recipes import RECIPES
from seizbed.detector.rows import Rows
from seizbed.errors import InputError
from seizbed.evaluation.cross_validation import leave_one_out, open_patients
from seizbed.evaluation.results import Fold, summarise
from seizbed_benchmarks.results.formatting import byte_size, found
from seizbed_benchmarks.results.score_formatting import figure, interval
from seizbed_benchmarks.selfcheck.markdown import table_lines

_HEADINGS = (
    *("Data", "Detector", "Found", "Delay, s", "95% interval", "False alarms"),
    *("µs a window, alone", "Batched", "Model", "Evaluation, s"),
)
_CHUNK_S, _STREAM_S = 0.25, 30
_BATCH = 100  # patients


def window_cost_us(fold: Fold, patients: int) -> float:
    """Return the detector's CPU time for each window, when it gets chunks as a sensor sends them."""
    frontend, recording = fold.model.frontend, fold.recording
    preprocess, features = frontend.preprocess_stage(), frontend.feature_stage()
    classify = fold.model.classify_stage()
    pick = frontend.picker(recording.montage, source=recording.name)
    names = list(map(str, range(patients)))
    length = round(_CHUNK_S * frontend.sampling_rate)
    samples_uv = pick(recording.read(0, min(recording.length, round(_STREAM_S * frontend.sampling_rate))))
    spent_s, windows = 0.0, 0
    for stop in range(length, samples_uv.shape[1] + 1, length):
        tiled_uv = np.tile(samples_uv[:, stop - length : stop], (patients, 1, 1))
        chunks = Rows(names, [stop] * patients, tiled_uv)
        start_s = time.thread_time()
        cut = features(preprocess(chunks))
        decided = len(classify(cut).patients) if cut.patients else 0
        if stop > frontend.windowing.window_samples:  # in the steady state
            spent_s += time.thread_time() - start_s
            windows += decided
    return 1e6 * spent_s / windows


def rows(path: str) -> Iterator[tuple[str, ...]]:
    """Evaluate each detector on the patients at `path`, and yield its row of the table."""
    patients = open_patients([path])
    for name, recipe in RECIPES.items():
        start_s = time.monotonic()
        folds = list(leave_one_out(recipe, patients, seed=0))
        scores = summarise(recipe, folds, seed=0)
        took_s = time.monotonic() - start_s
        timed = [fold for fold in folds if fold.recording.seizures][::4]  # every fourth that has a seizure
        yield (
            path.rstrip("/").rpartition("/")[2],
            f"`{name}`",
            found(scores.detected, scores.seizures, scores.seizures_cut_off),
            figure(scores.mean_delay_s, 2),
            interval(scores.intervals["mean_delay_s"], 1),
            f"{scores.false_alarms} in {scores.non_seizure_hours:.2f} h",
            *(f"{median(window_cost_us(fold, count) for fold in timed):.0f}" for count in (1, _BATCH)),
            byte_size(round(median(len(model_to_bytes(fold.model)) for fold in folds))),
            f"{took_s:.0f}",
        )


if __name__ == "__main__":
    try:
        for line in table_lines(_HEADINGS, (row for path in sys.argv[1:] for row in rows(path))):
            print(line, flush=True)
    except InputError as error:
        sys.exit(f"Error: {error}")
