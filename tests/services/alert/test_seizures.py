import random

import numpy as np
import pytest

from seizbed.detector.rows import Rows
from seizbed.detector.stages.alarm import Alarm, AlarmStage, Streak
from seizbed.record.alarm_store import StoredAlarm
from seizbed_proto.alarms import PeerMessage, alarm_id
from seizbed_services.alert.dedup import Seizures
from seizbed_services.alert.peer import Peer

SECOND = 10**9
RULE = Streak(needed=2, quiet_s=5)


def stored(second, *, raised_s=0):
    due_ns = second * SECOND
    return StoredAlarm(
        alarm_id("a", due_ns), "r", "a", second, second, due_ns, raised_s * SECOND, "", "", due_ns
    )


class Side:
    """One window a second, in two lanes."""

    def __init__(self):
        self.seizures = Seizures(quiet_s=RULE.quiet_s, window_s=2, sampling_rate=1)
        self.stages = {lane: AlarmStage(RULE, hop_samples=1, sampling_rate=1) for lane in ("main", "express")}
        self.sent, self.fired = [], []

    def decide(self, second, seizing, *, lane="main", now_s=None, hold_s=0):
        now_s = second if now_s is None else now_s
        for source in self.stages[lane](Rows(["a"], [second], np.array([float(seizing)]))):
            self.fired.append(second)
            self.seizures.propose(stored(second, raised_s=now_s), source, lane, now_s * SECOND)
        self.seizures.follow(now_s * SECOND)
        self.sent += [
            each.window for each in self.seizures.new_alarms(now_s * SECOND, hold_ns=hold_s * SECOND)
        ]


@pytest.mark.parametrize("seed", range(20))
def test_an_unbroken_stream_gives_every_alarm_of_the_rule(seed):
    chance, side, seizing = random.Random(seed), Side(), False
    for second in range(1, 400):
        seizing ^= chance.random() < 0.2
        side.decide(second, seizing)
    assert side.sent == side.fired and len(side.sent) > 3


@pytest.mark.parametrize(("gap_s", "sent"), [(1, [11]), (4, [11]), (25, [11]), (35, [11, 56])])
def test_a_short_restart_in_a_seizure_raises_no_second_alarm(gap_s, sent):
    side = Side()
    for second in [*range(1, 20), *range(20 + gap_s, 60)]:
        if second == 20 + gap_s:
            side.stages["main"].forget(["a"])
        side.decide(second, second >= 10)
    assert (len(side.fired), side.sent) == (2, sent)


def test_a_standby_that_starts_within_a_seizure_does_not_join_it_to_the_primarys_last():
    seizures, earlier = Side().seizures, stored(10)
    seizures.adopt(earlier, 25 * SECOND)
    seizures.propose(
        stored(26), Alarm("a", 26, 26, watched_from_sample=25), "main", 26 * SECOND, has_peer=True
    )
    assert [alarm.window for alarm in seizures.new_alarms(28 * SECOND)] == [26]
    seizures.follow(28 * SECOND)
    assert earlier.last_ns == 10 * SECOND


def test_a_seizure_that_begins_some_time_after_a_long_gap_is_a_new_one():
    side = Side()
    for second in [*range(1, 20), *range(35, 50)]:
        side.decide(second, 10 <= second < 20 or second >= 40)
    assert side.sent == [11, 41]


@pytest.mark.parametrize("who_hung", ["the other side", "this side"])
def test_after_a_hang_old_news_does_not_say_that_the_other_side_has_sent_nothing(who_hung):
    peer = Peer(0)
    peer.knows_more = False
    for tenth in range(1, 100):
        now_ns = tenth * SECOND // 10
        if tenth < 20 or (tenth > 80 and who_hung == "the other side"):
            sent_ns = min(now_ns, 2 * SECOND)
            peer.hear(PeerMessage(side="standby", decided_ns=0, seizures={}, sent_ns=sent_ns), now_ns)
        if who_hung == "the other side" or not 20 <= tenth < 90:
            peer.judge(now_ns)
        if tenth in (19, 95):
            assert peer.is_in_step(now_ns) == (tenth == 19)
            assert peer.may_have_unread_news(now_ns) == (tenth == 95 and who_hung == "this side")
    assert peer.is_failing == (who_hung == "the other side")


def test_the_seizures_of_two_recordings_are_two_however_close():
    side = Side()
    for second in range(1, 10):
        side.decide(second, True)
    side.seizures.end_recording("a", 9)
    side.stages["main"].forget(["a"])
    for second in range(11, 15):
        side.decide(second, True)
    assert side.sent == [2, 12]


