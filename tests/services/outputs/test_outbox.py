import sqlite3
from contextlib import closing

import pytest

from seizbed_services.outputs.endpoint import Answer, Verdict
from seizbed_services.outputs.outbox import Outbox, OutboxLimits
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.retries import OutputTiming, Retries


def ids(outbox):
    return "".join(entry.id for entry in outbox.next_batch(100))


@pytest.mark.parametrize("limits", [OutboxLimits(entries=3), OutboxLimits(body_bytes=6)])
def test_a_full_queue_drops_technical_alarms_first_and_then_the_oldest(tmp_path, limits):
    outbox = Outbox(tmp_path / "q.db", limits)
    for name in "aTbc":
        outbox.add(Entry(name, b"{}", minor=name.isupper()))
    assert ids(outbox) == "abc"
    outbox.add(Entry("d", b"{}"))
    assert (ids(outbox), outbox.counts()) == ("bcd", (0, 3, 2))


def test_the_file_remembers_only_so_many(tmp_path):
    outbox = Outbox(tmp_path / "q.db", OutboxLimits(remembered=2))
    for name in "abc":
        outbox.add(Entry(name, b"{}"))
        outbox.settle(outbox.next_batch(1), sent=True)
        outbox.save()
    outbox = Outbox(tmp_path / "q.db", OutboxLimits())
    for name in "abc":
        outbox.add(Entry(name, b"{}"))
    assert ids(outbox) == "a"


@pytest.mark.parametrize(
    ("change", "words"),
    [("user_version = 2", "Upgrade"), ("application_id = 1", "not a Seizbed"), (None, "not a database")],
)
def test_a_file_that_cannot_be_read_is_left_as_it_is(tmp_path, change, words):
    path = tmp_path / "q.db"
    Outbox(path, OutboxLimits())
    if change:
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA {change}")
    else:
        path.write_text("notes " * 100)
    before = path.read_bytes()
    outbox = Outbox(path, OutboxLimits())
    outbox.add(Entry("a", b"{}"))
    outbox.save()
    assert ids(outbox) == "a" and words in outbox.disk_trouble and path.read_bytes() == before


@pytest.mark.parametrize("verdict", [Verdict.UNAVAILABLE, Verdict.TRY_AGAIN])
def test_delays_double_up_to_half_a_minute(tmp_path, verdict):
    outbox = Outbox(tmp_path / "q.db", OutboxLimits())
    outbox.add(Entry("a", b"{}"))
    retries, now_s = Retries(outbox, OutputTiming(), interval_s=0, allowed_s=0), 0
    for full_s in (1, 2, 4, 8, 16, 30, 30):
        batch, _ = retries.next_batch(1, now_s)
        retries.note(batch, Answer(verdict, ""), now_s)
        assert not retries.next_batch(1, now_s + 0.74 * full_s)[0]
        now_s += full_s
        assert retries.next_batch(1, now_s)[0] == batch != []
