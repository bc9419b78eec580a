import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from seizbed import InputError
from seizbed.record.alarm_store import AlarmStore, StoredAlarm

ALARM = StoredAlarm("id", "run", "bed'); DROP TABLE alarms; --", 3, 1.5, 100, 110, "model", "primary", 100)


def test_a_service_that_updates_an_alarm_leaves_its_review_alone(tmp_path):
    with closing(AlarmStore(tmp_path / "a.db", create=True)) as service:
        service.save(ALARM)
        with closing(AlarmStore(tmp_path / "a.db")) as person:
            person.review("id", "confirmed")
        assert service.alarms(since_ns=101) == []
        assert len(service.alarms(since_ns=101, undelivered_too=True)) == 1
        service.save(later := replace(ALARM, last_ns=500, ended=True, delivered=True))
        assert service.alarms(since_ns=500) == [replace(later, review="confirmed")]


@pytest.mark.parametrize(
    ("ours", "change", "message"),
    [
        (True, "PRAGMA user_version = 2", "Upgrade Seizbed"),
        (False, "CREATE TABLE other (a)", "not a Seizbed"),
    ],
)
def test_a_newer_store_or_another_database_is_refused_and_left_alone(tmp_path, ours, change, message):
    path = tmp_path / "a.db"
    if ours:
        AlarmStore(path, create=True).close()
    with closing(sqlite3.connect(path)) as other:
        other.execute(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        AlarmStore(path, create=True)
    assert path.read_bytes() == before
