import os
import re
from datetime import datetime, timedelta

import numpy as np
import pyedflib
import pytest

from seizbed import InputError, read_recording
from seizbed.eeg.recording import ChannelPicker
from seizbed.reading.table import chunked_text
from seizbed.reading.table.source import MAX_TABLE_BYTES, open_table

SAMPLES = np.random.default_rng(0).normal(0, 900, (2, 400)).round(2)
NAMES = "C3-P3 (uV),C4-P4 (uV)"


def table(header=f"time (s),{NAMES}", time=lambda row: row / 256, cell=str, delimiter=","):
    rows = [
        [*([str(time(row))] if time else []), *map(cell, values)]
        for row, values in enumerate(SAMPLES.T.tolist())
    ]
    return "".join(delimiter.join(row) + "\n" for row in [header.split(","), *rows])


def stamp(pattern):
    return lambda row: (datetime(2024, 1, 31, 23, 59, 59) + timedelta(seconds=row / 256)).strftime(pattern)


def without(text, first_line, last_line):
    lines = text.splitlines(keepends=True)
    return "".join(lines[: first_line - 1] + lines[last_line:])


def opened(folder, text, encoding="utf-8"):
    (folder / "r_eeg.csv").write_bytes(text.encode(encoding))
    return open_table(folder / "r_eeg.csv")


def assert_clean(source, unit="uV"):
    assert [channel[:4] for channel in source.channels] == [
        (name, unit, 256, 400) for name in ("C3-P3", "C4-P4")
    ]
    assert np.array_equal(source.read([0, 1], 0, 400), SAMPLES)


