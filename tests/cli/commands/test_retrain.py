import json
import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from records import archive, constant, store, stored_alarm
from seizbed import InputError, clock
from seizbed.detector.model_file import model_id
from seizbed.reading.marks.find import events_path
from seizbed.retraining.registry import keep_base_model
from seizbed_cli.commands.retrain import retrain

app = typer.Typer()
app.command()(retrain)


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "--json" in arguments else done.stdout


@pytest.fixture
def record(tmp_path, quick_model):
    keep_base_model(tmp_path, constant(quick_model, False))
    archive(tmp_path, "[bed] 1")
    archive(tmp_path, "calm", seconds=5, seizures=[])
    return tmp_path


def test_retrain_then_history_then_rollback(record, quick_model):
    base = model_id(constant(quick_model, False))
    assert base in run(record, "--history")
    promoted, skipped = run(record, "--json")["attempts"]
    assert (promoted["outcome"], skipped["outcome"]) == ("promoted", "skipped")
    new = promoted["candidate"]
    history = run(record, "--history", "--json")
    assert {name: each["live"] for name, each in history["patients"].items()} == {
        "[bed] 1": new,
        "calm": base,
    }
    assert history["attempts"] == [promoted, skipped]
    assert f"withdrew {new}. Model {base} is live" in run(record, "--rollback", "--patient", "[bed] 1")
    told = run(record, "--history", "--patient", "[bed] 1")
    assert f"[bed] 1: promoted {new}" in told
    assert "rolled back" in told
    assert "calm" not in told


def test_a_schedule_repeats(record):
    made = run(record, "--patient", "calm", "--schedule", "recent", "--every", 0.1, "--rounds", 2, "--json")
    assert [(each["patient"], each["schedule"]) for each in made["attempts"]] == [("calm", "recent")] * 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--schedule dayly", 'Did you mean "daily"?'),
        ("--every 0", "--every is 0.0"),
        ("--window nan", "--window is nan"),
        ("--unmarked maybe", "'non-seizure' or 'unknown'"),
        ("--patient clam", 'Did you mean "calm"?'),
        ("--rollback", "Add --patient"),
        ("--rollback --patient calm", "no retrained model"),
        ("--to base", "Add --rollback"),
        ("--history --schedule daily", "do not go together"),
    ],
)
def test_bad_flags_are_explained(record, flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        run(record, *flags.split())


def test_a_bad_record_is_explained(tmp_path, quick_model):
    with pytest.raises(InputError, match="no base model"):
        run(tmp_path)
    keep_base_model(tmp_path, quick_model)
    with pytest.raises(InputError, match="no EEG"):
        run(tmp_path)
    events_path(archive(tmp_path)[0].path).write_text("nonsense")
    with pytest.raises(InputError, match=r'could not retrain "bed 1".*no header'):
        run(tmp_path)


def test_the_standbys_alarms_teach_and_an_unread_store_lets_nothing_be_assumed(tmp_path, quick_model):
    keep_base_model(tmp_path, constant(quick_model, False))
    archive(tmp_path, seconds=400, seizures=[(100, 110), (250, 260)], marks=False)
    (tmp_path / "standby").mkdir()
    store(tmp_path / "standby", stored_alarm(101, 110, "confirmed"), stored_alarm(251, 260, "confirmed"))
    (tmp_path / "alarms.db").touch()
    (doubtful,) = run(tmp_path, "--json")["attempts"]
    assert (doubtful["trained_on"]["seizures"], doubtful["trained_on"]["assumed_windows"]) == (1, 0)
    assert doubtful["unread"] == [f"{tmp_path / 'alarms.db'} is empty. Restore it from a copy."]
    store(tmp_path)
    (sound,) = run(tmp_path, "--json")["attempts"]
    assert (sound["outcome"], sound["unread"]) == ("promoted", [])


def test_cut_files_are_named_and_the_rest_is_used(record):
    (cut,) = archive(record, "[bed] 1", start_s=200, seconds=5, seizures=[], marks=False)
    cut.path.write_bytes(cut.path.read_bytes()[:300])
    promoted, other = run(record, "--json")["attempts"]
    assert (promoted["outcome"], other["unread"]) == ("promoted", [])
    assert str(cut.path) in promoted["unread"][0]
    (path,) = record.glob("models/*/registry.json")
    path.write_bytes(path.read_bytes()[:20])
    assert list(run(record, "--history", "--json")["patients"]) == ["calm"]
    with pytest.raises(InputError, match=r"registry\.json is damaged"):
        run(record, "--history", "--patient", "[bed] 1")


def test_the_history_bears_the_time_of_day(record, monkeypatch):
    year_ns = 365 * 86_400 * 10**9
    monkeypatch.setattr(clock, "step_ns", lambda: year_ns)
    before_ns = clock.now_ns() + year_ns
    (attempt,) = run(record, "--patient", "[bed] 1", "--json")["attempts"]
    run(record, "--rollback", "--patient", "[bed] 1")
    (version,) = run(record, "--history", "--json")["patients"]["[bed] 1"]["versions"]
    assert (
        before_ns
        < attempt["started_ns"]
        < version["promoted_ns"]
        < attempt["finished_ns"]
        < version["rolled_back_ns"]
    )


def test_the_folder_of_all_runs_suggests_a_command_that_can_be_pasted(tmp_path, quick_model):
    record = tmp_path / "our ward" / "0123abcd"
    keep_base_model(record, quick_model)
    with pytest.raises(InputError) as refusal:
        run(record.parent)
    assert shlex.split(str(refusal.value).split("newest: ")[1]) == ["seizbed", "retrain", str(record)]