@pytest.mark.parametrize(
    ("seizures", "alarms"),
    [
        ([(5, 200)], 1),
        ([(30, 40), (44, 200)], 1),
        ([(50, 200)], 1),
        ([(75, 200)], 1),
        ([(5, 30), (70, 200)], 2),
        ([(40, 60), (78, 200)], 2),
    ],
)
def test_a_backlog_and_the_live_signal_ahead_of_it_give_one_alarm_for_each_seizure(seizures, alarms):
    def seizing(second):
        return any(start <= second < end for start, end in seizures)

    side, backlog = Side(), iter(range(1, 200))
    for now_s in range(80, 110):  # the link is back at 80 s
        side.decide(now_s, seizing(now_s), lane="express")
        for second in (next(backlog) for _ in range(3)):
            side.decide(second, seizing(second), now_s=now_s)
    assert (len(side.fired), len(side.sent), side.seizures.held) == (alarms + 1, alarms, 0)


@pytest.mark.parametrize(("theirs", "sent"), [(None, [11]), (11, []), (12, []), (1, [11])])
def test_a_held_alarm_goes_out_unless_the_other_side_sends_its_seizure(theirs, sent):
    side = Side()
    for second in range(1, 20):
        if second == 12 and theirs:
            side.seizures.adopt(stored(theirs), theirs * SECOND)
        side.decide(second, second >= 10, hold_s=2)
        assert second >= 13 or not side.sent
    assert side.sent == sent


@pytest.mark.parametrize("silent", [True, False], ids=["silent", "answers but decides nothing"])
def test_the_standby_takes_over_after_a_second_and_a_half_and_hands_back_later(silent):
    peer, failing = Peer(0), []
    for tenth in range(1, 200):
        now_ns, is_well = tenth * SECOND // 10, not 50 <= tenth < 100
        peer.note_own(now_ns, now_ns)
        if is_well or not silent:
            peer.hear(PeerMessage(side="primary", decided_ns=now_ns * is_well, seizures={}), now_ns)
        peer.judge(now_ns)
        failing += [tenth] * peer.is_failing
    assert failing == list(range(65 if silent else 66, 120))


@pytest.mark.parametrize("rtt_ms", [600, 1_600, 3_200])
def test_a_far_primary_is_no_failure_until_it_is_later_than_lost_packets_explain(rtt_ms):
    peer, rtt_ns, failing = Peer(0, delay_ms=rtt_ms // 2), rtt_ms * 10**6, []
    for tenth in range(1, 300):
        now_ns = tenth * SECOND // 10
        peer.note_own(now_ns, now_ns)
        decided_ns = max(min(now_ns - rtt_ns, 20 * SECOND), 0)  # it hangs at 20 s
        peer.hear(
            PeerMessage(side="primary", decided_ns=decided_ns, seizures={}, delay_ms=rtt_ms // 2), now_ns
        )
        peer.judge(now_ns)
        failing += [tenth / 10] * peer.is_failing
    assert failing[0] == pytest.approx(20 + 1.5 + rtt_ms / 1e3 + min(1.5 * rtt_ms / 1e3, 1.5), abs=0.25)


@pytest.mark.parametrize(("held_s", "id_of_s"), [(8, 8), (12, 12), (2, 11)])
def test_an_alarm_takes_the_id_of_the_one_that_the_other_side_holds_for_its_seizure(held_s, id_of_s):
    side = Side()
    for second in range(1, 12):
        side.decide(second, second >= 10, hold_s=1)
    assert side.seizures.held_due_ns == {"a": 11 * SECOND}
    side.seizures.share_ids({"a": held_s * SECOND, "b": 11 * SECOND})
    assert [alarm.id for alarm in side.seizures.new_alarms(12 * SECOND)] == [stored(id_of_s).id]


def test_a_standby_listens_for_a_round_trip_after_it_takes_over():
    peer, alone = Peer(0, delay_ms=800), []
    peer.note_own(1, 0)
    for tenth in range(1, 80):
        peer.judge(now_ns := tenth * SECOND // 10)
        alone += [tenth] * (peer.is_failing and not peer.may_have_unread_news(now_ns))
    assert alone[0] == pytest.approx(31 + 15 + 16 + 3, abs=1)


def test_an_old_alarm_from_the_other_side_is_on_only_if_its_seizure_still_grows():
    seizures, recent, old = Side().seizures, stored(99), stored(20)
    for alarm in (old, recent):
        seizures.adopt(alarm, 100 * SECOND)
    assert seizures.on == [recent]
    assert seizures.extend(old, 100 * SECOND, 100 * SECOND) and seizures.is_on(old)
