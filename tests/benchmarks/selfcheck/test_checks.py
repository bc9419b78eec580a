"""The command that runs the self-checks, and what the checks share."""

import pytest

from seizbed_benchmarks.__main__ import CHECKS, main
from seizbed_benchmarks.selfcheck import retraining_gain
from seizbed_benchmarks.selfcheck.commands import in_parallel, resource_use
from seizbed_benchmarks.selfcheck.finding import Finding


def test_every_finding_is_printed_and_a_missed_target_fails_the_command(monkeypatch, capsys):
    findings = [Finding("a", "1", "2", met=False), Finding("b", "2", "2"), Finding("c", "3")]
    monkeypatch.setitem(CHECKS, "speed", lambda: findings)
    assert main(["speed"]) == 1
    assert capsys.readouterr().out == "MISSED a: 1; target 2\nmet    b: 2; target 2\n       c: 3\n"


def test_an_unknown_check_is_refused_before_any_runs(capsys):
    assert main(["speed", "trainig"]) == 2
    assert "training" in capsys.readouterr().err


def test_parallel_jobs_get_folders_of_their_own_and_answer_in_order():
    folders = dict(in_parallel(dict.fromkeys("cab", lambda folder: folder), at_once=2))
    assert list(folders) == ["c", "a", "b"] and len(set(folders.values())) == 3


def test_a_command_that_fails_is_not_measured():
    with pytest.raises(SystemExit, match="It failed"):
        resource_use("detect", failure="It failed.")


def test_the_gain_from_retraining_is_never_scored_on_the_base_models_own_patient(ward):
    with pytest.raises(SystemExit, match="at least two"):
        retraining_gain.main(ward / "bed 1")
