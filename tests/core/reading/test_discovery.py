import pytest

from seizbed import InputError, files
from seizbed.reading import discovery
from seizbed.reading.discovery import find_patients, find_recordings
from seizbed.reading.marks.events import events_text

RECORDING = "time,C3-P3\n0,1\n0.004,2\n"


def patients_in(folder, names, texts=None):
    for name, text in (dict.fromkeys(names, "") | (texts or {})).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {patient: [file.name for file in found] for patient, found in find_patients(folder).items()}


def test_a_bids_patient_is_the_subject_across_sessions(tmp_path):
    names = [
        *("participants.tsv", "sub-01/ses-2/sub-01_scans.tsv", "sub-01/ses-2/eeg/a_events.tsv"),
        *("sub-01/ses-10/eeg/b_eeg.bdf", "sub-01/ses-2/eeg/a_eeg.edf", "sub-02/eeg/c_eeg.tsv"),
        *("sub-02/eeg/c_channels.tsv", "derivatives/clean/sub-01/eeg/a_eeg.edf", "sourcedata/a.edf"),
        ".git/annex/objects/a.edf",
    ]
    assert patients_in(tmp_path, names) == {"sub-01": ["a_eeg.edf", "b_eeg.bdf"], "sub-02": ["c_eeg.tsv"]}
    assert list(find_patients(tmp_path / "derivatives")) == ["sub-01"]


def test_patients_who_share_a_name_stay_apart(tmp_path):
    names = ["a/sub-01/eeg/r.edf", "b/sub-01/eeg/r.edf", "x/night/r.edf", "y/night/r.edf"]
    assert list(patients_in(tmp_path, names)) == ["a/sub-01", "b/sub-01", "x/night", "y/night"]


def test_physionets_layout_has_a_patient_for_each_folder(tmp_path):
    names = ["RECORDS", "SHA256SUMS.txt", "chb02/chb02-summary.txt", "chb02/chb02_16+.edf.seizures"]
    names += ["chb02/chb02_16+.edf", "chb02/chb02_16.edf", "chb02/chb02_17.edf"]
    assert patients_in(tmp_path, names) == {"chb02": ["chb02_16.edf", "chb02_16+.edf", "chb02_17.edf"]}


def test_other_tables_and_exported_copies_are_not_recordings(tmp_path, monkeypatch):
    notes = []
    monkeypatch.setattr(discovery, "tell", lambda _, note: notes.append(note))
    texts = {
        "p/a.csv": RECORDING,
        "p/b.csv": RECORDING,
        "p/damaged.csv": "",
        "p/damaged_events.tsv": "",
        "p/found.tsv": "end_s\tscore\n1\t0.5\n",
        "p/found_events.tsv": events_text([], duration_s=9),
        "p/e.tsv": events_text([], duration_s=9),
        "p/runs.csv": "name,patients,p50_ms,f1\nedge,4,1.5,0.5\n",
        "p/vitals.csv": "time,pulse\n0,60\n1,61\n",
        "p/impedances.csv": "C3,C4\n5,6\n",
    }
    assert patients_in(tmp_path, ["p/a.edf"], texts) == {"p": ["a.edf", "b.csv", "damaged.csv"]}
    assert "Passed over a.csv, e.tsv, found.tsv, impedances.csv, runs.csv, vitals.csv," in notes[0]


def test_a_folder_past_a_limit_is_refused(tmp_path, monkeypatch):
    (tmp_path / ("a/" * 33)).mkdir(parents=True)
    with pytest.raises(InputError, match="over 32 deep"):
        find_recordings(tmp_path)
    monkeypatch.setattr(files, "MAX_FOLDER_ENTRIES", 5)
    with pytest.raises(InputError, match="over 5 files"):
        find_recordings(tmp_path)
