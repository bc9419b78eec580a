"""A ward that archives made-up signal on the test's own thread and clock."""

import numpy as np

from archive_writer import MONTAGE, RATE, SECOND, START_NS, due_ns, signal
from archives import digital_in, spans_s
from seizbed.record.archive.annotations import Note
from seizbed.record.archive.files import archive_files
from seizbed.record.archive.recorder import Recorder
from seizbed.record.archive.retention import Retention
from seizbed.record.archive.trouble import Trouble


class Ward:
    """A recorder on this thread, whose clock follows the signal."""

    def __init__(self, record, keep_s=None, max_bytes=None, whole_record=None):
        self.record, self.now_ns, self.troubles = record, START_NS, []
        retention = Retention(record, keep_s=keep_s, max_bytes=max_bytes, whole_record=whole_record)
        trouble = Trouble(self.troubles.append, lambda: self.now_ns)
        self.recorder = Recorder(record, retention, trouble, lambda: self.now_ns)

    def send(self, from_s, to_s, patients="a", montage=MONTAGE, late_ns=0):
        for first in range(round(from_s * RATE), round(to_s * RATE), 64):
            self.now_ns = max(self.now_ns, due_ns(first + 64))
            for patient in patients:
                chunk = signal(first, first + 64)
                self.recorder.write(patient, first + 64, due_ns(first + 64) + late_ns, chunk, montage)
            self.recorder.tend()

    def wait(self, seconds):
        self.now_ns += seconds * SECOND
        self.recorder.tend()

    def alarm(self, alarm_id, at_s, text="Seizure alarm"):
        self.recorder.annotate("a", Note(alarm_id, START_NS + round(at_s * SECOND), text))

    def files(self, patient="a"):
        return archive_files(self.record).get(patient, [])

    def spans_s(self, patient="a"):
        """Of its files, each of which holds the signal of its time."""
        for file in self.files(patient):
            assert np.array_equal(digital_in(file), sent_during(file))
        return spans_s(self.files(patient), START_NS)


def sent_during(file):
    return signal(*(round((time_ns - START_NS) * RATE / SECOND) for time_ns in file[1:]))
