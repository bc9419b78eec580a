import os
import signal

import pytest

from seizbed import InputError
from seizbed.files import MAX_TEXT_BYTES, decoded, write_whole
from seizbed.interrupts import interrupts_deferred


def test_if_one_file_cannot_be_written_none_is_replaced(tmp_path):
    (tmp_path / "results").write_text("old")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_whole({tmp_path / "results": b"new", tmp_path / "file" / "report": b"new"})
    assert (tmp_path / "results").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "results"]


def test_ctrl_c_waits_for_the_end_of_the_block():
    steps = []
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), interrupts_deferred():
        os.kill(os.getpid(), signal.SIGINT)
        steps.append("finished")
    signal.signal(signal.SIGINT, earlier)
    assert steps == ["finished"]


TEXT = "data: données/µV\r\nseed: 1\r\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_with_or_without_a_byte_order_mark(tmp_path, mark, encoding):
    (tmp_path / "f").write_bytes((mark + TEXT).encode(encoding))
    assert decoded(tmp_path / "f") == (TEXT, None)


def test_a_code_page_is_assumed_and_the_note_shows_what_came_of_it(tmp_path):
    (tmp_path / "f").write_bytes(f"# ward\n{TEXT}".encode("cp1252"))
    text, note = decoded(tmp_path / "f")
    assert text.endswith(TEXT)
    assert 'Windows-1252: line 2 has "données/µV"' in note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seed: 1\nname: a long name\0\0", "line 2: this is not text"),
        (TEXT.encode("utf-16")[:-1], "line 2: the UTF-16-LE text is damaged"),
        (b"PK\3\4", "a workbook"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=message):
        decoded(tmp_path / "f")


def test_a_huge_text_is_refused(tmp_path):
    (tmp_path / "f").touch()
    os.truncate(tmp_path / "f", MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="over 64 MB"):
        decoded(tmp_path / "f")
