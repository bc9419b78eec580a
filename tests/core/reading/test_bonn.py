import zipfile

import numpy as np
import pytest

from seizbed import InputError
from seizbed.reading.bonn import read_bonn
from seizbed.reading.bonn_source import open_bonn
from seizbed.reading.discovery import find_patients, find_recordings
from seizbed.reading.marks.find import find_marks

VALUES = list(range(-2048, 2049))
TEXT = "".join(f"{value}\r\n" for value in VALUES)


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_the_five_zips_hold_100_segments_each(data):
    sets = read_bonn(data / "bonn", "ABCDE")
    assert [(len(segments), segments[2].patient) for segments in sets.values()] == [
        (100, f"{x}003") for x in "ZONFS"
    ]


def test_repacked_and_unpacked_sets_read_the_same(tmp_path):
    zipped(tmp_path / "z.zip", {"Z/Z001.txt": TEXT, "__MACOSX/Z/._Z001.txt": "junk"})
    (tmp_path / "Z001.txt").write_text(TEXT)
    (tmp_path / "N").mkdir()
    (tmp_path / "N" / "N001.TXT").write_text("\ufeff" + TEXT.replace("\r", ""))
    sets = read_bonn(tmp_path, "AC")
    assert [segment.digital[0].tolist() for segments in sets.values() for segment in segments] == [VALUES] * 2


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"S001.txt": TEXT}, r"lacks Bonn's set A \(Z\.zip\)"),
        ({"Z001.txt": TEXT[:-6]}, "Z001.txt in .* has 4,096 samples"),
        ({"Z001.txt": TEXT + "1,5"}, "not a list of 16-bit whole numbers"),
        ({"Z001.txt": TEXT + "70000"}, "not a list of 16-bit whole numbers"),
        ({"Z001.txt": TEXT, "old/Z001.txt": TEXT.replace("2048", "1")}, "differ"),
    ],
)
def test_a_bad_set_is_explained(tmp_path, members, message):
    zipped(tmp_path / "Z.zip", members)
    with pytest.raises(InputError, match=message):
        read_bonn(tmp_path, "A")


def test_a_cut_download_is_explained(tmp_path):
    (tmp_path / "Z.zip").write_bytes(b"PK\3\4")
    with pytest.raises(InputError, match=r"cannot read .*Z\.zip"):
        read_bonn(tmp_path, "A")


def test_a_real_segment_reads_as_numpy_reads_it(data):
    assert [(name, len(files)) for name, files in find_patients(data / "bonn").items()] == [
        (name, 100) for name in "FNOSZ"
    ]
    with zipfile.ZipFile(data / "bonn/N.zip") as archive:
        expected = np.loadtxt(archive.read("N007.TXT").splitlines())
    assert np.array_equal(open_bonn(data / "bonn/N.zip/N007.TXT").read([0], 5, 4097)[0], expected[5:])


def test_a_repacked_zip_is_a_folder_of_recordings_and_only_set_e_is_seizure(tmp_path):
    zipped(tmp_path / "s.zip", {"S/S001.txt": TEXT, "__MACOSX/S/._S001.txt": "junk"})
    zipped(tmp_path / "z.zip", {"Z/Z001.txt": TEXT})
    zipped(tmp_path / "letters.zip", {"a.txt": "Dear"})
    (tmp_path / "Z001.txt").write_text(TEXT, "utf-16")
    found = find_recordings(tmp_path)
    assert found == [tmp_path / "Z001.txt", tmp_path / "s.zip/S001.txt"]
    assert find_recordings(found[1]) == find_recordings(tmp_path / "s.zip") == found[1:]
    assert [open_bonn(path).read([0], 0, 4097)[0].tolist() for path in found] == [VALUES] * 2
    assert [find_marks(path, duration_s=23.6).seizures for path in found] == [(), ((0, 23.6),)]
    with pytest.raises(InputError, match=r"Name one, as in .*s\.zip/S001\.txt"):
        open_bonn(tmp_path / "s.zip")


@pytest.mark.parametrize(
    ("members", "method", "message"),
    [
        ({"Z001.txt": "0" * (2**20 + 1)}, zipfile.ZIP_DEFLATED, "unpacks to over 1 MB"),
        ({"Z001.txt": TEXT}, zipfile.ZIP_BZIP2, "not packed in the usual way"),
        (dict.fromkeys(map(str, range(10_001)), ""), zipfile.ZIP_STORED, "over 10,000 files"),
    ],
)
def test_a_zip_past_a_limit_is_refused(tmp_path, members, method, message):
    zipped(tmp_path / "Z.zip", members, method)
    with pytest.raises(InputError, match=message):
        find_recordings(tmp_path)
