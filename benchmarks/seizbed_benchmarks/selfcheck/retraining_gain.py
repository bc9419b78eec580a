"""`python -m seizbed_benchmarks.selfcheck.retraining_gain FOLDER` measures what retraining gains."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from seizbed import detect, read_recording, train
from seizbed.detector.model import Model
from seizbed.detector.model_file import model_id
from seizbed.detector.recipes import DEFAULT_DETECTOR
from seizbed.eeg.recording import Recording
from seizbed.evaluation.scoring import false_alarms, onset_delay_s
from seizbed.reading.discovery import find_patients
from seizbed.record.archive.stretch import write_stretch
from seizbed.retraining.labels import Marks
from seizbed.retraining.registry import keep_base_model, load_version, models_folder, read_registry
from seizbed.retraining.rounds import retrain
from seizbed.retraining.settings import RetrainingSettings
from seizbed_benchmarks.selfcheck.commands import scratch_folder

_DAY_NS = 86_400 * 10**9


def main(folder: Path) -> None:
    """Replay each patient's recordings with and without retraining, and print the scores of both."""
    patients = list(find_patients(folder).values())
    if len(patients) < 2:
        sys.exit(f"{folder} has one patient, and each must start from another's model. Give at least two.")
    delays_s: dict[str, list[float | None]] = {"base": [], "retrained": []}
    false_counts: Counter[str] = Counter()
    outcomes: Counter[str] = Counter()
    for number, files in enumerate(patients):
        base = train(DEFAULT_DETECTOR, patients[number - 1])  # on the previous patient's recordings
        for recording, live in _replayed(base, sorted(files, key=_numbers_in), outcomes):
            for name, model in (("base", base), ("retrained", live)):
                alarms, seizures = detect(model, recording).alarms, recording.seizures or ()
                delays_s[name] += [onset_delay_s(seizure, alarms) for seizure in seizures]
                false_counts[name] += len(false_alarms(alarms, seizures))
    found_by_both = [None not in pair for pair in zip(*delays_s.values(), strict=True)]
    for name, own_s in delays_s.items():
        mean_s = fmean(delay_s or 0 for delay_s, shared in zip(own_s, found_by_both, strict=True) if shared)
        found = len(own_s) - own_s.count(None)
        print(f"{name}: found {found}/{len(own_s)}, delay {mean_s:.2f} s, false alarms {false_counts[name]}")
    print(f"attempts: {dict(outcomes)}")


def _replayed(base: Model, files: list[Path], outcomes: Counter[str]) -> Iterator[tuple[Recording, Model]]:
    """Yield each recording with the model that was live before it, then archive it and retrain."""
    marks = Marks([], [])
    with scratch_folder() as record:
        keep_base_model(record, base)
        # Each recording is archived as a day of its own, counted from an arbitrary date.
        for day, recording in enumerate(map(read_recording, files), 20_000):
            patient, start_ns = recording.patient, day * _DAY_NS
            version = read_registry(record, patient).live(model_id(base))
            yield recording, load_version(models_folder(record, patient), version, base) if version else base
            write_stretch(record, patient, start_ns, recording.digital, recording.montage)
            marks.reviewed.append((start_ns, start_ns + _DAY_NS))
            for start_s, end_s in recording.seizures or ():
                marks.seizures.append((start_ns + round(start_s * 1e9), start_ns + round(end_s * 1e9)))
            made = retrain(record, RetrainingSettings(), marks={patient: marks})
            outcomes.update(attempt.outcome for attempt in made)


def _numbers_in(file: Path) -> list[int]:
    return [int(digits) for digits in re.findall("[0-9]+", file.name)]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
