import sys
import zipfile

import mne
import numpy as np
import pyedflib
import pytest

from edf_bytes import edf_bytes, microvolts, traces_of
from seizbed import InputError, detect, read_recording
from seizbed.reading.open import examine, open_recordings
from seizbed_simulators.patients.replay import load_patients
from signals import burst_recording


def by_a_peer(path):
    """Each signal's label, rate and samples, in microvolts if it is in volts."""
    try:
        with pyedflib.EdfReader(str(path)) as peer:
            return [
                (
                    label,
                    peer.getSampleFrequency(at),
                    peer.readSignal(at) * {"V": 1e6}.get(peer.getPhysicalDimension(at), 1),
                )
                for at, label in enumerate(peer.getSignalLabels())
            ]
    except OSError:  # it is strict
        raw = mne.io.read_raw(path, verbose="error")
        return [
            (label, raw.info["sfreq"], row * 1e6)
            for label, row in zip(raw.ch_names, raw.get_data(), strict=True)
        ]


def test_every_sample_file_reads_as_pyedflib_or_mne_reads_it(data):
    paths = [path for path in (data / "edf-samples").rglob("*.?df") if "Hypnogram" not in path.name]
    assert len(paths) == 54
    for path in paths:
        recording = examine(path).recording
        expected = by_a_peer(path)
        assert len(recording.source.channels) == len(expected)
        for group in (recording, *recording.others):
            for position, samples_uv in zip(group.positions, microvolts(group), strict=True):
                label, rate, peer_uv = expected[position]
                assert group.montage.sampling_rate == pytest.approx(rate), (path, label)
                np.testing.assert_allclose(
                    samples_uv, peer_uv, rtol=1e-9, atol=1e-6, err_msg=f"{path} {label}"
                )


def test_a_file_of_annotations_alone_holds_no_eeg(data):
    with pytest.raises(InputError, match="holds no EEG"):
        read_recording(data / "edf-samples/edfio/SC4001EC-Hypnogram.edf")


@pytest.mark.parametrize("name", ["edfio/test_subsecond.edf", "pyedflib/test_utf8.edf"])
def test_annotations_read_as_mne_reads_them(data, name):
    own = examine(data / "edf-samples" / name).recording.source.annotations
    peer = mne.io.read_raw(data / "edf-samples" / name, verbose="error").annotations
    assert [mark.text for mark in own] == list(peer.description) != []
    np.testing.assert_allclose([mark.onset_s for mark in own], peer.onset, atol=1e-6)


def test_fif_is_read_through_mne_with_its_kinds_and_annotations(tmp_path):
    volts = burst_recording(0, seconds=8).digital * 0.37e-6
    info = mne.create_info(["EEG C3-Ref", "X1", "t3"], 256, ["eeg", "ecg", "eeg"])
    raw = mne.io.RawArray(volts, info, first_samp=512, verbose="error")
    raw.set_annotations(mne.Annotations([3], [2], ["seizure"]))
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    reading = examine(tmp_path / "a_raw.fif")
    assert reading.recording.montage.channels == ("C3", "T7")
    np.testing.assert_allclose(microvolts(reading.recording), volts[::2] * 1e6)
    assert reading.left_out == [("X1", "it is ecg, not EEG")]
    assert reading.recording.source.annotations == [(3, 2, "seizure")]


@pytest.mark.parametrize("named", ["a.vhdr", "a.eeg"])
def test_brainvision_is_read_through_mne(tmp_path, named):
    digital = burst_recording(0, seconds=2, channels=2).digital
    (tmp_path / "a.eeg").write_bytes(digital.T.tobytes())
    (tmp_path / "a.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n")
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        "Ch1=Fp1,,0.5,uV\nCh2=T5,,0.5,uV\n"
    )
    recording = read_recording(tmp_path / named)
    assert (recording.montage.channels, recording.montage.sampling_rate) == (("FP1", "P7"), 250)
    np.testing.assert_allclose(microvolts(recording), digital / 2)


def test_what_mne_cannot_read_or_needs_mne_is_explained(tmp_path, monkeypatch):
    (tmp_path / "a.fif").write_bytes(b"no EEG")
    with pytest.raises(InputError, match=r"MNE cannot read .*a\.fif"):
        read_recording(tmp_path / "a.fif")
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"seizbed\[mne\]"):
        read_recording(tmp_path / "a.fif")


def test_every_format_gives_the_same_decisions_offline_and_replayed(tmp_path, quick_model):
    clean = burst_recording(3, seconds=12, seizures=[(6, 12)])
    (tmp_path / "a.bdf").write_bytes(edf_bytes(traces_of(clean), records=12, bdf=True))
    rows = np.column_stack((np.arange(clean.length) / 256, clean.digital.T))
    np.savetxt(tmp_path / "b.csv", rows, "%.12g", ",", header="time,c0-p0,c1-p1,c2-p2", comments="")
    info = mne.create_info(list(clean.montage.channels), 256, "eeg")
    raw = mne.io.RawArray(clean.digital * 1e-6, info, verbose="error")
    raw.save(tmp_path / "c_raw.fif", fmt="double", verbose="error")
    expected = detect(quick_model, clean).alarms
    [patient] = load_patients(tmp_path, frontend=quick_model.frontend)
    replayed = [part.recording for part in patient.parts]
    assert [recording.digital.dtype for recording in replayed] == [np.int16] * 3
    for recording in (*replayed, *open_recordings(tmp_path)):
        assert detect(quick_model, recording).alarms == expected != []


def test_a_segment_of_bonns_is_read_from_its_zip(data):
    with zipfile.ZipFile(data / "bonn" / "S.zip") as archive:
        expected = np.loadtxt(archive.open("S001.txt"))
    recording = read_recording(data / "bonn" / "S.zip" / "S001.txt")
    np.testing.assert_array_equal(microvolts(recording), [expected])
    assert recording.seizures == ((0, recording.duration_s),)


def test_seizures_in_annotations_are_marks_but_an_archives_alarms_are_not(tmp_path):
    lists = [b"+0\x14\x14\0+0.25\x150.5\x14Seizure\x14\0"]
    traces = traces_of(burst_recording(0, seconds=1))
    (tmp_path / "a.edf").write_bytes(edf_bytes(traces, records=1, lists=lists))
    archived = "Startdate X X X Seizbed-archive-1 256.0Hz"
    (tmp_path / "b.edf").write_bytes(edf_bytes(traces, records=1, lists=lists, recording=archived))
    assert [recording.seizures for recording in open_recordings(tmp_path)] == [((0.25, 0.75),), None]