CLEAN = table()
SWAPPED_MARKS = str.maketrans(".,", ",.")
SAVED_AGAIN = {
    "clean": CLEAN,
    "tabs": table(delimiter="\t"),
    "semicolons and decimal commas": table(delimiter=";").replace(".", ","),
    "quoted decimal commas": re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', CLEAN),
    "a sep line": "sep=|\n" + table(delimiter="|"),
    "thousands": table(cell='"{:,}"'.format),
    "thousands with points": table(cell="{:,}".format, delimiter=";").translate(SWAPPED_MARKS),
    "exponents": table(cell="{:.8E}".format),
    "true minus signs": table(cell=lambda value: str(value).replace("-", "\u2212")),
    "capitals": CLEAN.replace("time (s)", "TIME [S]"),
    "spaces": CLEAN.replace(",", " , "),
    "blank rows and empty columns": CLEAN.replace("\n", ",,\r\n\r\n,,,,\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r").strip(),
    "a title": "Ward 3; night, 2\n2024\nAge,31\nLow-pass 70 Hz\n\n" + CLEAN,
    "numpy's header": "# " + CLEAN,
    "a row of units": table("time,C3-P3,C4-P4").replace("\n", "\ns,uV,uV\n", 1),
    "units as suffixes": table("time_ms,C3-P3_uV,C4-P4 uV", lambda row: row / 0.256),
    "facts in the title": "Sampling rate: 256,0 Hz\nUnit: uV\n" + table("C3-P3,C4-P4", None),
    "a count of samples": "fs,256\n" + table(f"sample,{NAMES}", lambda row: row % 256),
    "pandas' index": table(f",time (s),{NAMES}", lambda row: f"{row},{row / 256}"),
    "other columns": table(f"time (s),seizure,stage,{NAMES}", lambda row: f"{row / 256},{row % 2},awake"),
    "rounded times": table(time=lambda row: f"{row / 256:.3f}"),
    "times rounded past a sample": table(time=lambda row: f"{row / 256:.2f}"),
    "whole milliseconds": table(f"timestamp,{NAMES}", lambda row: 1_700_000_000_000 + row * 1000 // 256),
    "Unix seconds": table(time=lambda row: 1.7e9 + row / 256),
    "ISO timestamps": table(f"time,{NAMES}", stamp("%Y-%m-%dT%H:%M:%S.%fZ")),
    "American timestamps": table(f"time,{NAMES}", stamp("%m/%d/%Y %I:%M:%S.%f %p")),
    "times of day": table(f"time,{NAMES}", stamp("%H:%M:%S.%f")),
}


@pytest.fixture(params=["whole", "in pieces"])
def pieces(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(chunked_text, "MAX_LINE_BYTES", 4096)


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_recording_saved_another_way_gives_the_same_samples(tmp_path, pieces, way):
    assert_clean(opened(tmp_path, SAVED_AGAIN[way]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_the_encoding_does_not_change_the_samples(tmp_path, pieces, encoding):
    source = opened(tmp_path, CLEAN.replace("uV", "µV").replace("\n", "\r\n"), encoding)
    assert_clean(source, "µV")
    assert len(source.notes) == (encoding == "cp1252")
    for start, stop in np.sort(np.random.default_rng(1).integers(0, 401, (10, 2))):
        assert np.array_equal(source.read([1], start, stop), SAMPLES[1:, start:stop])


def test_sidecars_give_the_rate_and_the_units(tmp_path):
    (tmp_path / "r_eeg.json").write_text('{"SamplingFrequency": 256, "Units": "V"}')
    assert_clean(opened(tmp_path, table("C3-P3,C4-P4", None)), "V")
    (tmp_path / "r_channels.tsv").write_text("name\ttype\tunits\nC4-P4\tEEG\tmV\nC3-P3\tEEG\tmV\n")
    assert_clean(opened(tmp_path, table("C3-P3,C4-P4", None)), "mV")


@pytest.mark.parametrize("rate", [100, 128, 173.61, 250, 500, 512, 1000, 1024])
@pytest.mark.parametrize("decimals", [3, 6])
def test_rounded_times_give_the_rate_and_show_one_missing_row(tmp_path, rate, decimals):
    text = "time (s),C3\n" + "".join(f"{row / rate:.{decimals}f},5\n" for row in range(3000))
    assert opened(tmp_path, text).channels[0].sampling_rate == rate
    with pytest.raises(InputError, match="If rows are missing"):
        opened(tmp_path, without(text, 1200, 1200))


@pytest.mark.parametrize(("rate", "start_s", "form"), [(173.61, 0, "g"), (250, 100.3, ".3f")])
def test_times_as_programs_print_them_give_the_rate(tmp_path, rate, start_s, form):
    text = "time (s),C3\n" + "".join(f"{start_s + row / rate:{form}},5\n" for row in range(300))
    assert opened(tmp_path, text).channels[0].sampling_rate == rate


REFUSED = {
    "line 300: .* If rows are missing": without(CLEAN, 300, 320),
    "line 402: .* missing or repeated": CLEAN + CLEAN.splitlines()[-1],
    "keeps to no one sampling rate": table(time=lambda row: row / 256 + max(row - 200, 0) / 2000),
    "may count samples or time": table(f"time,{NAMES}", lambda row: row),
    "no sampling rate of EEG": table(time=lambda row: row),
    "does not give its sampling rate": table(f"index,{NAMES}", lambda row: row),
    "count of samples changes by 2": "fs=256\n" + without(table(f"n,{NAMES}", lambda row: row), 9, 9),
    "250 Hz, and .* 256 Hz": "Sample rate: 250 Hz\n" + CLEAN,
    "rate in the title .* ambiguous": "Sample rate: 1,000 Hz\n" + table(NAMES, None),
    "sampling rate is ambiguous": without(table(time=lambda row: f"{row / 256:.3f}"), 9, 401),
    "may be 1234 or 1.234": "fs=256\nC3;C4\n12;1,234\n5;7\n",
    "may be 2345 or 2.345": "fs=256\nC3\tC4\n12\t2.345\n5\t7\n",
    "has 6 cells, but the header names 3": CLEAN.replace(".", ","),
    'line 402: column "C4-P4" is empty': CLEAN + "1.5625,3",
    'line 402: column "C3-P3" is "NaN"': CLEAN + "1.5625,NaN,3",
    "line 2 is neither a header nor": CLEAN.replace("\n", "\n-0.00390625,x,x\n", 1),
    "line 3 is neither a header nor": "fs=256\nC3,C4\n#DIV/0!,2\n3,4\n5,6\n",
    "no header right above": without(CLEAN, 1, 1),
    "holds no EEG": "time,label\n0,1\n0.004,1\n",
    "no rows of numbers": f"time,{NAMES}\n",
    "over 2,048 columns": "C3," * 2049,
    "line 2 is over . MB long": "C3\n" + "1" * 2**20,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_or_damaged_is_refused_by_name(tmp_path, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, REFUSED[message])


@pytest.mark.parametrize("first_line", range(170, 200, 2))
def test_a_missing_row_is_found_in_any_piece_and_between_them(tmp_path, monkeypatch, first_line):
    monkeypatch.setattr(chunked_text, "MAX_LINE_BYTES", 128)
    with pytest.raises(InputError, match=f"line {first_line}: "):
        opened(tmp_path, without(without(CLEAN, 210, 401), first_line, first_line))


@pytest.mark.parametrize(
    ("way", "note"),
    [
        ("rounded times", "taken as 256 Hz"),
        ("whole milliseconds", "taken as milliseconds"),
        ("Unix seconds", "Marks count from the first row"),
        ("other columns", 'left out: "seizure", "stage"'),
    ],
)
def test_what_was_assumed_is_noted(tmp_path, way, note):
    assert note in " ".join(opened(tmp_path, SAVED_AGAIN[way]).notes)


def test_a_real_clip_exported_by_other_libraries_reads_as_the_clip(tmp_path, data):
    clip = data / "chbmit-2ch/chb01/chb01_04_1397-1492_eeg.edf"
    samples_uv, headers, _ = pyedflib.highlevel.read_edf(str(clip))
    names = ["time", *(f"EEG {header['label']} [mV]" for header in headers)]
    columns = [np.arange(len(samples_uv[0])) / 250, *(np.array(samples_uv) / 1000)]
    np.savetxt(tmp_path / "r.csv", np.transpose(columns), delimiter=";", header=";".join(names))
    (tmp_path / "r_events.csv").write_text("Start;End;Type\n70,0;95,0;Seizure\n", "utf-16")
    exported, original = read_recording(tmp_path / "r.csv"), read_recording(clip)
    assert (exported.montage.sampling_rate, exported.seizures) == (250, original.seizures)
    pick = ChannelPicker(exported.montage, original.montage.channels, source="r.csv")
    np.testing.assert_allclose(pick(exported.digital), samples_uv, atol=1e-9)


def test_a_huge_table_is_refused_unread(tmp_path):
    (tmp_path / "r.csv").touch()
    os.truncate(tmp_path / "r.csv", MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="over 64 GB"):
        open_table(tmp_path / "r.csv")
