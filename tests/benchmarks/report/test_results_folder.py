"""A folder holds one result, and the files in it that are not Seizbed's stay as they are."""

import json
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from seizbed import InputError
from seizbed.detector.model_file import model_to_bytes
from seizbed_benchmarks.measure.provenance import model_sha256
from seizbed_benchmarks.planning.plan import Plan, ScenarioModels
from seizbed_benchmarks.report import folder as results_folder
from seizbed_benchmarks.results import result_files
from seizbed_benchmarks.results.run import Results

PLAIN = result_files.of_comparison(repeated=False, with_faults=False)
MODEL = "detector.model"


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


@pytest.fixture
def compare_into(quick_model):
    def write(folder, model_file=None):
        results = Results.model_construct(
            verdict="",
            scenario={"model": model_file and str(model_file)},
            model={"sha256": model_sha256(quick_model)},
            runs=[],
        )
        scenario = SimpleNamespace(model=model_file, tests_resilience=False)
        plan = Plan(scenario, None, ScenarioModels.shared(quick_model))
        with (
            results_folder.claimed(folder, PLAIN, model=model_file),
            patch.object(results_folder.pages, "render_compare", return_value="page"),
        ):
            results_folder.write_compare(folder, plan, results)

    return write


@pytest.fixture
def repeated(tmp_path, quick_model):
    """The folder of a repeated comparison with a model, from before `has_model_copy`."""
    results = {"format": 1, "verdict": "", "runs": [], "summaries": [{}]}
    results |= {"scenario": {"model": "/elsewhere/a.model"}, "model": {"sha256": model_sha256(quick_model)}}
    names = ("report.html", "runs.csv", "summary.csv", "figures/delays.svg", "figures/delays.pdf")
    put(tmp_path, dict.fromkeys(names, b"old") | {"results.json": json.dumps(results).encode()})
    put(tmp_path, {MODEL: model_to_bytes(quick_model)})
    return tmp_path


def test_the_earlier_result_goes_and_the_users_files_stay(repeated, compare_into):
    mine = {"notes.txt", "figures/mine.svg", "ranking.csv", "study.json", "older/results.json"}
    put(repeated, dict.fromkeys(mine, b"{}"))
    compare_into(repeated)
    assert files_in(repeated) == {*PLAIN, *mine}


def test_the_result_of_another_command_goes_too(tmp_path, compare_into):
    evaluation = json.dumps(dict.fromkeys(("format", "detector", "szcore", "trade_off"))).encode()
    put(tmp_path, {"evaluation.json": evaluation, "evaluation.html": b"old"})
    compare_into(tmp_path)
    assert files_in(tmp_path) == set(PLAIN)


def test_nothing_goes_if_the_new_result_cannot_be_written(repeated, compare_into):
    before = files_in(repeated)
    with patch("os.fsync", side_effect=OSError(28, "full")), pytest.raises(InputError, match="full"):
        compare_into(repeated)
    assert files_in(repeated) == before
    assert (repeated / "report.html").read_text() == "old"


def test_the_copy_of_a_model_stays_while_it_is_used(repeated, compare_into):
    compare_into(repeated, repeated / MODEL)
    assert files_in(repeated) == {*PLAIN, MODEL}
    compare_into(repeated)
    assert {path.name for path in repeated.iterdir()} == set(PLAIN)


def test_a_model_that_the_user_put_there_is_never_removed(tmp_path, quick_model, compare_into):
    put(tmp_path / "out", {MODEL: model_to_bytes(quick_model)})
    compare_into(tmp_path / "out", tmp_path / "out" / MODEL)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    compare_into(moved)
    assert MODEL in files_in(moved)


def test_nor_is_one_that_the_user_trained_over_the_copy(repeated, compare_into):
    put(repeated, {MODEL: b"another"})
    compare_into(repeated)
    assert (repeated / MODEL).read_text() == "another"


@pytest.mark.parametrize("name", [MODEL, "report.html", "results.json"])
def test_a_folder_is_refused_if_a_users_file_would_be_replaced(
    tmp_path, quick_model_file, compare_into, name
):
    put(tmp_path, {name: b'{"mine": 1}\n{"mine": 2}'})
    with pytest.raises(InputError, match=f"{name} is not part of an earlier result"):
        compare_into(tmp_path, quick_model_file)
    assert files_in(tmp_path) == {name}


def test_a_result_that_was_cut_off_is_replaced(tmp_path, compare_into):
    put(tmp_path, {"results.json": b'{"format": 1, "cre', "report.html": b"old"})
    compare_into(tmp_path)
    assert (tmp_path / "report.html").read_text() == "page"
