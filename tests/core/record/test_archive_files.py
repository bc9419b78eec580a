from contextlib import nullcontext
from datetime import UTC, datetime

import edfio
import numpy as np
import pyedflib
import pytest

from archive_writer import MONTAGE, RATE, SECOND, START_NS, signal
from archives import digital_in, microvolts, mne_raw, spans_s
from seizbed import InputError, read_recording
from seizbed.eeg.recording import Montage
from seizbed.record.archive.appending import mend
from seizbed.record.archive.files import archive_files
from seizbed.record.archive.settings import ArchiveSettings
from seizbed.record.archive.stretch import write_stretch
from seizbed.record.folder import patient_folder

NAMES = [
    "",
    ".",
    "..",
    "...",
    "../x",
    "/",
    "a/b",
    "a%2Fb",
    "%2E",
    "a\0b",
    "Zoë",
    "Zoe\u0308",
    "bed 1",
    "a=b=c",
]
NAMES += ["\udcff", "患者" * 90, "患者" * 91, "x" * 120, "x" * 121]


def test_any_name_has_one_folder_of_its_own_and_is_found_again(tmp_path):
    written = {name: write_stretch(tmp_path, name, START_NS, signal(0, RATE), MONTAGE) for name in NAMES}
    assert archive_files(tmp_path) == written
    folders = {patient_folder(tmp_path / "eeg", name) for name in NAMES}
    assert folders == set((tmp_path / "eeg").iterdir())
    assert len(folders) == len(NAMES)
    assert patient_folder(tmp_path, "chb01/copy-2").name == "chb01%2Fcopy-2"
    for (file,) in written.values():
        assert np.array_equal(digital_in(file), signal(0, RATE))


@pytest.mark.parametrize("rate", [256, 250, 173.61, 4097 / 23.59887, 199.5, 1.5, 20_000])
def test_peers_read_what_was_sent_at_any_rate_and_scale(tmp_path, rate):
    random = np.random.default_rng(round(rate))
    gains = 10 ** random.uniform(-4, 4, 6) * random.choice([-1, 1], 6)
    montage = Montage(tuple("ABCDEF"), rate, tuple(gains), tuple(gains * random.uniform(-30_000, 30_000, 6)))
    sent = signal(0, round(3.7 * rate), 6)
    sent[:, :2] = -32_768, 32_767
    files, done = write_stretch(tmp_path, "a", START_NS, sent, montage, file_s=2), 0
    assert len(files) > 1
    for file in files:
        raw, own = mne_raw(file.path), read_recording(file.path)
        part = sent[:, done : done + raw.n_times]
        assert np.array_equal(digital_in(file), part)
        assert np.array_equal(own.digital, part)
        assert own.montage.sampling_rate == rate
        assert raw.info["sfreq"] == pytest.approx(rate, rel=1e-5)
        assert file.start_ns - START_NS == pytest.approx(done / rate * SECOND, abs=1)
        for read_uv in (raw.get_data() * 1e6, microvolts(own.digital, own.montage)):
            assert (abs(read_uv - microvolts(part, montage)) < abs(gains)[:, None]).all()
        done += raw.n_times
    assert sent.shape[1] - done < rate / 64


