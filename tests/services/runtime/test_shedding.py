from collections import deque

import numpy as np
import pytest

from seizbed.detector.rows import Rows
from seizbed_proto.blocks import TimedRows
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.alert.technical import TechnicalChange, Unmonitored
from seizbed_services.runtime.shedding import IncomingStream, LapseReporter, Shedder

SECOND = 10**9
STEP = SECOND // 4


def simulate(streams_at, *, capacity, seconds):
    """A queue and one core, with four chunks a second from streams of 10 patients.

    Gives each message's time, wait, stream and the patients served. Shedding a row costs a tenth.
    """
    shedder, senders, free_ns, log = Shedder(1), {}, 0, []
    arrivals = deque(
        (at + stream * STEP // count, stream)
        for at in range(0, seconds * SECOND, STEP)
        for count in [streams_at(at / SECOND)]
        for stream in range(count)
    )
    for at, stream in arrivals:
        now = max(at, free_ns)
        shedder.note_wait(now - at, now)
        names = [f"{stream}-{each}" for each in range(10)]
        served = sum(shedder.kept(names, senders.setdefault(stream, IncomingStream())) or [True] * 10)
        free_ns = now + round((served + (10 - served) / 10) * STEP / capacity)
        log.append((at / SECOND, (now - at) / SECOND, stream, served))
    return log


def test_nothing_is_shed_under_capacity():
    assert {served for *_, served in simulate(lambda _: 9, capacity=100, seconds=30)} == {10}


@pytest.mark.parametrize("streams", [15, 20, 30])
def test_in_overload_the_wait_is_bounded_the_oldest_streams_keep_all_and_service_returns(streams):
    log = simulate(lambda at: streams if 5 <= at < 35 else 5, capacity=100, seconds=50)
    assert max(wait for _, wait, _, _ in log) < 3.1
    assert all(served == 10 for _, _, stream, served in log if stream < 2)
    assert sum(served for at, _, _, served in log if 10 <= at < 35) > 0.7 * 100 * 4 * 25
    assert all(wait < 0.25 and served == 10 for at, wait, _, served in log if at > 40)


@pytest.mark.parametrize(("fullness", "kept"), [(0.3, None), (1, [True] * 8 + [False] * 2)])
def test_a_full_queue_sheds_before_the_wait_is_long(fullness, kept):
    shedder, sender, names = Shedder(1), IncomingStream(), list("abcdefghij")
    shedder.kept(names, sender)
    shedder.note_wait(STEP, SECOND, fullness=fullness)
    assert shedder.kept(names, sender) == kept


def test_a_sender_is_paused_when_its_messages_queue_on_the_way_whatever_its_clock():
    shedder, sender, ahead = Shedder(1), IncomingStream(), 500 * SECOND
    sender.note_transit(ahead, 0)
    sender.note_transit(ahead + SECOND, SECOND + STEP)
    assert shedder.pause_ns(sender, 2 * SECOND) == 0
    sender.note_transit(ahead + 2 * SECOND, 4 * SECOND)
    assert [shedder.pause_ns(sender, 4 * SECOND) for _ in range(2)] == [SECOND, 0]


def test_a_lapse_is_told_once_and_again_only_after_the_patient_was_served():
    lapses, told = LapseReporter("overload", "features"), []
    for end, kept in enumerate([[True, False], [True, False], None, [False, False]]):
        left = lapses.sift(TimedRows(Rows(["a", "b"], [end] * 2, np.zeros(2)), [0, 0], []), kept, told)
        assert (left.rows.patients if left else []) == [["a"], ["a"], ["a", "b"], []][end]
    assert [dict(zip(each.patients, each.end_samples, strict=True)) for each in told] == [
        {"b": 0},
        {"a": 3, "b": 3},
    ]


def test_a_technical_alarm_is_not_cleared_by_a_decision_from_before_the_loss():
    unmonitored = Unmonitored()
    lapse = Lapse(cause="overload", service="sensor", patients=["a", "b"], end_samples=[500, 500])
    assert list(unmonitored.update([lapse, lapse], [])) == [
        TechnicalChange("raised", "overload", "sensor", ["a", "b"])
    ]
    decisions = Rows(["a", "b"], [256, 2_048], np.zeros(2))
    assert list(unmonitored.update([], [decisions])) == [
        TechnicalChange("cleared", "overload", "sensor", ["b"])
    ]
    assert len(unmonitored) == 1
