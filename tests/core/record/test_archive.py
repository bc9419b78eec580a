import errno
import os
import sys
import threading
from dataclasses import replace
from signal import SIGKILL

import numpy as np
import psutil
import pytest

import archive_writer
from archive_ward import Ward, sent_during
from archive_writer import MONTAGE, RATE, SECOND, START_NS, due_ns, send, signal
from archives import digital_in, microvolts, mne_raw, notes_in, spans_s
from command import started, wait_until
from seizbed import read_recording
from seizbed.record.archive.archive import Archive
from seizbed.record.archive.files import archive_files
from seizbed.record.archive.stretch import write_stretch


@pytest.fixture
def disk(monkeypatch):
    """Takes `free_bytes` more, and a part where the whole does not fit. Writes wait until it `answers`."""
    pwrite = os.pwrite

    class Disk:
        free_bytes, answers = 10**12, threading.Event()

    def limited(descriptor, content, offset):
        assert Disk.answers.wait(30)
        inside = max(os.fstat(descriptor).st_size - offset, 0)
        if not (content := content[: inside + Disk.free_bytes]):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        Disk.free_bytes -= max(len(content) - inside, 0)
        return pwrite(descriptor, content, offset)

    Disk.answers.set()
    monkeypatch.setattr(os, "pwrite", limited)
    return Disk


@pytest.mark.filterwarnings("ignore:Number of records")  # if the kill falls between a write and its count
def test_an_archive_opens_while_it_is_written_and_after_kill_9(tmp_path):
    with started(sys.executable, archive_writer.__file__, tmp_path) as writer:
        lengths = set()

        def has_grown():
            assert writer.poll() is None, writer.stderr.read()
            for file in archive_files(tmp_path).get("busy", [])[:1]:
                digital = read_recording(file.path).digital
                assert np.array_equal(digital, signal(0, digital.shape[1]))
                lengths.add(digital.shape[1])
            return len(lengths) > 3

        wait_until(has_grown)
        os.kill(writer.pid, SIGKILL)
        assert writer.wait() == -SIGKILL
    files = archive_files(tmp_path)
    assert files["busy"][0].end_ns >= due_ns(max(lengths))
    assert spans_s(files["quiet"], START_NS) == [(0, 10)]  # of 10.5 s
    assert notes_in(files["quiet"][0]) == [(3, "Seizure alarm [a1]")]
    for file in files["quiet"] + files["busy"]:
        sent = sent_during(file)
        error_uv = mne_raw(file.path).get_data(stop=sent.shape[1]) * 1e6 - microvolts(sent, MONTAGE)
        assert (abs(error_uv).max(axis=1) < np.abs(MONTAGE.gains_uv)).all()
        assert np.array_equal(digital_in(file), sent)
        assert np.array_equal(read_recording(file.path).digital, sent)

    with files["quiet"][0].path.open("ab") as file:
        file.write(b"half a record")
    draft = files["quiet"][0].path.with_name(".20270115T090000.000000000Z_eeg.edf.draft")
    draft.touch()
    os.utime(draft, (0, 0))
    again = Archive(tmp_path, keep_s=None, max_bytes=None, on_trouble=print)
    again.annotate("quiet", "a1", due_ns(3 * RATE), "Seizure alarm")
    send(again, "quiet", 11 * RATE, 12 * RATE)
    again.close()
    quiet = archive_files(tmp_path)["quiet"]
    assert spans_s(quiet, START_NS) == [(0, 10), (11, 12)]
    assert list(map(notes_in, quiet)) == [[(3, "Seizure alarm [a1]")], []]
    assert not quiet[0].path.read_bytes().endswith(b"half a record")
    assert not draft.exists()


