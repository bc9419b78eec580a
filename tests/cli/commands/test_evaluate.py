import json
import re

import pytest

from browser import Page
from command import seizbed, seizbed_json
from signals import burst_recording, write_edf

NAME = "<img src=x> [bold]"


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluated")
    for seed in range(3):
        write_edf(folder / NAME / f"{seed}.edf", burst_recording(seed, seconds=30, seizures=[(15, 30)]))
    done = seizbed(
        "evaluate", "rseiz2", folder, "--classifier", "naive-bayes", "--window", 3, "--out", folder / "out"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, json.loads((folder / "out" / "evaluation.json").read_text()), folder / "out"


def test_the_terminal_has_a_row_for_each_patient_and_the_hours_behind_the_false_alarms(evaluated):
    printed, _, _ = evaluated
    assert re.findall(r"^(.+?) +3/3 ", printed, re.MULTILINE) == [NAME, "all, pooled"]
    assert re.search(r"^mean of patients +1\.00", printed, re.MULTILINE)
    assert "over 0.01 hours" in printed


def test_the_json_has_the_keys_of_the_public_contract(evaluated):
    _, found, _ = evaluated
    assert [found[key] for key in ("seizures", "detected", "false_alarms", "non_seizure_hours")] == [
        3,
        3,
        0,
        0.0125,
    ]
    assert 0 < found["mean_delay_s"] <= 4
    assert (found["format"], found["classifier"], found["window_s"]) == (1, "naive-bayes", 3)


def test_in_a_browser_the_plots_are_self_contained_and_names_stay_text(evaluated):
    page = Page(evaluated[2] / "evaluation.html")
    assert page.is_self_contained
    assert page.tags.count("figure") == 4
    assert page.text.count(f"{NAME}, ") == 3


@pytest.mark.slow
def test_swift_is_sooner_than_rseiz_with_fewer_false_alarms(data):
    swift, rseiz = (seizbed_json("evaluate", name, data / "chbmit-2ch") for name in ("swift", "rseiz"))
    assert swift["detected"] >= 0.95 * swift["seizures"] == 38
    assert swift["mean_delay_s"] <= 0.75 * rseiz["mean_delay_s"]
    assert swift["false_alarms"] <= 0.5 * rseiz["false_alarms"]
