"""Records to retrain from, with seizures that no fitted classifier can miss."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from seizbed.detector.model_file import model_id
from seizbed.reading.marks.events import events_text
from seizbed.reading.marks.find import events_path
from seizbed.record.alarm_store import STORE_FILE, AlarmStore, StoredAlarm
from seizbed.record.archive.stretch import write_stretch
from seizbed.retraining.registry import Version, promote, read_registry
from signals import burst_recording

START_NS = 1_700_000_000 * 10**9
TWO = ((20, 30), (60, 70))


def at_ns(seconds):
    return START_NS + round(seconds * 1e9)


def constant(model, seizure):
    """A kNN model that always gives one answer."""
    return replace(model, fitted={**model.fitted, "labels": np.full_like(model.fitted["labels"], seizure)})


def archive(record, patient="bed 1", *, start_s=0, seconds=90, seizures=TWO, marks=True, **options):
    """`marks` is True for the seizures, False for no events file, or the spans to mark."""
    recording = burst_recording(start_s, seconds=seconds, seizures=seizures)
    files = write_stretch(record, patient, at_ns(start_s), recording.digital, recording.montage, **options)
    if marks is not False:
        [file] = files
        events_path(file.path).write_text(
            events_text(seizures if marks is True else marks, duration_s=seconds)
        )
    return files


def stored_alarm(start_s, end_s, review="", patient="bed 1"):
    due_ns = at_ns(start_s)
    return StoredAlarm(str(due_ns), "", patient, 0, 0, due_ns, due_ns, "", "", at_ns(end_s), review=review)


def store(record, *alarms):
    with closing(AlarmStore(record / STORE_FILE, create=True, sync=False)) as opened:
        opened.save(*alarms)


def make_live(record, patient, model, base):
    learnt = {"training": [], "seizures": [], "false_alarms": []}
    version = Version(id=model_id(model), base=model_id(base), promoted_ns=START_NS, **learnt)
    assert promote(record, read_registry(record, patient), version, model)
    return version.id
