"""One attempt for one patient: label, split, fit, judge, and perhaps promote."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed import clock
from seizbed.detector.model import Model
from seizbed.detector.model_file import model_id
from seizbed.interrupts import interrupts_deferred
from seizbed.record.alarm_store import StoredAlarm
from seizbed.record.archive.files import ArchiveFile
from seizbed.retraining.attempts import Attempt, Counts, Outcome
from seizbed.retraining.candidate import fit_candidate, recipe_of
from seizbed.retraining.judging import judge
from seizbed.retraining.labels import Kind, Marks, gather_labels
from seizbed.retraining.periods import Period, contained, ending_in, lying_in, overlaps
from seizbed.retraining.registry import Registry, Version, load_version, models_folder, promote, read_registry
from seizbed.retraining.settings import RetrainingSettings
from seizbed.retraining.split import split
from seizbed.retraining.windows import Windows, read_marks, read_windows
from seizbed.training.examples import seizure_after_s

_LEAST_CALM_S = 10  # training and judging each need this much non-seizure signal


class _NoCandidateError(Exception):
    """Says why there is nothing to fit."""


@dataclass
class Trial:
    """Carries out one attempt to retrain one patient's model."""

    record: Path
    base: Model
    settings: RetrainingSettings
    attempt: Attempt  # filled in on the way, so that one that fails still has its figures
    catch_up: Callable[[], None]  # called before a result takes effect, so that an emulated node can wait

    def run(
        self, files: Sequence[ArchiveFile], alarms: Sequence[StoredAlarm], marks: Marks, *, since_ns: int
    ) -> None:
        """Fit and judge a candidate, promote it if it is no worse, and write the outcome into `attempt`."""
        try:
            self._run(files, alarms, marks, since_ns)
        except _NoCandidateError as reason:
            self.catch_up()
            self._end("skipped", str(reason))

    def _run(
        self, files: Sequence[ArchiveFile], alarms: Sequence[StoredAlarm], marks: Marks, since_ns: int
    ) -> None:
        attempt, base, base_id = self.attempt, self.base, model_id(self.base)
        registry = read_registry(self.record, attempt.patient)
        current = registry.live(base_id)
        attempt.live = current.id if current else base_id
        live = load_version(models_folder(self.record, attempt.patient), current, base) if current else base

        until_ns = max((file.end_ns for file in files), default=0)
        since_ns = max(since_ns, until_ns - (self.settings.look_back_ns or until_ns))
        files = [file for file in files if file.end_ns > since_ns]
        archived = (max(since_ns, min((file.start_ns for file in files), default=0)), until_ns)
        # Whoever gave `marks` has reviewed all but a seizure that is still on.
        assume = self.settings.unmarked == "non-seizure" and not marks.reviewed
        found = read_marks(files)
        marks = Marks(marks.seizures + found.seizures, marks.reviewed + found.reviewed)
        labels = gather_labels(marks, alarms, archived, assume=assume)
        signal = [(max(file.start_ns, since_ns), file.end_ns) for file in files]
        seizures = [seizure for seizure in labels.seizures if overlaps(seizure, signal)]
        if len(seizures) < 2:
            raise _NoCandidateError(
                f"too few labelled seizures in the signal: {len(seizures)}. "
                "It takes one to train on and one to hold back"
            )

        training, held_back = split(archived, seizures, seen=current.training if current else [])
        taught = [seizure for seizure in seizures if not overlaps(seizure, held_back)]
        rejected = [alarm for alarm in labels.rejected if overlaps(alarm, signal)]
        false_alarms = [alarm for alarm in rejected if contained(alarm, training)]
        _check_new_labels(registry, base_id, taught, false_alarms)

        windows = read_windows(base.frontend, files, archived, labels, attempt.unread)
        window_ns = round(base.frontend.window_s * 1e9)
        after_ns = round(seizure_after_s(recipe_of(base), base.frontend) * 1e9)
        kinds = labels.kinds(windows.ends_ns, window_ns=window_ns, seizure_after_ns=after_ns)
        to_learn = np.where(lying_in(windows.ends_ns, window_ns, training), kinds, Kind.UNKNOWN)
        in_test = lying_in(windows.ends_ns, window_ns, held_back)
        test = Windows(windows.ends_ns[in_test], windows.end_samples[in_test], windows.features[in_test])
        tested = _seizures_with_windows(seizures, test, kinds[in_test])
        attempt.trained_on = _counts(_seizures_with_windows(seizures, windows, to_learn), to_learn)
        attempt.held_back = _counts(tested, kinds[in_test])
        self._check_enough(attempt.trained_on, "to train on")
        self._check_enough(attempt.held_back, "to hold back that the live model has not learnt from")

        candidate = fit_candidate(base, windows, to_learn, seizures, seed=self.settings.seed)
        verdict = judge(live, candidate, test, kinds[in_test], tested)
        candidate_id = model_id(candidate)
        self.catch_up()
        attempt.candidate = candidate_id
        attempt.live_scores, attempt.candidate_scores, shortfalls = verdict
        if any(version.id == attempt.candidate for version in registry.versions):
            shortfalls.append("this very model is live, or has been")
        if shortfalls:
            return self._end("kept-out", "; ".join(shortfalls))
        version = Version(
            id=attempt.candidate,
            base=base_id,
            promoted_ns=clock.wall_ns(),
            training=training,
            seizures=taught,
            false_alarms=false_alarms,
        )
        with interrupts_deferred():
            if promote(self.record, registry, version, candidate):
                return self._end("promoted", "it is no worse than the live model on the held-back signal")
            return self._end("kept-out", "the live model changed meanwhile")

    def _check_enough(self, counts: Counts, purpose: str) -> None:
        frontend = self.base.frontend
        calm_s = counts.non_seizure_windows * frontend.windowing.hop_samples / frontend.sampling_rate
        if not counts.seizures:
            raise _NoCandidateError(f"there is no seizure {purpose}")
        if calm_s < _LEAST_CALM_S:
            raise _NoCandidateError(
                f"too little non-seizure signal {purpose}: {calm_s:.3g} s of the {_LEAST_CALM_S} s needed"
            )

    def _end(self, outcome: Outcome, reason: str) -> None:
        self.attempt.outcome, self.attempt.reason = outcome, reason


