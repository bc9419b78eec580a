import csv
import io
import json
from contextlib import closing

import pytest
import typer
from typer.testing import CliRunner

from archive_writer import MONTAGE, RATE, SECOND, START_NS, signal
from seizbed import InputError, clock
from seizbed.alarm_store import AlarmStore, StoredAlarm
from seizbed.archive.stretch import write_stretch
from seizbed.events import read_seizures
from seizbed_cli import alarms

APP = typer.Typer()
APP.add_typer(alarms.app, name="alarms")


def run(*arguments):
    done = CliRunner().invoke(APP, ["alarms", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def listed(*arguments, key="id"):
    return [alarm[key] for alarm in json.loads(run("list", *arguments, "--json").stdout)["alarms"]]


def alarm(alarm_id, patient, at_s, lasted_s=2, **others):
    due_ns = START_NS + at_s * SECOND
    fields = {"run": "r1", "window": 3, "signal_s": at_s, "model": "m", "side": "primary"}
    times = {"due_ns": due_ns, "raised_ns": due_ns + 5, "last_ns": due_ns + lasted_s * SECOND}
    return StoredAlarm(id=alarm_id, patient=patient, **fields | times | others)


def stored(record, *some):
    record.mkdir(parents=True, exist_ok=True)
    with closing(AlarmStore(record / "alarms.db", create=True, sync=False)) as store:
        store.save(*some)
    return record


@pytest.fixture
def record(tmp_path):
    first = alarm("abc1", "bed 1", 8, 5, ended=True, acknowledged_by="nurse", acknowledged_ns=START_NS)
    return stored(tmp_path / "r1", first, alarm("abd2", "bed 2", 15), alarm("ffe3", "bed 1", 4000))


def test_the_list_shows_each_alarm_and_its_review(record):
    run("reject", record, "f")
    lines = [" ".join(line.split()) for line in run("list", record).stdout.splitlines()]
    assert "abc1 bed 1 2027-01-15 08:00:08 5.0 nurse unreviewed" in lines
    assert "ffe3 bed 1 2027-01-15 09:06:40 2.0+ - rejected" in lines
    assert "3 alarms: 2 unreviewed, 1 rejected." in lines


def test_filters_combine(record, monkeypatch):
    monkeypatch.setattr(clock, "now_ns", lambda: START_NS + 4100 * SECOND)
    run("confirm", record, "abc")
    assert listed(record, "--patient", "bed 1") == ["abc1", "ffe3"]
    assert listed(record, "--patient", "bed 1", "--review", "unreviewed") == ["ffe3"]
    assert listed(record, "--since", "2027-01-15T08:00:10", "--until", "2027-01-15T10:00+01:00") == ["abd2"]
    assert listed(record, "--since", "2m") == ["ffe3"]
    mistyped = run("list", record, "--patient", "bed1")
    assert "No alarm matches, of 3" in mistyped.stdout
    assert 'nothing of "bed1". It has: bed 1, bed 2' in mistyped.stderr


def test_a_review_can_be_changed_and_undone_while_a_run_writes(record):
    with closing(AlarmStore(record / "alarms.db", sync=False)) as service:
        assert "is confirmed; it was unreviewed" in run("confirm", record, "ABC", "ff").stdout
        service.save(alarm("abc1", "bed 1", 8, 9), alarm("ffe", "bed 3", 5000))
        assert listed(record, key="review") == ["confirmed", "unreviewed", "confirmed", "unreviewed"]
        run("reject", record, "ffe")  # a whole id, though another starts with it
        run("reset", record, "abc")
        assert [each.review for each in service.alarms()] == ["", "", "confirmed", "rejected"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["confirm", "ff", "ab"], '2 ids start with "ab": abc1, abd2'),
        (["confirm", "ff", "%"], 'no alarm has an id that starts with "%"'),
        (["reject", ""], "no alarm has an id"),
        (["list", "--review", "confirm"], 'Did you mean "confirmed"'),
        (["list", "--since", "yesterday"], '--since "yesterday" is not a time'),
        (["list", "--since", "1h", "--until", "2h"], "is not before"),
        (["export", "--out", "alarms.db"], "a part of a record"),
        (["export", "--out", "."], "it is a folder"),
        (["export", "--format", "szcore"], "Name a folder"),
        (["export", "--format", "szcore", "--out", "events"], "no archived EEG"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(record, monkeypatch, arguments, message):
    monkeypatch.chdir(record)
    with pytest.raises(InputError, match=message):
        run(arguments[0], record, *arguments[1:])
    assert listed(record, key="review") == ["unreviewed"] * 3


def test_a_folder_that_is_no_record_is_refused_and_left_alone(tmp_path):
    for folder, message in [(tmp_path, r"holds no alarms\.db"), (tmp_path / "missing", "cannot read")]:
        with pytest.raises(InputError, match=message):
            run("list", folder)
    assert not list(tmp_path.iterdir())


def test_the_folder_of_a_comparison_stands_for_all_its_runs(record):
    second = stored(record.parent / "r2", alarm("0a", "bed 1", 10, run="r2"))
    assert listed(record.parent) == ["abc1", "0a", "abd2", "ffe3"]
    assert "Run r2" in run("list", record.parent).stdout
    run("confirm", record.parent, "0", "f")
    assert listed(second, "--review", "confirmed") + listed(record, "--review", "confirmed") == ["0a", "ffe3"]


def test_names_stay_text_in_a_spreadsheet_and_on_a_terminal(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "a\r=1", 'Zoë, "b"\n=1', "\x1b[2J[red]"]
    record = stored(
        tmp_path, *(alarm(f"{at}", name, at, acknowledged_by=name) for at, name in enumerate(names))
    )
    run("export", record, "--out", tmp_path / "alarms.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "alarms.csv").read_bytes().decode(), newline="")))
    expected = [f"'{name}" for name in names[:4]] + ["'\t'=1", "a\r'=1", 'Zoë, "b"\n\'=1', names[7]]
    assert [row["patient"] for row in rows] == [row["acknowledged_by"] for row in rows] == expected
    assert listed(record, key="patient") == names
    assert "\\x1b[2J[red]" in run("list", record).stdout


def test_exports_agree_with_the_store(record, tmp_path):
    run("export", record, "--out", tmp_path / "new" / "a.json")
    document = json.loads((tmp_path / "new" / "a.json").read_text())
    assert document == json.loads(run("list", record, "--json").stdout)
    assert (document["format"], document["alarms"][0]["due_ns"]) == (1, START_NS + 8 * SECOND)
    header, first, *_ = csv.reader(run("export", record).stdout.splitlines())
    assert first[:7] == ["abc1", "bed 1", "2027-01-15T08:00:08.123Z", "5.0", "True", "unreviewed", "nurse"]
    assert list(csv.reader(run("export", record, "--review", "rejected").stdout.splitlines())) == [header]


def test_szcore_events_count_from_the_start_of_each_archived_file(record, tmp_path):
    files = write_stretch(record, "bed 1", START_NS, signal(0, 30 * RATE), MONTAGE, file_s=10)
    done = run("export", record, "--format", "szcore", "--patient", "bed 1", "--out", tmp_path / "events")
    paths = sorted((tmp_path / "events" / "bed%201").iterdir())
    assert [path.name for path in paths] == [
        file.path.name.replace("eeg.edf", "events.tsv") for file in files
    ]
    assert [read_seizures(path, duration_s=10) for path in paths] == [((8, 10),), ((0, 3),), ()]
    assert "Left out 1 alarm" in done.stderr
    with pytest.raises(InputError, match="taken for their marks"):
        run("export", record, "--format", "szcore", "--out", record / "eeg")
    assert not list(record.rglob("*.tsv"))
