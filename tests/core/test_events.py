import pytest

from seizbed import InputError
from seizbed.events import events_text, read_seizures
from seizbed.recording import Span

HEADER = "onset\tduration\teventType\n"


def seizures_in(tmp_path, text, encoding="utf-8"):
    (tmp_path / "e.tsv").write_bytes(text.encode(encoding))
    return read_seizures(tmp_path / "e.tsv", duration_s=100)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_marks_are_sorted_merged_and_cut_to_the_recording(tmp_path, encoding):
    text = f"Ward 3\n{HEADER}90\t20\tsz\n\n0\t5\tbckg\n10\t10\tSZ_foc_a\n15\t10\tsz\n".replace("\n", "\r\n")
    assert seizures_in(tmp_path, text, encoding) == ((10, 25), (90, 100))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("onset,duration,eventType\n1,2,sz\n", "separated by tabs"),
        (HEADER + "1,5\t2\tsz\n", 'line 2: onset is "1,5"'),
        (HEADER + "1\tnan\tsz\n", 'duration is "nan"'),
        (HEADER + "1\t0\tsz\n", "lasts 0 s"),
        (HEADER + "2996\t40\tsz\n", "the recording lasts 100 s"),
        (HEADER + "1\t2\tseizure\n", 'unknown eventType "seizure"'),
        (HEADER + "1\t2\n", "too few columns"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        seizures_in(tmp_path, text)


@pytest.mark.parametrize("spans", [(), (Span(1.25, 7), Span(50, 100))])
def test_written_events_read_back(tmp_path, spans):
    (tmp_path / "e.tsv").write_text(events_text(spans, duration_s=100))
    assert read_seizures(tmp_path / "e.tsv", duration_s=100) == spans


def test_written_events_have_the_columns_of_szcores_own_files(data):
    theirs = next((data / "chbmit-23ch").rglob("*_events.tsv")).read_text().splitlines()[0]
    assert events_text((), duration_s=100).splitlines()[0] == theirs
