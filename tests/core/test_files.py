import os
import signal

import pytest

from seizbed import InputError
from seizbed.files import write_whole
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
