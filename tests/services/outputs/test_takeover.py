"""Several starts on one record, one after another and at the same time."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from command import wait_until
from seizbed_services.runtime.local_config import LocalConfig
from services.outputs.stand_ins import NOON_S, Reply, alarm

LATER = Reply(503, headers=[("Retry-After", "600")])


@pytest.fixture
def start_run(start, tmp_path):
    def start_run(server, number, **changes):
        local_config = LocalConfig(record=tmp_path, record_each_run=True)
        return start(server, folder=local_config.outputs_of(f"{number:08x}"), **changes)

    return start_run


@pytest.fixture
def stuck(start_run, hook):
    """Starts a run whose alarm for this patient is saved, and cannot be sent."""

    def stuck(number, patient):
        hook.script.append(LATER)
        outputs = start_run(hook, number)
        outputs.alarm(alarm(patient))
        wait_until(lambda: not hook.script)
        outputs._senders["webhook"].outbox.save()
        return outputs

    return stuck


def patients(hook):
    return [event["data"]["patient"] for event in hook.kept]


def test_what_ended_runs_left_is_sent_once_in_order_and_a_live_runs_is_not(stuck, start_run, hook):
    first, second, live = stuck(3, "first"), stuck(2, "second"), stuck(1, "live")
    first.close(0)
    second.close(0)
    for number in (4, 5):
        start_run(hook, number).close(30)
    assert patients(hook) == ["first", "second"]
    live.close(0)
    start_run(hook, 6).close(30)
    assert patients(hook) == ["first", "second", "live"]


def test_runs_that_start_together_do_not_both_send_it(stuck, start_run, hook):
    stuck(1, "a").close(0)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda number: start_run(hook, number).close(30), range(2, 6)))
    assert patients(hook) == ["a"]


def test_two_services_on_one_queue_do_not_both_send_it(stuck, start_run, hook):
    first = stuck(1, "a")
    second = start_run(hook, 1)
    for patient in "ab":
        second.alarm(alarm(patient))
    second.close(30)
    assert patients(hook) == ["b"]
    first.close(0)
    start_run(hook, 2).close(30)
    assert patients(hook) == ["b", "a"]


@pytest.mark.parametrize("lost_bytes", [100, 4_096])
def test_a_cut_queue_is_reported_and_holds_up_no_other(
    stuck, start_run, hook, tmp_path, troubles, caplog, lost_bytes
):
    for outputs in [stuck(1, "lost"), stuck(2, "kept")]:
        outputs.close(0)
    path = tmp_path / "00000001" / "outputs" / "webhook.db"
    path.write_bytes(cut := path.read_bytes()[:-lost_bytes])
    troubles.clear()
    start_run(hook, 3).close(30)
    assert (patients(hook), troubles[0], path.read_bytes()) == (["kept"], ("webhook", True), cut)
    assert str(path) in caplog.text


def test_a_folder_that_is_no_runs_is_left_alone(stuck, start_run, hook, tmp_path):
    stuck(1, "a").close(0)
    (tmp_path / "00000001").rename(tmp_path / "other ward")
    (tmp_path / "00000002").symlink_to(tmp_path / "other ward")
    start_run(hook, 3).close(30)
    assert not hook.kept


def test_thingspeaks_taken_seconds_and_interval_outlast_a_run(start_run, thingspeak):
    now_ms = round((time.time() - NOON_S) * 1000)
    for number, interval_s in enumerate([0.02, 0.02, 3_000]):
        outputs = start_run(thingspeak, number, interval_s=interval_s)
        outputs.alarm(alarm(f"bed {number}", now_ms))
        outputs.close(30)
    assert [update["field8"] for update in thingspeak.kept] == ["bed 0", "bed 1"]


def test_a_message_outlasts_being_taken_over_twice(start_run, thingspeak):
    thingspeak.script += [LATER, LATER]
    outputs = start_run(thingspeak, 1)
    outputs.alarm(alarm("bed 1", round((time.time() - NOON_S) * 1000)))
    outputs.close(30)
    for number in (2, 3):
        start_run(thingspeak, number).close(30)
    assert [update["field8"] for update in thingspeak.kept] == ["bed 1"]
