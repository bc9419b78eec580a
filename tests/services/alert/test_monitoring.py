"""The rule for "monitored", on made-up decisions."""

import numpy as np
import pytest

from seizbed.detector.rows import Rows
from seizbed_proto.blocks import Payload, TimedRows
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.alert.monitoring import Monitoring
from seizbed_services.alert.patient_state import PatientStates
from seizbed_services.alert.watchdog import Watchdog
from seizbed_simulators.caregiver.heartbeats import Heartbeats

SECOND = 10**9


def new_monitoring(*, shares_clock=True, path_delay_ms=0):
    monitoring = Monitoring(Watchdog(between_s=0.25, chunk_s=0.25, shares_clock=shares_clock), window_s=1)
    monitoring.set_path_delay(path_delay_ms)
    monitoring.expect(["a"], SECOND)
    return monitoring


def decision(due_s, *, clock_ahead_s=0):
    rows = Rows(["a"], [round(due_s * 256)], np.zeros(1))
    return Payload([TimedRows(rows, [round((due_s + clock_ahead_s) * SECOND)], [])], [])


def told(latency_s, *, clock_ahead_s=lambda _: 0, **settings):
    """(seconds, state, cause) of each technical alarm in a minute. `latency_s` gets when a window is due."""
    monitoring, found = new_monitoring(**settings), []
    dues_s = [1 + window / 4 for window in range(400)]
    arrivals = [(due_s + late_s, due_s) for due_s in dues_s if (late_s := latency_s(due_s)) is not None]
    for tick in range(1, 1_200):
        now_s, now_ns, changes = tick / 20, tick * SECOND // 20, []
        while arrivals and arrivals[0][0] <= now_s:
            due_s = arrivals.pop(0)[1]
            changes += monitoring.note(decision(due_s, clock_ahead_s=clock_ahead_s(due_s)), now_ns)
        changes += monitoring.check(now_ns)
        found += [(now_s, change.state, change.cause) for change in changes]
        is_raised = bool(found) and found[-1][1] == "raised"
        assert is_raised == (monitoring.cause("a") not in ("", "starting"))  # the state and the alarm agree
    return found


def about(at_s):
    return pytest.approx(at_s, abs=0.3)


@pytest.mark.parametrize("path_delay_ms", [0, 800, 1_600, 5_000])
def test_a_steady_pipeline_raises_nothing_however_far_away(path_delay_ms):
    assert told(lambda _: path_delay_ms / 1e3 + 0.1, path_delay_ms=path_delay_ms) == []


def test_a_lost_packet_and_a_short_gap_raise_nothing():
    assert told(lambda due_s: None if 30 < due_s < 32.5 else 0.42 + max(11 - due_s, 0) * (due_s >= 10)) == []


def test_silence_raises_an_alarm_when_a_seizure_could_no_longer_be_in_time():
    assert told(lambda due_s: None if 10 < due_s < 20 else 0) == [
        (about(13.25), "raised", "no-decisions"),
        (20, "cleared", "no-decisions"),
    ]


@pytest.mark.parametrize("growth", [0.05, 0.3, 3])
@pytest.mark.parametrize(("shares_clock", "ahead_s"), [(True, 0), (False, 0), (False, 500), (False, -500)])
def test_decisions_that_go_stale_raise_one_within_five_seconds_whatever_the_clocks(
    growth, shares_clock, ahead_s
):
    def latency_s(due_s):
        return max(due_s - 5, 0) * growth

    [(at_s, *alarm)] = told(latency_s, shares_clock=shares_clock, clock_ahead_s=lambda _: ahead_s)
    stale_from_s = 5 + 1.25 / growth
    assert alarm == ["raised", "stale-decisions"] and stale_from_s < at_s < stale_from_s + 5


def test_a_backlog_clears_nothing_until_it_has_caught_up():
    assert told(lambda due_s: max(20 + (due_s - 10) / 4 - due_s, 0) * (due_s > 10)) == [
        (about(13.25), "raised", "no-decisions"),
        (about(23), "cleared", "no-decisions"),
    ]


def test_a_pipeline_that_is_always_far_behind_is_not_taken_for_usual():
    assert [alarm[1] for alarm in told(lambda _: 12)] == ["raised"]


def test_a_device_whose_clock_is_set_back_stays_monitored():
    assert told(lambda _: 0, shares_clock=False, clock_ahead_s=lambda due_s: -30 * (due_s > 10)) == []


def test_a_device_that_starts_again_with_a_clock_that_stood_still_is_monitored_again():
    monitoring = new_monitoring(shares_clock=False)
    monitoring.note(decision(100), 100 * SECOND)
    monitoring.check(160 * SECOND)
    [change] = monitoring.note(decision(1, clock_ahead_s=100), 161 * SECOND)
    assert change.state == "cleared"


def test_the_states_of_a_large_ward_follow_its_technical_alarm_within_a_second():
    monitoring, patients = new_monitoring(), [str(bed) for bed in range(4_999)]
    monitoring.expect(patients, SECOND)
    monitoring.check(10 * SECOND)
    board = PatientStates("r", monitoring, lambda _: False)
    shown = {state["patient"]: state["cause"] for _ in range(5) for state in board.changes(0)}
    assert shown == dict.fromkeys(["a", *patients], "no-decisions")


@pytest.mark.parametrize("how", ["discharged", "ended"])
def test_the_alarm_of_a_patient_who_leaves_clears_and_late_news_of_them_raises_none(how):
    monitoring = new_monitoring()
    assert [change.state for change in monitoring.check(10 * SECOND)] == ["raised"]
    if how == "ended":
        changes = monitoring.note(
            Payload([], [Lapse(cause="ended", patients=["a"], end_samples=[9])]), 11 * SECOND
        )
    else:
        changes = monitoring.discharge(["a"])
        late_news = Payload(
            decision(11).blocks, [Lapse(cause="lost-signal", patients=["a"], end_samples=[0])]
        )
        assert monitoring.note(late_news, 11 * SECOND) == []
    assert [(change.state, change.patients) for change in changes] == [("cleared", ["a"])]
    assert (monitoring.check(60 * SECOND), monitoring.cause("a"), len(monitoring.unmonitored)) == (
        [],
        "ended",
        0,
    )
    monitoring.expect(["a"], 70 * SECOND)
    assert [change.state for change in monitoring.check(80 * SECOND)] == ["raised"]


@pytest.mark.parametrize("cut_s", [10.5, 12, 13.2])
def test_a_broker_that_fails_while_a_decision_is_overdue_does_not_start_the_wait_anew(cut_s):
    monitoring, heartbeats = new_monitoring(), Heartbeats()
    monitoring.note(decision(10), 10 * SECOND)
    for sent_s in (cut_s - 1, cut_s):
        now_ns = round(sent_s * SECOND)
        heartbeats.hear({"sent_ns": now_ns, "overdue_ms": monitoring.overdue_ns(now_ns) // 10**6}, now_ns)
    assert 13.25 <= heartbeats.until_ns / SECOND < 15


def test_heartbeats_that_come_ever_later_stop_counting():
    heartbeats, in_touch = Heartbeats(), []
    for beat in range(12):
        received_ns = round((beat + beat / 2) * SECOND)
        heartbeats.hear({"sent_ns": beat * SECOND}, received_ns)
        in_touch.append(heartbeats.until_ns > received_ns)
    assert in_touch == [True] * 8 + [False] * 4
