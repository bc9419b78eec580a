"""Seeded random data sets of marks and alarms.

Run as a program where `szcore-evaluation` is installed, it prints that package's scores of them:

    python tests/szcore_cases.py > tests/core/szcore_official.json
"""

import json
import random
import tempfile
from pathlib import Path

from seizbed.eeg.recording import Span
from seizbed.reading.marks.events import events_text

SEEDS = range(25)


def data_set(seed):
    """For each patient, the alarms, seizures and duration of each recording."""
    draw = random.Random(seed)
    return [[_recording(draw) for _ in range(draw.randint(1, 3))] for _ in range(draw.randint(1, 4))]


def _recording(draw):
    duration_s = draw.uniform(60, 1500)

    def span(start_s):
        start_s = min(max(start_s, 0), duration_s - 0.1)
        return Span(
            start_s, min(start_s + draw.choice([0.25, 1, 20, 20, 320]) * draw.uniform(1, 2), duration_s)
        )

    seizures = [span(draw.uniform(0, duration_s)) for _ in range(draw.randint(0, 3))]
    alarms = [span(draw.uniform(0, duration_s)) for _ in range(draw.randint(0, 3))]
    for seizure in seizures:  # near the limits of what is forgiven, and of what is merged
        near_s = draw.choice([seizure.start_s - 31, seizure.start_s, seizure.end_s + 60, seizure.end_s + 90])
        alarms += [span(near_s + draw.uniform(-1, 1))] * draw.randint(0, 1)
    return alarms, seizures, duration_s


def official_scores(patients):
    """The event scores of `szcore-evaluation`, from events files such as `seizbed detect` writes."""
    from szcore_evaluation.evaluate import evaluate_dataset

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for patient, recordings in enumerate(patients):
            for index, (alarms, seizures, duration_s) in enumerate(recordings):
                for side, spans in (("alarms", alarms), ("marks", seizures)):
                    path = folder / side / f"sub-{patient}" / f"run-{index}_events.tsv"
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_text(events_text(spans, duration_s=duration_s))
        paths = folder / "marks", folder / "alarms", folder / "scores.json"
        return {
            kind: {
                figure.replace("fpRate", "false_positives_per_day"): None if value != value else value
                for figure, value in evaluate_dataset(*paths, kind == "mean")["event_results"].items()
            }
            for kind in ("mean", "pooled")
        }


if __name__ == "__main__":
    print("[\n" + ",\n".join(json.dumps(official_scores(data_set(seed))) for seed in SEEDS) + "\n]")
