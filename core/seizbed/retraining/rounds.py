"""A round of retraining: one attempt for each patient of a record."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from seizbed import clock
from seizbed.errors import InputError, unknown_name
from seizbed.interrupts import interrupts_deferred
from seizbed.record.alarm_store import StoredAlarm
from seizbed.record.alarms import read_alarms
from seizbed.record.archive.files import EEG_FOLDER, archive_files
from seizbed.record.folder import patient_folder
from seizbed.retraining.attempts import Attempt, log_attempt
from seizbed.retraining.labels import Marks
from seizbed.retraining.registry import base_model
from seizbed.retraining.settings import RetrainingSettings
from seizbed.retraining.trial import Trial


def retrain(
    record: Path,
    settings: RetrainingSettings,
    *,
    patient: str | None = None,
    marks: Mapping[str, Marks] | None = None,
    since_ns: int = 0,
    catch_up: Callable[[], None] = lambda: None,
) -> Iterator[Attempt]:
    """Try to retrain each patient of the record, or one, and yield each attempt once it is logged.

    `marks` add to those in the archive. Signal from before `since_ns` is not used. `catch_up` is called
    before a result takes effect, so that an emulated node can wait as long as the real one would have taken.
    """
    unread_files: dict[Path, str] = {}
    base, archive = base_model(record), archive_files(record, unread_files)
    if patient is not None and archive and patient not in archive:
        raise InputError(unknown_name("patient", patient, archive))
    stored = read_alarms(record)  # after the archive, so that they cover all of its signal
    if stored.unread:  # alarms may be missing, so signal without one cannot be assumed free of seizure
        settings = settings.model_copy(update={"unmarked": "unknown"})
    alarms: dict[str, list[StoredAlarm]] = {}
    for alarm in stored.alarms:
        alarms.setdefault(alarm.patient, []).append(alarm)
    for name, files in archive.items():
        if patient not in (None, name):
            continue
        attempt = Attempt(patient=name, schedule=settings.schedule, started_ns=clock.wall_ns())
        folder = patient_folder(record / EEG_FOLDER, name)
        attempt.unread = stored.unread + [why for path, why in unread_files.items() if path.parent == folder]
        attempt.reason = "it was stopped before it had finished"
        trial = Trial(record, base, settings, attempt, catch_up)
        try:
            trial.run(files, alarms.get(name, []), (marks or {}).get(name, Marks([], [])), since_ns=since_ns)
        except (ValueError, OSError) as error:  # one patient's trouble must not stop the others
            attempt.outcome, attempt.reason = "failed", str(error)
        finally:
            with interrupts_deferred():
                attempt.finished_ns = clock.wall_ns()
                log_attempt(record, attempt)
        yield attempt
