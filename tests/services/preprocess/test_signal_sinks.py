import asyncio
from types import SimpleNamespace

from archive_writer import MONTAGE, RATE, SECOND, signal
from archives import notes_in
from records import START_NS, store, stored_alarm
from seizbed import clock
from seizbed.record.archive.files import archive_files
from seizbed.record.archive.settings import ArchiveSettings
from seizbed.record.archive.stretch import write_stretch
from seizbed_proto.v1.control_pb2 import ServiceStatus
from seizbed_services.preprocess.signal_sinks import SignalSinks
from seizbed_services.runtime.local_config import LocalConfig


def test_the_archive_has_the_standbys_alarms_and_keeps_the_whole_record_within_its_limits(tmp_path):
    (expired,) = write_stretch(tmp_path / "0000000a", "bed 1", START_NS, signal(0, RATE), MONTAGE)
    record, now_ns = tmp_path / "0000000b", clock.now_ns()
    sinks = SignalSinks(LocalConfig(None, tmp_path, True, ArchiveSettings()), record.name)
    chunk = SimpleNamespace(rows=(["bed 1"], [4 * RATE], signal(0, 4 * RATE)[None]), due_ns=[now_ns])
    sinks.write(chunk, chunk, MONTAGE)
    at_s = (now_ns - START_NS) / SECOND - 2
    (record / "standby").mkdir(parents=True)
    store(record / "standby", alarm := stored_alarm(at_s, at_s))
    assert asyncio.run(sinks.tick()) == []
    sinks.close(ServiceStatus())
    (file,) = archive_files(record)["bed 1"]
    assert [text for _, text in notes_in(file)] == [f"Seizure alarm [{alarm.id}]"]
    assert not expired.path.exists()
