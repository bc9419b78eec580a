import shlex

import pytest

from seizbed_benchmarks.results.run import Interval
from seizbed_cli.resuming import resumable


def test_the_flag_that_resumes_can_be_pasted(tmp_path, capsys):
    folder = tmp_path / "Ann's $ward 2"

    def interrupted():
        with resumable(folder, {}, 60) as journal:
            for name in ("one", "two"):
                journal.step(name, Interval, lambda: Interval(mean=1))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert shlex.split(capsys.readouterr().err.rpartition("command with ")[2]) == ["--out", str(folder)]
