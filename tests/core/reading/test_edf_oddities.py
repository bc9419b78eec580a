"""A recording saved again in each way that people do gives the clean result, or a message."""

from datetime import datetime

import edfio
import numpy as np
import pytest

from edf_bytes import Trace, edf_bytes, microvolts, stamps, traces_of
from seizbed import InputError, read_recording
from seizbed.reading import limits
from seizbed.reading.edf import source as edf_source
from seizbed.reading.open import examine
from signals import burst_recording

CLEAN = burst_recording(0, seconds=6, channels=2)
TRACES = traces_of(CLEAN)
NOISE = burst_recording(1, seconds=12, channels=1).digital[0]


def saved(traces=TRACES, records=6, **options):
    return edf_bytes(traces, records=records, **options)


@pytest.fixture
def examined(tmp_path):
    def examined(content, name="a.edf"):
        (tmp_path / name).write_bytes(content)
        return examine(tmp_path / name)

    return examined


def in_unit(unit, low=-32768, high=32767):
    return saved(traces_of(CLEAN, unit=unit, physical=(low, high)))


SAME = {
    "unknown count": (saved(count=-1), "does not say how many"),
    "count of zero": (saved(count=0), "does not say how many"),
    "blank count": (saved(count=""), "does not say how many"),
    "stale count": (saved(count=2), "promises 2 data records: read all 6"),
    "cut last record": (saved(count=7) + bytes(300), "cut short: read 6 of the 7"),
    "trailing bytes": (saved() + b"\x1a", "last 1 bytes"),
    "short records": (saved(records=48, record_s=0.125), ""),
    "long records": (saved(records=2, record_s=3), ""),
    "decimal commas": (
        saved(traces_of(CLEAN, physical=("-32768,0", "32767,0")), 12, record_s="0,5"),
        "decimal points",
    ),
    "padded with nul": (saved(padding=b"\0"), ""),
    "wrong header size": (saved(header_bytes=256), "misstates its own size"),
    "latin-1 header": (saved(patient="Müller".encode("latin-1")), "not ASCII"),
    "utf-8 header": (saved(patient="山田"), "not ASCII"),
    "no date": (saved(date="00.00.00"), "is no date"),
    "edf+": (saved(lists=stamps(range(6))), ""),
    "edf+d without a gap": (saved(lists=stamps([0.5, 1.5, 2.501, 3.499, 4.5, 5.5]), reserved="EDF+D"), ""),
    "edf+c with a jump": (saved(lists=stamps([0, 1, 2, 9, 10, 11])), "record 4 is stamped +6 s off"),
    "bad annotation": (
        saved(lists=[stamp + b"noon\x14x\x14" for stamp in stamps(range(6))]),
        "Left out 6 of",
    ),
    "bdf": (saved(bdf=True), ""),
    "millivolts": (in_unit("mV", -32.768, 32.767), ""),
    "volts": (in_unit("V", "-.032768", ".032767"), ""),
    "nanovolts": (in_unit("nV", "-32768e3", "32767e3"), ""),
    "no unit": (in_unit(""), "Assumed microvolts"),
    "inverted range": (
        saved([Trace(*trace[:2], "uV", (32767, -32767), (32767, -32767)) for trace in TRACES]),
        "",
    ),
    "beyond the range": (saved(traces_of(CLEAN, physical=(-10, 10), digital_range=(-10, 10))), ""),
    "prefix and case": (
        saved([trace._replace(label=f"EEG {trace.label.lower()}") for trace in TRACES]),
        "as C0-P0",
    ),
}
MICROVOLTS = [
    *("UV", "uv", "u V", "[uV]", "microV", "uVolt", "?V", "\u00b5V", "\u03bcV", "\u00c2\u00b5V"),
    *("\u00b5V".encode(encoding) for encoding in ("latin-1", "cp437")),
    *("\u03bcV".encode(encoding) for encoding in ("shift_jis", "gbk", "euc_kr", "cp1253")),
    *("\u043c\u043a\u0412".encode(encoding) for encoding in ("cp1251", "utf-8")),
]
SAME |= {f"unit {unit!a}": (in_unit(unit), "") for unit in MICROVOLTS}


@pytest.mark.parametrize("kind", SAME)
def test_a_file_saved_another_way_reads_as_the_clean_one(examined, kind):
    content, said = SAME[kind]
    reading = examined(content)
    assert (reading.recording.montage.channels, reading.recording.duration_s) == (CLEAN.montage.channels, 6)
    np.testing.assert_allclose(microvolts(reading.recording), CLEAN.digital, atol=1e-6)
    assert said in " ".join(reading.notes + reading.remarks)
    assert said or not reading.notes


def test_the_content_decides_the_format_not_the_name(examined):
    assert examined(saved(bdf=True), "a.edf").recording.source.format == "BDF"
    assert examined(saved(), "a.csv").recording.source.format == "EDF"