def _check_new_labels(
    registry: Registry, base_id: str, seizures: list[Period], false_alarms: list[Period]
) -> None:
    """Refuse to go on without a new label: the candidate would be the live model, or one rolled back."""
    for version in reversed(registry.versions):
        rolled_back = version.base == base_id and version.rolled_back_ns is not None
        if (
            (rolled_back or version is registry.live(base_id))
            and all(contained(period, version.seizures) for period in seizures)
            and all(contained(period, version.false_alarms) for period in false_alarms)
        ):
            state = "was rolled back" if rolled_back else "is live"
            raise _NoCandidateError(f"no new label to train on since {version.id}, which {state}")


def _seizures_with_windows(seizures: list[Period], windows: Windows, kinds: NDArray[np.int8]) -> list[Period]:
    seizing_ns = windows.ends_ns[kinds == Kind.SEIZURE]
    return [seizure for seizure in seizures if ending_in(seizing_ns, [seizure]).any()]


def _counts(seizures: list[Period], kinds: NDArray[np.int8]) -> Counts:
    by_kind = np.bincount(kinds, minlength=len(Kind)).tolist()
    return Counts(
        seizures=len(seizures),
        seizure_windows=by_kind[Kind.SEIZURE],
        non_seizure_windows=by_kind[Kind.ASSUMED] + by_kind[Kind.CALM] + by_kind[Kind.FALSE_ALARM],
        assumed_windows=by_kind[Kind.ASSUMED],
    )