@pytest.mark.parametrize("rate", [256, 173.61])
def test_the_files_do_not_depend_on_chunks_or_threads(tmp_path, rate):
    montage, troubles = replace(MONTAGE, sampling_rate=rate), []
    archive = Archive(tmp_path, keep_s=None, max_bytes=None, on_trouble=troubles.append)

    def stream(seed):
        ends = [*sorted(np.random.default_rng(seed).integers(0, 3000, 4**seed)), 3000, 3000]
        for first, end in zip([0, *ends], ends, strict=False):
            rows = np.array([signal(first, end), ~signal(first, end)])
            archive.write([f"a{seed}", f"b{seed}"], [end] * 2, [due_ns(end, rate)] * 2, rows, montage)
            rows[:] = 0  # the caller's array is its own again

    threads = [threading.Thread(target=stream, args=(seed,)) for seed in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    archive.close()
    send(archive, "too late", 0, RATE)
    files = archive_files(tmp_path)
    assert (len(files), troubles) == (8, [])
    for patient, (whole, tail) in files.items():
        sent = signal(0, 3000) if patient.startswith("a") else ~signal(0, 3000)
        assert np.array_equal(np.hstack([digital_in(whole), digital_in(tail)]), sent)
        assert abs(whole.start_ns - START_NS) <= 1


def test_a_gap_a_repeat_a_new_montage_and_a_jump_in_time_each_start_a_file(tmp_path):
    ward, louder = Ward(tmp_path), replace(MONTAGE, gains_uv=(2, 2))
    ward.send(0, 2.5)
    ward.send(2.75, 4.75)
    ward.send(4.75, 5.75, montage=louder)
    ward.send(5.75, 7.75)
    ward.send(6.75, 7.75)
    ward.send(0, 1, "b")
    ward.send(1, 2, "b", late_ns=5 * SECOND)
    ward.recorder.close()
    assert ward.spans_s() == [(0, 2), (2, 2.5), (2.75, 4.75), (4.75, 5.75), (5.75, 7.75), (6.75, 7.75)]
    assert read_recording(ward.files()[3].path).montage.gains_uv == (2, 2)
    assert spans_s(ward.files("b"), START_NS) == [(0, 1), (6, 7)]


def test_live_signal_and_a_backlog_in_turns_make_two_files_and_the_alarm_waits(tmp_path):
    ward = Ward(tmp_path)
    ward.send(0, 1.5)
    ward.alarm("late", 4.25)
    for step in np.arange(0, 4.5, 0.25):
        ward.send(6 + step, 6.25 + step)
        ward.send(1.5 + step, 1.75 + step)
    assert ward.spans_s() == [(0, 6), (6, 10)]
    assert list(map(notes_in, ward.files())) == [[(4.25, "Seizure alarm [late]")], []]
    ward.wait(100)
    assert ward.spans_s() == [(0, 6), (6, 10), (10, 10.5)]


def test_alarms_reach_open_and_closed_files_once_each(tmp_path):
    write_stretch(tmp_path, "a", START_NS, signal(0, 8 * RATE), MONTAGE, file_s=4)
    for ward in (Ward(tmp_path), Ward(tmp_path)):
        for alarm_id, at_s in [("one", 1.5), ("two", 1.5), ("edge", 4), ("one", 1.5), ("two", 6), ("no", 30)]:
            ward.alarm(alarm_id, at_s)
    ward.send(8, 9.5)
    ward.alarm("open", 8.5)
    ward.alarm("last", 9.5)
    ward.recorder.close()
    notes = [[(at_s, text.split()[-1]) for at_s, text in notes_in(file)] for file in ward.files()]
    assert notes == [
        [(1.5, "[one]"), (1.5, "[two]"), (4, "[edge]")],
        [],
        [(0.5, "[open]")],
        [(0.5, "[last]")],
    ]
    assert ward.spans_s() == [(0, 4), (4, 8), (8, 9), (9, 9.5)]


def test_an_annotation_stays_one_annotation_whatever_its_text(tmp_path):
    ward = Ward(tmp_path)
    ward.send(0, 4)
    ward.alarm("a", 1, "x\x14\0+2\x14[b]\x14\n\udcff")
    ward.alarm("b", 2, "発作" * 200)
    ward.alarm("\x14" * 300, 3, "")
    (_, first), (_, second), (_, third) = notes_in(ward.files()[0])
    assert first == "x  +2 [b] [a]"
    assert second.startswith("発作" * 10)
    assert second.endswith(" [b]")
    assert len(third) == 18
    assert ward.spans_s() == [(0, 4)]


def test_a_full_disk_is_reported_once_spoils_no_file_and_archiving_resumes(tmp_path, disk):
    ward = Ward(tmp_path)
    ward.send(0, 3, "ab")
    for second in range(3, 8):
        disk.free_bytes = 500
        ward.send(second, second + 1, "ab")
    ward.alarm("kept", 2)
    assert ward.troubles == [True]
    assert ward.spans_s() == ward.spans_s("b") == [(0, 3)]
    assert [file.path.stat().st_size for file in ward.files()] == [1024 + 3 * 1152]
    assert len(list(tmp_path.glob("eeg/*/*"))) == 2
    ward.wait(30)
    assert ward.troubles == [True]  # nothing has been written yet
    disk.free_bytes = 10**9
    ward.send(38, 42, "ab")
    assert ward.troubles == [True, False]
    assert ward.spans_s() == [(0, 3), (38, 42)]
    assert notes_in(ward.files()[0]) == [(2, "Seizure alarm [kept]")]


def test_an_annotation_that_the_disk_refused_is_tried_again(tmp_path, monkeypatch):
    ward = Ward(tmp_path)
    ward.send(0, 2)
    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", lambda *_: os.close(-1))
        ward.alarm("again", 1)
    ward.wait(3)
    assert (notes_in(ward.files()[0]), ward.troubles) == ([(1, "Seizure alarm [again]")], [True, False])


@pytest.mark.parametrize("bad", [{"sampling_rate": 0}, {"sampling_rate": np.nan}, {"gains_uv": (1e300, 1)}])
def test_a_montage_that_cannot_be_archived_is_reported_and_disturbs_nobody_else(tmp_path, bad):
    ward = Ward(tmp_path)
    for second in range(4):
        ward.send(second, second + 1, "b", montage=replace(MONTAGE, **bad))
        ward.send(second, second + 1)
    assert (ward.troubles, ward.spans_s(), ward.spans_s("b")) == ([True], [(0, 4)], [])


@pytest.mark.parametrize(("queue_bytes", "stall_s", "kept_s"), [(6000, 0, 3), (10**6, 2, 10)])
def test_a_disk_that_hangs_holds_no_caller_up_and_is_reported(tmp_path, disk, queue_bytes, stall_s, kept_s):
    troubles, now_ns = [], START_NS
    limits = {"keep_s": None, "max_bytes": None, "queue_bytes": queue_bytes}
    archive = Archive(tmp_path, on_trouble=troubles.append, now_ns=lambda: now_ns, **limits)
    disk.answers.clear()
    for second in range(10):
        send(archive, "a", second * RATE, (second + 1) * RATE)
        now_ns += stall_s * SECOND
    archive.annotate("a", "kept", due_ns(RATE), "Seizure alarm")
    assert troubles == [True]
    disk.answers.set()
    now_ns += 5 * SECOND
    wait_until(lambda: troubles == [True, False])
    wait_until(
        lambda: [
            file for file in archive_files(tmp_path).get("a", []) if file.end_ns == due_ns(kept_s * RATE)
        ]
    )
    send(archive, "a", 20 * RATE, 21 * RATE)
    archive.close()
    files = archive_files(tmp_path)["a"]
    assert spans_s(files, START_NS) == [(0, kept_s), (20, 21)]
    assert notes_in(files[0]) == [(1, "Seizure alarm [kept]")]


def test_many_patients_keep_no_file_open(tmp_path):
    ward, before = Ward(tmp_path), psutil.Process().num_fds()
    for patient in range(300):
        ward.recorder.write(str(patient), 300, due_ns(300), signal(0, 300), MONTAGE)
    assert psutil.Process().num_fds() <= before
    assert len(archive_files(tmp_path)) == 300


def test_files_rotate_each_hour_without_losing_a_sample(tmp_path):
    ward = Ward(tmp_path)
    for first, end in [(0, 3599 * RATE + 7), (3599 * RATE + 7, 3602 * RATE)]:
        ward.recorder.write("a", end, due_ns(end), signal(first, end), MONTAGE)
    assert ward.spans_s() == [(0, 3600), (3600, 3602)]


@pytest.mark.parametrize("step_s", [3_600, 0.5, -4])
def test_a_step_of_the_clock_starts_a_file_at_the_new_time_of_day(tmp_path, step_s):
    step_ns, now_ns = 0, due_ns(5 * RATE)
    clocks = {"now_ns": lambda: now_ns, "step_ns": lambda: step_ns}
    archive = Archive(tmp_path, keep_s=None, max_bytes=None, on_trouble=print, **clocks)
    send(archive, "a", 0, 5 * RATE)
    step_ns = round(step_s * SECOND)
    send(archive, "a", 5 * RATE, 6 * RATE)
    wait_until(lambda: len(archive_files(tmp_path).get("a", [])) == 2)
    now_ns = due_ns(8 * RATE)
    archive.annotate("a", "later", due_ns(7 * RATE) + step_ns, "Seizure alarm")
    send(archive, "a", 6 * RATE, 8 * RATE)
    archive.close()
    before, after = archive_files(tmp_path)["a"]
    assert spans_s([before, after], START_NS) == [(0, 5), (5 + step_s, 8 + step_s)]
    assert np.array_equal(digital_in(after), signal(5 * RATE, 8 * RATE))
    assert (notes_in(before), [text for _, text in notes_in(after)]) == ([], ["Seizure alarm [later]"])
