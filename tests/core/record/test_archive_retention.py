import os
from pathlib import Path

from archive_ward import Ward
from archive_writer import MONTAGE, RATE, SECOND, START_NS, signal
from seizbed.reading.marks.find import events_path
from seizbed.record.archive.archive import Archive
from seizbed.record.archive.files import archive_files
from seizbed.record.archive.stretch import write_stretch


def test_old_files_go_with_their_marks_and_nothing_else_does(tmp_path):
    record = tmp_path / "record"
    (old,), (gone,) = (write_stretch(record, name, START_NS, signal(0, RATE), MONTAGE) for name in "ab")
    (linked,) = write_stretch(tmp_path / "other", "c", START_NS, signal(0, RATE), MONTAGE)
    (record / "eeg" / "c").symlink_to(linked.path.parent)
    own = old.path.read_bytes()
    others = {
        old.path.with_name("favourite_eeg.edf"): own,
        old.path.with_name("favourite_events.tsv"): b"marks",
        old.path.with_name("20000101T000000.000000000Z_eeg.edf"): own.replace(b"Seizbed", b"Another"),
        old.path.with_name("20010101T000000.000000000Z_eeg.edf"): b"",
        record / "alarms.db": b"alarms",
        linked.path: own,
    }
    for path, content in (others | {events_path(old.path): b"marks"}).items():
        path.write_bytes(content)
    ward = Ward(record, keep_s=16)
    ward.send(1, 31)
    assert ward.spans_s() == [(start_s, start_s + 2) for start_s in range(13, 31, 2)]
    assert not any(path.exists() for path in (old.path, events_path(old.path), gone.path.parent))
    assert {path: path.read_bytes() for path in others} == others


def test_the_size_limit_holds_and_keeps_the_newest_of_every_patient(tmp_path):
    ward = Ward(tmp_path, max_bytes=80_000)
    for second in range(60):
        ward.send(second, second + 1, "ab")
        size_bytes = sum(path.stat().st_size for path in tmp_path.glob("eeg/*/*"))
        assert min(second * 2000, 60_000) <= size_bytes <= 80_000
    for patient in "ab":
        starts_s, ends_s = zip(*ward.spans_s(patient), strict=True)
        assert (starts_s[1:], ends_s[-1]) == (ends_s[:-1], 60)


def test_a_file_removed_under_the_writer_is_followed_by_a_new_one(tmp_path):
    ward = Ward(tmp_path)
    ward.send(0, 2.5)
    ward.files()[0].path.unlink()
    ward.send(2.5, 5)
    assert (ward.spans_s(), ward.troubles) == ([(2, 5)], [])


def test_a_file_that_retention_cannot_remove_is_reported(tmp_path, monkeypatch):
    ward = Ward(tmp_path, keep_s=8)
    ward.send(0, 2)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", lambda *_, **__: os.close(-1))
        ward.wait(20)
    assert (len(ward.files()), ward.troubles) == (2, [True])
    ward.wait(5)
    assert (ward.files(), ward.troubles) == ([], [True, False])


def size_bytes(record):
    return sum(path.stat().st_size for path in record.glob("*/eeg/*/*"))


def test_the_size_limit_holds_for_runs_that_write_at_the_same_time(tmp_path):
    wards = [
        Ward(tmp_path / name, max_bytes=80_000, whole_record=tmp_path) for name in ("0000000a", "0000000b")
    ]
    for second in range(50):
        for ward in wards:
            ward.send(second, second + 1)
            assert size_bytes(tmp_path) <= 1.05 * 80_000
    assert size_bytes(tmp_path) > 60_000


def test_earlier_runs_expire_and_are_mended_but_other_folders_are_left(tmp_path):
    record, names = tmp_path / "record", ("record/0000000a", "record", "record/kept for good", "elsewhere")
    old = [write_stretch(tmp_path / name, "a", START_NS, signal(0, RATE), MONTAGE)[0] for name in names]
    (record / "0000000b").symlink_to(tmp_path / "elsewhere")
    (torn,) = write_stretch(record / "0000000c", "a", START_NS + 90 * SECOND, signal(0, RATE), MONTAGE)
    torn.path.write_bytes((whole := torn.path.read_bytes()) + b"torn")
    clocks = {"now_ns": lambda: START_NS, "step_ns": lambda: 100 * SECOND}  # old only by the time of day
    Archive(
        record / "0000000d", keep_s=60, max_bytes=None, on_trouble=print, whole_record=record, **clocks
    ).close()
    assert [file.path.exists() for file in old] == [False, False, True, True]
    assert torn.path.read_bytes() == whole


def test_signal_from_before_the_clock_was_set_back_goes_before_newer_signal(tmp_path):
    write_stretch(tmp_path, "a", START_NS + 3_600 * SECOND, signal(0, 60 * RATE), MONTAGE, file_s=5)
    Ward(tmp_path, max_bytes=80_000).send(0, 30)
    assert min(file.start_ns for file in archive_files(tmp_path)["a"]) == START_NS
