"""Marks and tables as people type them, and as other programs export them."""

import mne
import numpy as np
import pytest

from seizbed import InputError, read_recording
from seizbed.reading.marks.events import read_events
from seizbed.reading.marks.find import find_marks
from seizbed.reading.source import Annotation

SAMPLES_UV = np.random.default_rng(0).integers(-90, 90, (2, 300))


def marks_in(folder, text):
    (folder / "a_events.csv").write_text(text)
    return read_events(folder / "a_events.csv", duration_s=100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seizure_start,seizure_end,label\n0,70,0\n70,90,1\n", 'line 2: unknown label "0"'),
        ("seizure_start,seizure_end,type\n10,20,focal\n30,70,Artifact\n", "line 3: unknown type"),
        ("Start (ms),Duration,Label\n70000,50,seizure\n", 'Duration is "50", which is ambiguous'),
        ("file,seizure_start,seizure_end\na.edf,70,90\nb.edf,10,20\n", "several recordings"),
        ("onset,duration,eventType\n70,1,sz_onset_left\n90,1,sz_end_left\n", "unknown eventType"),
        ("onset,duration,type,label\n70,10,seizure?,seizure\n", "unknown type"),
        ("onset,duration,eventType\n70,10,sz_possible\n", "unknown eventType"),
    ],
)
def test_rows_that_may_not_be_this_recordings_seizures_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        marks_in(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "Event,Start,End,Description\n1,70,90,seizure\n",
        "file,seizure_start,seizure_end,type\na.edf,70,90,left temporal\n",
        "onset,duration,label\n70,20,Status epilepticus\n",
        "onset,duration,label\n70,0,SzOnset\n90,0,szend_1\n",
    ],
)
def test_typed_events_give_their_seizure(tmp_path, text):
    marks = marks_in(tmp_path, text)
    assert (marks.seizures, marks.notes) == (((70, 90),), ())


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Start,End,Label\n0.000810185,0.001041667,Seizure\n", "too short"),
        ("onset,duration,eventType,recordingDuration\n70,20,sz,3600.00\n", "a recording of 3600 s"),
    ],
)
def test_suspect_times_are_noted(tmp_path, text, note):
    assert note in marks_in(tmp_path, text).notes[0]


def test_an_annotation_that_mne_exported_for_each_channel_is_one_mark(tmp_path):
    annotations = [Annotation(70, 20, f"seizure@@{channel}") for channel in ("C3", "C4")]
    marks = find_marks(tmp_path / "a.edf", duration_s=100, annotations=annotations)
    assert (marks.seizures, marks.notes) == (((70, 90),), ())


def test_markers_of_one_sample_are_instants(tmp_path):
    raw = mne.io.RawArray(SAMPLES_UV / 1e6, mne.create_info(["C3", "C4"], 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1, 2], [0.01, 0.01], ["Comment/Seizure", "Comment/Seizure end"]))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert read_recording(tmp_path / "a_raw.fif").seizures == ((1, 2),)


@pytest.mark.parametrize(
    ("title", "gain_uv"), [("ECG in mV", 1), ("EEG in uV, ECG in mV", 1), ("EEG and ECG in mV", 1000)]
)
def test_a_table_gives_only_its_eeg_in_its_own_unit(tmp_path, title, gain_uv):
    header = "Time offset,C3.P3,C4.P4,ECG,OSAT,seizure_label,is_ictal,Unnamed: 0.1,patient_age"
    rows = [f"{n / 250},{a},{b},1,98,{n // 200},0,{n},11" for n, (a, b) in enumerate(SAMPLES_UV.T)]
    (tmp_path / "a.csv").write_text("\n".join(["Sampling rate: 250 Hz", title, header, *rows, ""]))
    montage = read_recording(tmp_path / "a.csv").montage
    assert (montage.channels, montage.gains_uv) == (("C3-P3", "C4-P4"), (gain_uv, gain_uv))
