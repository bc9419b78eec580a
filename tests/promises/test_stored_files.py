"""What a release stored still opens, whole, and gives what it gave under that release."""

import json

import pytest

from command import seizbed_json
from promises.in_process import command_json
from promises.stored.comparing import losses
from promises.stored.reading import READERS, RESULTS, read
from promises.surface.json_output import DOCUMENTS


@pytest.mark.parametrize("kind", READERS)
def test_files_read_as_the_release_read_them(release, files, kind):
    contents = release.contents(kind)
    assert contents
    assert losses(contents, read(kind, files)) == []


def test_results_lose_nothing_in_the_models_that_write_them_today(files):
    commands = {f"results/{folder}/results.json": command for folder, command in RESULTS.items()} | {
        "results/evaluate/evaluation.json": "evaluate",
        "results/study/study.json": "study",
        "board.json": "calibrate",
    }
    for name, command in commands.items():
        text = (files / name).read_text()
        parsed = DOCUMENTS[command].model_validate_json(text)
        assert losses(json.loads(text), json.loads(parsed.model_dump_json()), name) == []


def test_the_alarms_of_both_stores_are_listed(release, files):
    """An alarm that is in both may be listed once, with each column taken from either store."""
    stored = [row for rows in release.contents("alarm-stores").values() for row in rows]
    listed = command_json("alarms", "list", files / "record")["alarms"]
    assert {alarm["id"] for alarm in listed} == {row["id"] for row in stored}
    for alarm in listed:
        rows = [row | {"review": row["review"] or "unreviewed"} for row in stored if row["id"] == alarm["id"]]
        for column in rows[0]:
            assert alarm[column] in [row[column] for row in rows], column


def test_stored_alarms_can_still_be_reviewed(release, files):
    ids = {row["id"] for rows in release.contents("alarm-stores").values() for row in rows}
    command_json("alarms", "reject", files / "record", *ids)
    listed = command_json("alarms", "list", files / "record")["alarms"]
    assert {(alarm["id"], alarm["review"]) for alarm in listed} == {(own, "rejected") for own in ids}


@pytest.mark.slow
def test_results_run_again_to_the_same_decisions_and_keys(files):
    path = files / "results/compare/results.json"
    then = json.loads(path.read_text())
    now = seizbed_json("compare", path, "--data", files / "patients", "--out", files / "again")
    assert now["runs"][0]["decisions_sha256"] == then["runs"][0]["decisions_sha256"]
    assert now["signals_sha256"] == then["signals_sha256"]
    assert losses(then["model"], now["model"]) == []
    assert _key_paths(then) - _key_paths(now) == set()  # also those that no pydantic model names


def _key_paths(value, path=""):
    if isinstance(value, list):
        return {inner for item in value for inner in _key_paths(item, f"{path}[]")}
    if isinstance(value, dict):
        items = {f"{path}.{key}": item for key, item in value.items()}
        return {*items, *(inner for place, item in items.items() for inner in _key_paths(item, place))}
    return set()
