import json
import re
import shlex

import pytest

from browser import Page
from command import seizbed, seizbed_json
from seizbed_benchmarks.results.result_files import earlier_files
from signals import burst_recording, write_edf

NAME = "<img src=x onerror=alert(1)> [bold]#+"


@pytest.fixture(scope="module")
def compared(tmp_path_factory, quick_model_file):
    folder = tmp_path_factory.mktemp("compared")
    write_edf(folder / NAME / "a.edf", burst_recording(1, seconds=2, seizures=[(0.75, 2)]))
    scenario = {"name": NAME, "data": NAME, "model": str(quick_model_file), "placements": ["split"]}
    (folder / "s.yaml").write_text(json.dumps(scenario))
    flags = ["--placement", "cloud", "--placement", "edge", "--link", "3g", "--out", folder / "out"]
    flags += ["--record", folder / "Ann's record"]
    done = seizbed("compare", folder / "s.yaml", *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout, json.loads((folder / "out" / "results.json").read_text()), folder / "out"


def test_the_terminal_shows_a_row_for_each_run_and_the_verdict(compared):
    printed, results, _ = compared
    assert re.findall(r"^(\w+).* 13/13 ", printed, re.MULTILINE) == ["cloud", "edge"]
    assert results["verdict"] in printed


def test_the_suggested_command_can_be_pasted(compared):
    printed, _, out = compared
    record = out.with_name("Ann's record")
    assert shlex.split(printed.rpartition("See: ")[2]) == ["seizbed", "alarms", "list", str(record)]


def test_results_have_the_keys_of_the_public_contract(compared):
    _, results, _ = compared
    run = results["runs"][0]
    assert results["format"] == 1
    assert set(run) >= {
        *("placement", "detector", "patients", "valid", "windows_expected", "windows_decided"),
        *("decisions_sha256", "latency_ms", "breakdown_ms", "uplink_bytes", "alarms"),
    }
    assert set(run["latency_ms"]) == {"mean", "p50", "p95", "p99", "max"}
    assert set(run["alarms"][0]) >= {
        "id",
        "patient",
        "caregiver",
        "onset_s",
        "algorithm_delay_s",
        "system_delay_ms",
    }
    assert [alarm["patient"] for alarm in run["alarms"]] == [NAME, NAME]
    assert results["scenario"]["link"]["rtt_ms"] == 300


def test_in_a_browser_the_report_is_self_contained_and_names_stay_text(compared):
    _, results, out = compared
    page = Page(out / "report.html")
    assert page.is_self_contained
    assert page.tags.count("figure") == 2
    for text in (results["verdict"], f"{NAME}:", "algorithm", "queue", "compute", "network", "C0-P0"):
        assert text in page.text


@pytest.mark.slow
def test_repeats_are_interleaved_and_their_drills_cross_the_link_uncounted(ward, quick_model_file, tmp_path):
    flags = ["--placement", "edge", "--placement", "cloud", "--link", "rtt_ms=200", "--repeat", 2]
    results = seizbed_json("compare", "--data", ward, "--model", quick_model_file, *flags, "--out", tmp_path)
    runs = results["runs"]
    assert [(run["name"], run["round"]) for run in runs] == [
        ("edge", 0),
        ("cloud", 0),
        ("cloud", 1),
        ("edge", 1),
    ]
    for run in runs:
        assert 0 < run["warm_up_windows"] == run["windows_decided"] - len(run["window_latencies_ms"])
        assert sum(run["breakdown_ms"].values()) == pytest.approx(run["latency_ms"]["mean"], abs=0.01)
        assert run["drills"]["remote"]["median_ms"] >= 100
    assert runs[1]["drills"]["bedside"]["median_ms"] >= 200
    assert runs[0]["uplink_bytes"] < 300
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == 5
    assert earlier_files(tmp_path) == {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")}
    assert "Over 2 rounds" in Page(tmp_path / "report.html").text


@pytest.mark.slow
@pytest.mark.alone
def test_a_held_out_seizure_of_chb01_reaches_both_caregivers_in_time(data, tmp_path):
    files = sorted((data / "chbmit-23ch" / "chb01").glob("*.edf"))
    held_out = next(file for file in files if file.name.startswith("chb01_03_2986"))
    model, events = tmp_path / "chb01.model", tmp_path / "events.tsv"
    seizbed_json("train", "rseiz", *(file for file in files if file != held_out), "--out", model)
    offline = seizbed_json("detect", model, held_out, "--out", events)
    flags = ["--model", model, "--data", held_out, "--placement", "split", "--out", tmp_path]
    [run] = seizbed_json("compare", *flags)["runs"]
    assert run["decisions_sha256"] == offline["decisions_sha256"]
    assert [(alarm["caregiver"], alarm["onset_s"]) for alarm in run["alarms"]] == [
        ("bedside", 10),
        ("remote", 10),
    ]
    for alarm in run["alarms"]:
        assert alarm["algorithm_delay_s"] + alarm["system_delay_ms"] / 1000 <= 8
        assert float(events.read_text().splitlines()[1].split()[0]) == alarm["raised_s"]
