import edfio
import numpy as np
import pyedflib
import pytest

from seizbed import InputError, read_recording
from seizbed.eeg.recording import ChannelPicker
from seizbed.reading.discovery import find_patients
from signals import burst_recording, write_edf

WAVE = 100 * np.sin(np.arange(512) / 10)


def microvolts(recording):
    return ChannelPicker(recording.montage, recording.montage.channels, source="")(recording.digital)


def written(path, *signals):
    edfio.Edf(
        [
            edfio.EdfSignal(values, 256, label=label, physical_dimension=unit)
            for label, unit, values in signals
        ]
    ).write(path)
    return path


@pytest.mark.parametrize(
    "name", ["chbmit-23ch/chb01/chb01_03_2986-3036", "chbmit-2ch/chb05/chb05_06_347-532"]
)
def test_real_eeg_reads_as_pyedflib_reads_it(data, name):
    path = data / f"{name}_eeg.edf"
    recording = read_recording(path)
    with pyedflib.EdfReader(str(path)) as peer:
        labels = [label.upper() for label in peer.getSignalLabels()]
        expected = [peer.readSignal(labels.index(label)) for label in recording.montage.channels]
        assert recording.montage.sampling_rate == peer.getSampleFrequency(0)
    assert recording.montage.channels == tuple(dict.fromkeys(labels))
    np.testing.assert_allclose(microvolts(recording), expected, atol=1e-6)
    assert len(recording.seizures) == 1


def test_units_become_microvolts_and_other_signals_are_left_out(tmp_path):
    path = written(
        tmp_path / "a.edf", ("a", "uV", WAVE), ("b", "mV", WAVE / 1e3), ("SpO2", "%", WAVE), ("-", "", WAVE)
    )
    recording = read_recording(path)
    assert recording.montage.channels == ("A", "B")
    np.testing.assert_allclose(microvolts(recording), [WAVE, WAVE], atol=0.01)
    assert recording.seizures is None


@pytest.mark.parametrize(("keep", "message"), [(0, "not an EDF"), (300, "damaged"), (1100, "no EEG")])
def test_a_cut_file_is_refused(tmp_path, keep, message):
    path = write_edf(tmp_path / "a.edf", burst_recording(0, seconds=4))
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=message):
        read_recording(path)


def test_a_damaged_header_never_crashes_the_reader(tmp_path):
    path = write_edf(tmp_path / "a.edf", burst_recording(0, seconds=2))
    whole, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for position in range(0, 1024, 4):
        path.write_bytes(
            whole[:position] + bytes([random.choice(list(b"0-9 x\xff"))]) + whole[position + 1 :]
        )
        try:
            assert np.isfinite(microvolts(read_recording(path))).all()
        except InputError as error:
            assert str(path.parent) in str(error)
            refused += 1
    assert refused


def test_each_innermost_folder_is_a_patient(tmp_path):
    for name in ("p1/r10.edf", "p1/r2.EDF", "p1/._r2.edf", "sub-1/eeg/a.edf", "sub-2/eeg/a.edf"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    found = {patient: [file.name for file in files] for patient, files in find_patients(tmp_path).items()}
    assert found == {"p1": ["r2.EDF", "r10.edf"], "sub-1": ["a.edf"], "sub-2": ["a.edf"]}
