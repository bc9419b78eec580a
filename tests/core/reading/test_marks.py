import re

import pytest

from seizbed import InputError
from seizbed.reading.marks.find import find_marks
from seizbed.reading.source import Annotation

SUMMARY = (
    "File Name: chb01_03.edf\nNumber of Seizures in File: 1\n"
    "Seizure Start Time: 10 seconds\nSeizure End Time: 30 seconds\n"
)


def marks_of(folder, annotations=(), duration_s=100):
    given = [Annotation(*fields) for fields in annotations]
    return find_marks(folder / "chb01_03.edf", duration_s=duration_s, annotations=given)


def test_the_chbmit_summaries_give_198_seizures_in_141_records(data):
    top = data / "chbmit-annotations"
    records = (top / "RECORDS").read_text().split()
    found = {name: find_marks(top / name, duration_s=15_000).seizures for name in records}
    assert None not in found.values()
    assert (sum(map(len, found.values())), sum(map(bool, found.values()))) == (198, 141)
    # PhysioNet's other lists agree, but for its known slip.
    listed = set((top / "RECORDS-WITH-SEIZURES").read_text().split())
    assert {name for name in found if found[name]} ^ listed == {"chb07/chb07_18.edf", "chb07/chb07_19.edf"}
    assert found["chb09/chb09_08.edf"] == ((2951, 3030), (9196, 9267))
    assert found["chb24/chb24_21.edf"][0].start_s == 2804


def test_the_marks_of_the_clips_are_the_summaries(data):
    clips = list((data / "chbmit-2ch").rglob("*.edf"))
    for clip in clips:
        record, start_s, end_s = re.fullmatch(r"(.+)_(\d+)-(\d+)_eeg", clip.stem).groups()
        whole = find_marks(
            data / "chbmit-annotations" / clip.parent.name / f"{record}.edf", duration_s=15_000
        )
        [seizure] = find_marks(clip, duration_s=int(end_s) - int(start_s)).seizures
        assert seizure.start_s + int(start_s) in [span.start_s for span in whole.seizures]
    assert len(clips) == 40


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SUMMARY.replace("File: 1", "File: 2"), "line 1: the number of seizures"),
        (SUMMARY[: SUMMARY.index("Seizure End")], "line 1: the number of seizures"),
        (SUMMARY.replace("End", "Start"), "line 4: .* is out of place"),
        (SUMMARY.replace("30", "5"), "does not end after it starts"),
        (SUMMARY.replace("30", "3,000"), "ambiguous"),
        (SUMMARY * 2, "listed twice"),
        ("<html>Not found</html>", "has no line"),
    ],
)
def test_a_damaged_summary_is_refused(tmp_path, text, message):
    (tmp_path / "chb01-summary.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        marks_of(tmp_path)


def test_a_record_that_its_summary_omits_is_unlabelled(tmp_path):
    (tmp_path / "chb01-summary.txt").write_text(SUMMARY.replace("_03", "_04"))
    assert marks_of(tmp_path).seizures is None


@pytest.mark.parametrize(
    ("duration_s", "seizures", "note"), [(20, ((10, 20),), "partly outside"), (5, None, "is outside")]
)
def test_a_mark_outside_its_recording_is_reported(tmp_path, duration_s, seizures, note):
    (tmp_path / "chb01-summary.txt").write_text(SUMMARY.upper(), "utf-16")
    marks = marks_of(tmp_path, duration_s=duration_s)
    assert marks.seizures == seizures
    assert note in marks.notes[0]


@pytest.mark.parametrize(
    ("annotations", "seizures", "note"),
    [
        ([], None, ""),
        ([(5, 2, "Eyes closed"), (9, 30, "post-ictal"), (50, None, "no seizure")], None, ""),
        ([(5, None, "Seizure alarm [94ff803b]")], None, ""),
        ([(0, 100, "bckg")], (), ""),
        ([(10, 20, "Focal seizure #1"), (50, 5, "sz_foc_ia")], ((10, 30), (50, 55)), ""),
        ([(30, None, "SZ END"), (10, 0, "Seizure onset"), (20, None, "nurse")], ((10, 30),), ""),
        ([(10, 20, "sz"), (50, 5, "possible seizure")], ((10, 30),), "at 50 s was not taken as a mark"),
        ([(10, 20, "sz"), (50, None, "Seizure")], None, "has no end"),
        ([(10, None, "sz start"), (20, None, "sz start"), (30, None, "sz end")], None, "has no end"),
        ([(30, None, "end of seizure")], None, "has not started"),
    ],
)
def test_annotations_mark_only_what_they_clearly_say(tmp_path, annotations, seizures, note):
    marks = marks_of(tmp_path, annotations)
    assert marks.seizures == seizures
    assert note in marks.notes[0] if note else not marks.notes


def test_an_events_file_goes_before_a_summary_which_goes_before_annotations(tmp_path):
    annotations = [(50, 5, "seizure")]
    (tmp_path / "chb01-summary.txt").write_text(SUMMARY)
    marks = marks_of(tmp_path, annotations)
    assert marks.seizures == ((10, 30),)
    assert re.search("disagree: .*summary.txt has 10 to 30 s, and .*edf has 50 to 55 s", marks.notes[0])
    (tmp_path / "chb01_03_events.csv").write_text("onset,duration,eventType\n50,5,sz\n")
    marks = marks_of(tmp_path, annotations)
    assert (marks.seizures, len(marks.notes)) == (((50, 55),), 1)


@pytest.mark.parametrize("text", ["onset\tduration\ttrial_type\n1\t2\tflash\n", "onset\tduration\n1\t2\n"])
def test_other_events_do_not_make_a_recording_seizure_free(tmp_path, text):
    (tmp_path / "chb01_03_events.tsv").write_text(text)
    assert marks_of(tmp_path).seizures is None
    assert marks_of(tmp_path, [(50, 5, "seizure")]).seizures == ((50, 55),)
