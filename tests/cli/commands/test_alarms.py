import csv
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from archive_writer import MONTAGE, RATE, SECOND, START_NS, signal
from seizbed import InputError, clock
from seizbed.reading.marks.events import read_seizures
from seizbed.record.alarm_store import AlarmStore, StoredAlarm
from seizbed.record.archive.stretch import write_stretch
from seizbed_cli.commands import alarms
from seizbed_services.alert.dispatcher import message_of
from seizbed_ward.alarms.seizure import store_review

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
    monkeypatch.setattr(clock, "wall_ns", lambda: START_NS + 4100 * SECOND)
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


def test_alarms_that_only_the_standby_has_are_listed_reviewed_and_exported(tmp_path):
    record = tmp_path / "r1"
    stored(record / "standby", alarm("a1", "bed 1", 8, side="standby"))
    write_stretch(record, "bed 1", START_NS, signal(0, 20 * RATE), MONTAGE)
    run("confirm", tmp_path, "a")
    for folder in (tmp_path, record):
        assert listed(folder, "--review", "confirmed", key="record") == [str(record)]
    run("export", tmp_path, "--format", "szcore", "--out", tmp_path / "events")
    assert [read_seizures(path, duration_s=20) for path in tmp_path.rglob("*.tsv")] == [((8, 10),)]


def test_an_alarm_in_both_stores_is_one_with_all_that_either_knows(tmp_path):
    late_ns = START_NS + 60 * SECOND
    stored(tmp_path, alarm("a1", "bed 1", 8, 9, ended=True, raised_ns=late_ns))
    seen = {"delivered": True, "acknowledged_by": "nurse", "acknowledged_ns": late_ns, "review": "rejected"}
    stored(tmp_path / "standby", alarm("a1", "bed 1", 8, 2, side="standby", **seen))
    (merged,) = json.loads(run("list", tmp_path, "--json").stdout)["alarms"]
    expected = seen | {
        "side": "standby",
        "raised_ns": START_NS + 8 * SECOND + 5,
        "duration_s": 9,
        "ended": True,
    }
    assert {key: merged[key] for key in expected} == expected
    assert len(run("export", tmp_path).stdout.splitlines()) == 2
    run("reset", tmp_path, "a1")
    assert listed(tmp_path, key="review") == ["unreviewed"]


def test_the_pages_review_reaches_both_stores_or_makes_one(tmp_path):
    both, unstored = alarm("a1", "bed 1", 8, review="rejected"), alarm("b2", "bed 1", 20)
    stored(stored(tmp_path, both) / "standby", both)
    for reviewed in (both, unstored):
        store_review(tmp_path, message_of(reviewed), "confirmed")
    assert listed(tmp_path, key="review") == ["confirmed"] * 2
    assert listed(tmp_path / "standby", key="review") == ["confirmed"]


@pytest.mark.parametrize("kept_bytes", [0, 50, 4_096, -100])
@pytest.mark.parametrize("damaged", ["r2", "r1/standby"])
def test_a_damaged_store_is_noted_and_the_rest_are_listed(record, damaged, kept_bytes):
    path = stored(record.parent / damaged, alarm("0a", "bed 1", 10)) / "alarms.db"
    path.write_bytes(cut := path.read_bytes()[:kept_bytes])
    run("confirm", record.parent, "abc")
    done = run("list", record.parent, "--json")
    document = json.loads(done.stdout)
    assert [each["review"] for each in document["alarms"]] == ["confirmed", "unreviewed", "unreviewed"]
    assert str(path) in done.stderr and str(path) in document["unread"][0] and path.read_bytes() == cut
    with pytest.raises(InputError, match=str(path)):
        run("list", path.parent)


def test_szcore_events_leave_out_what_cannot_be_read(record, tmp_path):
    cut, _ = write_stretch(record, "bed 1", START_NS, signal(0, 20 * RATE), MONTAGE, file_s=10)
    cut.path.write_bytes(cut.path.read_bytes()[:300])
    write_stretch(tmp_path / "r2", "bed 1", START_NS, signal(0, RATE), MONTAGE)
    (tmp_path / "r2" / "alarms.db").touch()
    done = run("export", tmp_path, "--format", "szcore", "--out", tmp_path / "events")
    assert [path.parts[-3] for path in tmp_path.rglob("*.tsv")] == ["r1"]
    assert f"{cut.path} is cut short" in done.stderr and "would pass for background" in done.stderr


READ_WITHOUT_RIGHTS = """
import json, os, pathlib, sys
from seizbed.record.alarms import read_alarms
if os.getuid() == 0:
    os.setuid(65534)
records = sorted(pathlib.Path(sys.argv[1]).iterdir())
assert not any(os.access(record, os.W_OK) for record in records)
print(json.dumps({record.name: [alarm.id for alarm in read_alarms(record).alarms] for record in records}))
"""


def test_a_record_without_write_access_is_read():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to other users
        folder = Path(name)
        stored(folder / "ended", alarm("a", "bed 1", 1))
        with closing(AlarmStore(stored(folder / "live") / "alarms.db", sync=False)) as live:
            live.save(alarm("a", "bed 1", 1))  # it is only in the write-ahead log
            shutil.copytree(folder / "live", folder / "killed")
            shutil.copytree(folder / "live", folder / "copied", ignore=shutil.ignore_patterns("*-shm"))
            for path in (folder, *folder.rglob("*")):
                path.chmod(0o555)
            command = [sys.executable, "-c", READ_WITHOUT_RIGHTS, folder]
            done = subprocess.run(
                command, capture_output=True, text=True, env=os.environ | {"TMPDIR": "/tmp"}
            )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {name: ["a"] for name in ("copied", "ended", "killed", "live")}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_an_export_to_a_full_device_gives_the_cause_and_replaces_nothing(record, tmp_path):
    (link := tmp_path / "full").symlink_to("/dev/full")
    with pytest.raises(InputError, match="No space left on device"):
        run("export", record, "--out", link)
    assert link.is_symlink()


def test_an_export_cannot_reach_a_store_through_a_link(record, tmp_path):
    (tmp_path / "a.csv").symlink_to(record / "alarms.db")
    with pytest.raises(InputError, match="a part of a record"):
        run("export", record, "--out", tmp_path / "a.csv")


def test_suggested_commands_can_be_pasted(tmp_path):
    record = stored(tmp_path / "Zoë's ward", alarm("a1", "bed 1", 8))
    assert shlex.split(run("list", record).stdout.split("Review one with: ")[1])[3] == str(record)
    with pytest.raises(InputError) as refusal:
        run("confirm", record, "b")
    assert shlex.split(str(refusal.value).split("See: ")[1]) == ["seizbed", "alarms", "list", str(record)]
