import zipfile

import pytest

from seizbed import InputError
from seizbed.bonn import read_bonn

VALUES = list(range(-2048, 2049))
TEXT = "".join(f"{value}\r\n" for value in VALUES)


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_the_five_zips_hold_100_segments_each(data):
    sets = read_bonn(data / "bonn", "ABCDE")
    assert [(len(each), each[2].patient) for each in sets.values()] == [(100, f"{x}003") for x in "ZONFS"]


def test_repacked_and_unpacked_sets_read_the_same(tmp_path):
    zipped(tmp_path / "z.zip", {"Z/Z001.txt": TEXT, "__MACOSX/Z/._Z001.txt": "junk"})
    (tmp_path / "Z001.txt").write_text(TEXT)
    (tmp_path / "N").mkdir()
    (tmp_path / "N" / "N001.TXT").write_text("\ufeff" + TEXT.replace("\r", ""))
    sets = read_bonn(tmp_path, "AC")
    assert [segment.digital[0].tolist() for each in sets.values() for segment in each] == [VALUES] * 2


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
