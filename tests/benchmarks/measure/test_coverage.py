"""The account of a run with faults, on made-up decisions."""

import numpy as np
import pytest

from made_up import plan_and_predictor
from seizbed.eeg.recording import Span
from seizbed_benchmarks.measure.coverage import coverage, unannounced_s
from seizbed_benchmarks.measure.shown import shown_unmonitored
from seizbed_benchmarks.measure.technical_alarms import technical_alarms
from seizbed_benchmarks.results.faults import FaultPeriod, TechnicalAlarm
from seizbed_benchmarks.results.timings import Timings
from seizbed_simulators.caregiver.client import Display, Heard

OUTAGE = FaultPeriod(kind="outage", target=None, start_s=5, end_s=13)


def lane(latency_s):
    """`latency_s` gets the end of each of swift's windows, and gives None for one that is never decided."""
    pairs = [(window, late_s) for window in range(117) if (late_s := latency_s(1 + window / 4)) is not None]
    decisions = [("synthetic-1", window, False) for window, _ in pairs]
    return Timings(decisions, np.zeros(0), np.array([late_s * 1e3 for _, late_s in pairs]), {}, np.zeros(0))


def account(primary, *, standby=(), faults=(OUTAGE,), placement="cloud", technical=(), **settings):
    plan, _ = plan_and_predictor(duration_s=30, placements=[placement], **settings)
    lanes = {"primary": [lane(primary)], "standby": list(map(lane, standby))}
    return coverage(plan, plan.scenario.placements[0], **lanes, faults=faults, technical=technical)


def periods(result):
    return [(period.start_s, period.end_s, period.faults) for period in result.unmonitored]


def held_up(end_s):
    return 13 - end_s if 5 < end_s < 13 else 0


def test_late_decisions_are_no_monitoring_but_a_standbys_are():
    result = account(held_up)
    assert (periods(result), result.never_decided_s) == ([(5, 11.5, ["outage"])], 0)
    assert periods(account(held_up, standby=[lambda _: 0])) == []


def test_a_loss_far_from_any_fault_or_out_of_its_reach_is_not_explained():
    result = account(lambda end_s: None if 25 < end_s <= 26 else held_up(end_s))
    assert (periods(result), result.never_decided_s) == ([(5, 11.5, ["outage"]), (25, 26, [])], 1)
    assert periods(account(held_up, placement="edge")) == [(5, 11.5, [])]
    assert (
        periods(account(held_up, faults=[OUTAGE.model_copy(update={"kind": "silence", "target": "b"})]))[0][2]
        == []
    )


def test_an_outage_explains_a_loss_on_the_way_to_an_extra_node():
    on_fog = {"preprocess": "edge", "features": "fog", "classify": "fog", "alert": "fog"}
    beyond_the_edge = account(held_up, placement=on_fog, extra_nodes={"fog": {"gateway_for": "edge"}})
    assert periods(beyond_the_edge) == [(5, 11.5, ["outage"])]


def test_an_outage_that_cuts_off_only_the_bedside_is_no_monitoring_and_explains_no_later_loss():
    phone = {
        "wearable": "slowdown=1",
        "wearable_link": "rtt_ms=0",
        "extra_nodes": {"phone": {"gateway_for": "wearable"}},
    }
    result = account(lambda end_s: None if 25 < end_s <= 26 else 0, **phone)
    assert (periods(result), result.never_decided_s) == ([(5, 12, ["outage"]), (25, 26, [])], 1)
    assert periods(account(lambda _: 0, placement="edge")) == []


@pytest.mark.parametrize(("kind", "target", "period"), [("flat", None, (5, 13)), ("kill", "broker", (5, 12))])
def test_decisions_on_a_flat_line_or_with_no_broker_are_no_monitoring(kind, target, period):
    result = account(lambda _: 0, faults=[FaultPeriod(kind=kind, target=target, start_s=5, end_s=13)])
    assert [found[:2] for found in periods(result)] == [period]


@pytest.mark.parametrize(
    ("cause", "patients", "raised_s", "silent_s"),
    [
        ("no-heartbeat", [], 8, 0),
        ("lost-signal", ["synthetic-1"], 10, 0),
        ("lost-signal", ["synthetic-1"], 11, 6.5),
        ("lost-signal", ["another"], 8, 6.5),
        ("disk", [], 8, 6.5),
    ],
)
def test_a_long_gap_needs_a_technical_alarm_for_that_patient_in_time(cause, patients, raised_s, silent_s):
    alarm = TechnicalAlarm(
        cause=cause, service="", side="", patients=patients, raised_s=raised_s, cleared_s=None
    )
    assert unannounced_s(account(held_up, technical=[alarm]).unmonitored, 5.25) == silent_s


def test_a_technical_alarm_that_clears_too_soon_does_not_announce_the_rest():
    alarm = TechnicalAlarm(
        cause="no-decisions", service="", side="", patients=[], raised_s=5.2, cleared_s=5.5
    )
    assert unannounced_s(account(held_up, technical=[alarm]).unmonitored, 5.25) == 6.5


@pytest.mark.parametrize(
    ("gain", "causes"), [(0.2, [["outage"]]), (0, [["outage"], []]), (-0.1, [["outage"], []])]
)
def test_a_fault_accounts_for_its_backlog_only_while_that_shrinks(gain, causes):
    result = account(lambda end_s: 8 - gain * (end_s - 5) if end_s > 5 else 0)
    assert [period.faults for period in result.unmonitored] == causes


def test_a_display_shows_a_patient_as_monitored_only_on_a_side_that_is_in_touch():
    def display(states, silences_s):
        said = [({"patient": "a", "cause": cause}, at_s * 10**9) for at_s, cause in states]
        return Display(
            said, [(from_s * 10**9, until_s and until_s * 10**9) for from_s, until_s in silences_s]
        )

    primary = display([(0, "starting"), (1, ""), (10, "stale-decisions"), (14, "")], [(5, 7), (25, None)])
    standby, streams = display([(6, ""), (12, "no-decisions")], []), {"a": Span(0, 30), "b": Span(0, 30)}
    assert shown_unmonitored([primary], streams, 0) == {
        "a": [(0, 1), (5, 7), (10, 14), (25, 30)],
        "b": [(0, 30)],
    }
    assert shown_unmonitored([primary, standby], streams, 0)["a"] == [(0, 1), (5, 6), (12, 14), (25, 30)]


def test_an_outage_over_the_whole_run_does_not_become_the_usual_latency():
    whole = OUTAGE.model_copy(update={"start_s": 0, "end_s": 40})
    assert periods(account(lambda end_s: 40 - end_s, faults=[whole])) == [(0.75, 30, ["outage"])]


def test_a_restart_ends_the_technical_alarms_that_the_last_life_left_on():
    def said(at_s, state, cause):
        message = {"state": state, "cause": cause, "service": "s", "side": "primary", "patients": ["a"]}
        return message | {"raised_ns": at_s}, at_s * 10**9

    messages = [said(2, "raised", "lost-signal"), said(5, "raised", "restart"), said(6, "cleared", "restart")]
    heard = technical_alarms(Heard(messages, [], [], [], 0), 0)
    assert [(alarm.cause, alarm.raised_s, alarm.cleared_s) for alarm in heard] == [
        ("lost-signal", 2, 5),
        ("restart", 5, 6),
    ]