@pytest.mark.parametrize(
    "fields",
    [
        {"date": "24/12/19", "time": "09:05:30"},
        {"date": "24-12-19", "time": " 9. 5.30"},
        {"date": "241219", "time": "090530"},
        {"date": "12/24/yy", "recording": "Startdate 24-dec-2019 X X X"},
    ],
)
def test_dates_and_times_may_be_spelled_otherwise(examined, fields):
    assert examined(saved(**fields)).start == datetime(2019, 12, 24, 9, 5, 30)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (TRACES[0], "a copy of C0-P0"),
        (TRACES[0]._replace(label="C0-P0-1"), "a copy of C0-P0"),
        *((Trace(label, NOISE[:1536]), "placeholder") for label in ("-", ".", "", "--0")),
        *((Trace(label, NOISE), "not EEG") for label in ("ECG", "EKG1-CHIN", "VNS", "POL DC01", "LOC-ROC")),
        (Trace("Sat", NOISE[:6], "%"), 'unit is "%"'),
        (Trace("FZ-CZ", NOISE), "sampled at 512 Hz"),
        (Trace("FZ-CZ", NOISE[:1536], physical=(0, 0)), "no usable range"),
    ],
)
def test_what_is_not_the_eeg_is_left_out_with_the_reason(examined, extra, reason):
    reading = examined(saved([TRACES[0], extra, TRACES[1]]))
    np.testing.assert_array_equal(microvolts(reading.recording), CLEAN.digital)
    [left_out] = reading.left_out
    assert left_out.label == extra.label and reason in left_out.reason
    assert bool(reading.notes) == (extra.label == "FZ-CZ")


def test_an_electrode_grid_keeps_labels_that_would_collide(examined):
    reading = examined(saved([TRACES[0]._replace(label="T3"), TRACES[1]._replace(label="T7")]))
    assert reading.recording.montage.channels == ("T3", "T7")
    np.testing.assert_array_equal(microvolts(reading.recording, ["T7"])[0], CLEAN.digital[1])


def test_annotations_count_from_the_first_sample_in_any_encoding(examined):
    lists = stamps([0.25 + second for second in range(6)])
    lists[0] = b"+0.25\x14\x14Start\x14\0"
    lists[3] += b"+2.25\x151.5\x14R\xe9veil\x14R\xc3\xa9veil\x14\0"
    annotations = examined(saved(lists=lists)).recording.source.annotations
    assert annotations == [(0, None, "Start"), (2, 1.5, "Réveil"), (2, 1.5, "Réveil")]


REFUSED = {
    "volts without a unit": (in_unit("", "-.032768", ".032767"), "too small for microvolts"),
    "millivolts without a unit": (in_unit("", -32.768, 32.767), "too small for microvolts"),
    "only a heart": (saved([Trace("ECG", NOISE)]), r'holds no EEG: left out were "ECG" \(it is not EEG'),
    "unknown unit": (in_unit("counts"), 'holds no EEG: .* unit is "counts"'),
    "sent as text": (saved(records=768, record_s=".0078125").replace(b"\n", b"\r\n"), "may be shifted"),
    "24 bits under EDF's header": (saved(bdf=True, version=0), "may be shifted"),
    "records of no time": (saved(record_s=0), "last 0 s"),
    "overlap": (saved(lists=stamps([0, 1, 2, 2.5, 4, 5]), reserved="EDF+D"), "record 4 starts 0.5 s before"),
    "untimed record": (saved(lists=[*stamps(range(5)), b""], reserved="EDF+D"), "record 6 does not give its"),
    "channels": (saved(signals=9999), "limit of 1,024 channels: found 9,999"),
    "rate": (saved(record_s="0.0001"), "limit of 100,000 Hz"),
    "days": (saved(lists=stamps([*range(5), 10**9]), reserved="EDF+D"), "limit of 60 days"),
    "annotations": (saved(lists=[b"+0\x14\x14" + b"a\x14" * 100_001, *[b""] * 5]), "100,000 annotations"),
    "gaps": (
        saved([Trace("C3", np.zeros(10_002))], 10_002, lists=stamps(range(0, 20_004, 2)), reserved="EDF+D"),
        "limit of 10,000 gaps",
    ),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_is_ambiguous_or_past_a_limit_is_refused_by_name(examined, kind):
    content, message = REFUSED[kind]
    with pytest.raises(InputError, match=rf"a\.edf .*{message}"):
        examined(content)


@pytest.mark.parametrize(
    "limit", ["MAX_FILE_BYTES", "MAX_MEMORY_BYTES", "MAX_RECORDS", "MAX_ANNOTATION_BYTES"]
)
def test_each_limit_of_size_is_held(tmp_path, monkeypatch, limit):
    (tmp_path / "a.edf").write_bytes(saved(lists=stamps(range(6))))
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="past the limit"):
        read_recording(tmp_path / "a.edf")


@pytest.mark.parametrize("block_bytes", [1, 5_000, 2**22])
@pytest.mark.parametrize("bdf", [False, True])
def test_any_piece_reads_as_edfio_reads_it(examined, monkeypatch, block_bytes, bdf):
    monkeypatch.setattr(edf_source, "_BLOCK_BYTES", block_bytes)
    random, top = np.random.default_rng(0), 2**23 if bdf else 2**15
    traces = [Trace(label, random.integers(-top, top, 1536)) for label in ("C3", "ECG", "C4")]
    content = saved(traces, bdf=bdf)
    expected = np.array(
        [signal.digital for signal in (edfio.read_bdf if bdf else edfio.read_edf)(content).signals]
    )
    recording = examined(content).recording
    for start, stop in [(0, 1536), *np.sort(random.integers(0, 1537, (30, 2))).tolist()]:
        np.testing.assert_array_equal(recording.read(start, stop), expected[::2, start:stop])
