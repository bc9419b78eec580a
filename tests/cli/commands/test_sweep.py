import csv
import json
import shutil
import signal
from xml.etree import ElementTree

import pytest

from browser import Page
from command import SEIZBED, read_until, seizbed, seizbed_json, started
from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.measure.provenance import differences
from seizbed_benchmarks.planning.calibration.machine import remembered_host
from seizbed_benchmarks.planning.timed_plan import make_plan
from seizbed_benchmarks.results.result_files import earlier_files
from seizbed_benchmarks.sweep.plan import plan_sweep

NAME = "=<img src=x> $a^$"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"repeat": 5000}, r"would take about [\d.]+ hours.*--max-hours"),
        ({"sweep": {"vary": {"rtt_ms": list(range(30)), "patients": list(range(1, 30))}}}, "870 points"),
        ({"sweep": {"rank_by": "cost"}}, "needs your prices"),
        ({"sweep": {"limits": {"battery_h": 8}}, "edge": "slowdown=4"}, "needs the board's watts"),
        ({"link": "lte;30:3g", "duration_s": 5}, "after the run's 5 s"),
        ({"runner": "hosts"}, "seizbed calibrate"),
    ],
)
def test_a_sweep_that_cannot_be_done_is_refused_before_it_starts(settings, message):
    with pytest.raises(InputError, match=message):
        plan_sweep(load_scenario(patients=1, **settings))


def test_a_bad_flag_exits_2_and_leaves_no_folder(tmp_path):
    done = seizbed("sweep", "--limit", "100", "--out", tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert '"100" is not NAME=VALUE' in done.stderr


@pytest.fixture(scope="module")
def swept(tmp_path_factory, ward, quick_model_file):
    """Interrupted after its first run, and then resumed."""
    folder = tmp_path_factory.mktemp("swept")
    host = remembered_host()
    slow = {"name": NAME, "yardstick_us": host.yardstick_us * 20, "stage_us": {}}
    (folder / "board.json").write_text(host.model_copy(update=slow).model_dump_json())
    flags = [
        *("sweep", "--data", ward, "--model", shutil.copy(quick_model_file, folder), "--out", folder / "out"),
        *("--link", "rtt_ms=200", "--measure", 2, "--price", "per_gb=2", "--checks", 1),
        *("--vary", "rtt=0,400", "--vary", f"edge={folder / 'board.json'}"),
    ]
    with started(*SEIZBED, *flags) as process:
        read_until(process.stderr, "This takes about")
        read_until(process.stderr, "Measuring (?!edge)")
        process.send_signal(signal.SIGINT)
        read_until(process.stderr, "To resume")
        assert process.wait(30) == 130
    kept = [json.loads(line) for line in (folder / "out" / "progress.jsonl").read_text().splitlines()]
    return seizbed_json(*flags), kept, folder


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_with_the_runs_that_it_had(swept):
    results, kept, folder = swept
    assert results["runs"][0]["run_id"] == kept[3]["result"]["run_id"]
    assert results["profile"] == kept[2]["result"]
    assert not (folder / "out" / "progress.jsonl").exists()


@pytest.mark.slow
def test_the_results_rank_all_placements_and_set_prediction_beside_measurement(swept):
    results, _, _ = swept
    ranking = {each["name"]: each for each in results["ranking"]}
    assert (len(ranking), next(iter(ranking))) == (16, "edge")
    assert len({run["name"] for run in results["runs"]}) == 2
    for run in results["runs"]:
        assert (run["placement"], run["predicted_p50_ms"]) == tuple(
            ranking[run["name"]][key] for key in ("placement", "predicted_p50_ms")
        )
        assert run["predicted_p50_ms"] > 0
    [check] = results["map"]["checks"]
    assert {run["name"] for run in check["runs"]} == {check["winner"], check["rival"]}


@pytest.mark.slow
def test_the_page_tables_and_figures_hold_the_results_and_names_stay_text(swept):
    results, _, folder = swept
    page = Page(folder / "out" / "report.html")
    assert page.is_self_contained
    assert all(text in page.text for text in (results["verdict"], NAME, "estimates"))
    tables = {
        name: list(csv.DictReader((folder / "out" / f"{name}.csv").read_text().splitlines()))
        for name in ("ranking", "map")
    }
    assert [float(row["predicted_p50_ms"]) for row in tables["ranking"]] == [
        each["predicted_p50_ms"] for each in results["ranking"]
    ]
    assert tables["map"][0]["edge"] == f"'{NAME}"
    for name in ("ranking", "pareto", "map"):
        assert "edge" in "".join(
            ElementTree.parse(folder / "out" / "figures" / f"{name}.svg").getroot().itertext()
        )
        assert (folder / "out" / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    out = folder / "out"
    assert earlier_files(out) == {str(path.relative_to(out)) for path in out.rglob("*.*")}


@pytest.mark.slow
def test_the_result_can_be_run_again_without_its_model_or_profile(swept):
    results, _, folder = swept
    for name in ("quick.model", "board.json"):
        (folder / name).unlink()
    scenario = load_scenario(folder / "out" / "results.json")
    assert scenario.model_dump(mode="json") | {"model": None} == results["scenario"] | {"model": None}
    assert differences(make_plan(scenario), results) == []
    assert differences(make_plan(scenario.model_copy(update={"patients": 1})), results) == ["the signals"]


@pytest.mark.slow
def test_the_study_sets_each_board_and_link_against_the_papers_claim(tmp_path):
    study = seizbed_json("study", "--detector", "swift", "--duration", 2, "--out", tmp_path)
    cases = {(case["board"], case["link"]): case for case in study["cases"]}
    far = cases["pi5", "geo"]
    assert (len(cases), far["best"]) == (20, "edge")
    whole_ms = far["algorithm_delay_s"] * 1000 + far["cloud_ms"]
    assert far["changeable_share"] == pytest.approx((far["cloud_ms"] - far["edge_ms"]) / whole_ms, rel=0.1)
    assert study["detectors"][0]["measured"][-1]["runs"][-1]["drills"]["bedside"]["median_ms"] > 300
    page = Page(tmp_path / "study.html")
    assert all(text in page.text for text in (study["verdict"], "0.85 s", "synthetic seizures"))
    assert earlier_files(tmp_path) == {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")}