def test_the_end_of_a_stretch_is_never_padded_and_loses_under_four_samples(tmp_path):
    for samples in (0, 3, 4, 255, 256, 259, 384):
        files = write_stretch(tmp_path, str(samples), START_NS, signal(0, samples), MONTAGE)
        kept = np.hstack([signal(0, 0), *map(digital_in, files)])
        assert np.array_equal(kept, signal(0, samples // 4 * 4))
    assert spans_s(files, START_NS) == [(0, 1), (1, 1.5)]


def test_the_start_keeps_its_fraction_of_a_second(tmp_path):
    (file,) = write_stretch(tmp_path, "a", START_NS, signal(0, 2 * RATE), MONTAGE)
    assert file.path.name == "20270115T080000.123456789Z_eeg.edf"
    assert edfio.read_edf(file.path).startdatetime == datetime(2027, 1, 15, 8, 0, 0, 123_456)
    assert mne_raw(file.path).info["meas_date"].replace(microsecond=0) == datetime(2027, 1, 15, 8, tzinfo=UTC)
    with pyedflib.EdfReader(str(file.path)) as peer:
        assert (peer.filetype, peer.starttime_subsecond) == (pyedflib.FILETYPE_EDFPLUS, 1_234_560)


def test_a_board_whose_clock_was_never_set_still_archives(tmp_path):
    files = write_stretch(tmp_path, "a", -SECOND // 4, signal(0, RATE), MONTAGE)
    assert archive_files(tmp_path) == {"a": files}
    assert np.array_equal(digital_in(files[0]), signal(0, RATE))


def test_labels_and_scales_that_edf_cannot_hold_keep_their_samples(tmp_path, caplog):
    labels = ("É1", "A" * 20, "A" * 21, "EDF Annotations", "", "C3", "C3")
    montage = Montage(labels, RATE, (0, 1e-9, 1e-3, 1, 1, 1, 1), (0, 0, 1e6, 0, 0, 0, 0))
    (file,) = write_stretch(tmp_path, "a", START_NS, signal(0, RATE, 7), montage)
    assert np.array_equal(digital_in(file), signal(0, RATE, 7))
    assert np.array_equal(read_recording(file.path).digital, signal(0, RATE, 7))
    assert mne_raw(file.path).ch_names[::3] == ["_1~1", "EDF Annotati~4", "C3~7"]
    assert edfio.read_edf(file.path).signals[2].transducer_type == "gain_uv=0.001 offset_uv=1000000.0"
    assert "cannot hold the scale" in caplog.text


def test_a_file_never_takes_the_place_of_another(tmp_path):
    (first,) = write_stretch(tmp_path, "a", START_NS, signal(0, RATE), MONTAGE)
    (second,) = write_stretch(tmp_path, "a", START_NS, signal(RATE, 2 * RATE), MONTAGE)
    assert np.array_equal(np.hstack([digital_in(first), digital_in(second)]), signal(0, 2 * RATE))
    assert set(archive_files(tmp_path)["a"]) == {first, second}
    assert len(list(first.path.parent.iterdir())) == 2


@pytest.mark.parametrize(
    ("declared", "missing_bytes", "readable", "mended"),
    [(2, 1151, 2, 2), (2, 1, 2, 2), (2, 0, 2, 3), (3, 500, 2, 2)],
    ids=["write begun", "write nearly done", "not yet counted", "power cut"],
)
def test_a_write_that_was_cut_off_leaves_a_file_that_opens(
    tmp_path, declared, missing_bytes, readable, mended
):
    (file,) = write_stretch(tmp_path, "a", START_NS, signal(0, 3 * RATE), MONTAGE)
    whole = file.path.read_bytes()
    file.path.write_bytes(whole[:236] + b"%-8d" % declared + whole[244 : len(whole) - missing_bytes])
    assert np.array_equal(read_recording(file.path).digital, signal(0, readable * RATE))
    assert spans_s(archive_files(tmp_path)["a"], START_NS) == [(0, readable)]
    if declared == readable:
        assert np.array_equal(digital_in(file), signal(0, readable * RATE))
    with nullcontext() if declared == mended else pytest.warns(RuntimeWarning, match="Number of records"):
        assert mne_raw(file.path).n_times == mended * RATE
    mend(file.path.parent)
    assert np.array_equal(digital_in(file), signal(0, mended * RATE))
    assert mne_raw(file.path).n_times == edfio.read_edf(file.path).duration * RATE == mended * RATE


def test_a_newer_format_is_refused_by_name(tmp_path):
    (file,) = write_stretch(tmp_path, "a", START_NS, signal(0, RATE), MONTAGE)
    file.path.write_bytes(file.path.read_bytes().replace(b"Seizbed-archive-1", b"Seizbed-archive-2"))
    with pytest.raises(InputError, match=r"archive format 2.*Upgrade"):
        archive_files(tmp_path)


def test_settings_give_limits_in_bytes_and_can_lift_them():
    assert ArchiveSettings(max_mb=2).max_bytes == 2 * 2**20
    assert ArchiveSettings(max_mb=None).max_bytes is None
    with pytest.raises(ValueError, match="keep_s"):
        ArchiveSettings(keep_s=0)
