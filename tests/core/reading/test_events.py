import pytest

from seizbed import InputError
from seizbed.eeg.recording import Span
from seizbed.reading.marks.events import events_text, read_seizures

HEADER = "onset\tduration\teventType\n"


def seizures_in(tmp_path, text, encoding="utf-8", duration_s=100):
    (tmp_path / "e.tsv").write_bytes(text.encode(encoding))
    return read_seizures(tmp_path / "e.tsv", duration_s=duration_s)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_marks_are_sorted_merged_and_cut_to_the_recording(tmp_path, encoding):
    text = f"Ward 3\n{HEADER}90\t20\tsz\n\n0\t5\tbckg\n10\t10\tSZ_foc_a\n15\t10\tsz\n".replace("\n", "\r\n")
    assert seizures_in(tmp_path, text, encoding) == ((10, 25), (90, 100))


CLEAN = HEADER + "12.5\t20\tsz\n1234\t40.25\tsz\n"
SAVED_AGAIN = {
    "commas": CLEAN.replace("\t", ","),
    "semicolons and decimal commas": CLEAN.replace("\t", ";").replace(".", ","),
    "quoted decimal commas": 'onset,duration,eventType\n"12,5",20,sz\n1234,"40,25",sz\n',
    "a sep line": "sep=|\n" + CLEAN.replace("\t", "|"),
    "thousands": CLEAN.replace("1234", "1,234"),
    "thousands with points": CLEAN.replace(".", ",").replace("1234", "1.234"),
    "thousands with spaces": CLEAN.replace("1234", "1\u202f234"),
    "capitals": CLEAN.upper(),
    "blank rows and empty columns": CLEAN.replace("\n", "\t\t\n\n\t\t\t\n"),
    "a title": 'Onset, duration; "ward 3\n2024\t5\n\n' + CLEAN,
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "plain BIDS": "onset\tduration\ttrial_type\n1\tn/a\teyes open\n12.5\t20\tSeizure\n1234\t40.25\tictal\n",
    "starts and ends": "Label,Start time (s),End time (s)\nsz,12.5 s,32.5 s\nsz,1234,1274.25\n",
    "seizure columns": "seizure_start,seizure_end\n12.5,32.5\n1234,1274.25\n",
    "types of seizure": "Seizure onset,Seizure end,Type\n12.5,32.5,GTC\n1234,1274.25,seizure\n",
    "pairs of rows": HEADER + "12.5\t0\tsz_start\n32.5\t0\tsz_end\n1234\t0\tsz_start\n1274.25\t0\tsz_end\n",
    "milliseconds": "onset_ms,duration [ms],type\n12500,20000,sz\n1234000,40250,sz\n",
    "clock times": "start;end;type\n0:00:12,5;00:32,5;sz\n00:20:34;0:21:14,25;sz\n",
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_file_saved_another_way_gives_the_same_marks(tmp_path, way):
    assert seizures_in(tmp_path, SAVED_AGAIN[way], duration_s=3600) == ((12.5, 32.5), (1234, 1274.25))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp1252", "cp437", "mac-roman"])
def test_the_encoding_does_not_change_the_marks(tmp_path, encoding):
    assert seizures_in(tmp_path, f"Hôpital\n{HEADER}1\t2\tsz\n", encoding) == ((1, 3),)


@pytest.mark.parametrize(
    ("row", "seizure"), [("2.500\t1.250", (2.5, 3.75)), ("12.125\t40", (12.125, 52.125)), ("-5\t9", (0, 4))]
)
def test_what_bids_allows_is_not_in_doubt(tmp_path, row, seizure):
    assert seizures_in(tmp_path, f"{HEADER}{row}\tsz\n", duration_s=3600) == (seizure,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("onset duration eventType\n1 2 sz\n", "separated by tabs"),
        (HEADER + "1,234\t2\tsz\n", 'line 2: onset is "1,234", which is ambiguous: it may be 1234 or 1.234'),
        (HEADER + "1.234\t2\tsz\n", "ambiguous"),
        ("onset;duration;eventType\n1.234;2.000;sz\n", "ambiguous"),
        (HEADER + "1,5\t2.5\tsz\n", "decimal mark"),
        ("eventType,onset,duration\nsz,1,5,2\n", "has 4 cells, but the header names 3"),
        (HEADER + "14:30\t2\tsz\n", "hours or minutes"),
        ("start,end,type\n01:30:00,01:31:00,sz\n", "may be a time of day"),
        (HEADER + "2024-01-05 00:00:10\t2\tsz\n", "a date or a time of day"),
        ("onset (samples),duration (samples),type\n256,512,sz\n", "in samples"),
        ("start,end,duration,type\n1,20,5,sz\n", "disagree"),
        ("start,end,type\n20,5,sz\n", "ends before it starts"),
        ("start,begin,end,type\n1,2,5,sz\n", "ambiguous"),
        (HEADER + "1\tnan\tsz\n", 'duration is "nan"'),
        (HEADER + "1\t0\tsz\n", "lasts 0 s"),
        (HEADER + "9996\t40\tsz\n", "the recording lasts 7200 s"),
        (HEADER + "1\t2\tspike\n", 'unknown eventType "spike"'),
        ("onset,duration,trial_type\n1,2,seizure?\n", "unknown trial_type"),
        (HEADER + "1\t2\n", "too few columns"),
        (HEADER + '1\t2\t"sz\n5\t2\tsz\n', "line 2: a quote"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        seizures_in(tmp_path, text, duration_s=7200)


@pytest.mark.parametrize("spans", [(), (Span(1.25, 7), Span(50, 100))])
def test_written_events_read_back(tmp_path, spans):
    (tmp_path / "e.tsv").write_text(events_text(spans, duration_s=100))
    assert read_seizures(tmp_path / "e.tsv", duration_s=100) == spans


def test_written_events_have_the_columns_of_szcores_own_files(data):
    theirs = next((data / "chbmit-23ch").rglob("*_events.tsv")).read_text().splitlines()[0]
    assert events_text((), duration_s=100).splitlines()[0] == theirs
