"""The short form of the campaign of faults, and of the checks on slow links."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from seizbed.eeg.recording import Span
from seizbed.scenario.faults import KILLABLE
from seizbed_benchmarks.selfcheck.commands import run_compare
from seizbed_benchmarks.selfcheck.faults.audit import audit_alarms
from seizbed_benchmarks.selfcheck.faults.campaign import FaultRun, audit_fault_run
from seizbed_benchmarks.selfcheck.faults.random_faults import process_and_link_faults
from seizbed_benchmarks.selfcheck.faults.slow_links import (
    longest_wait_for_a_warning_s,
    monitored_share,
    settled_p50_ms,
)
from seizbed_benchmarks.selfcheck.faults.ward_campaign import audit_ward

# The first seizures meet only dropouts, so that no technical alarm can excuse a miss.
SHORT = FaultRun(
    "short", {"placements": "split", "failover": True}, patients=8, run_s=55, faults=8, first_s=20
)


def real_time(test):
    return pytest.mark.slow(pytest.mark.alone(test))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Light runs, side by side. The comparison and the ward share a record."""
    folder = tmp_path_factory.mktemp("campaign")
    record, cloud = folder / "record", {"placements": "cloud", "patients": 2}
    with ThreadPoolExecutor(3) as pool:
        return {
            "compare": pool.submit(audit_fault_run, folder / "compare", SHORT, record=record, seed=3),
            "ward": pool.submit(
                audit_ward, folder / "ward", ["--placement", "split"], record=record, run_s=25, seed=3
            ),
            "narrow": pool.submit(
                run_compare,
                folder / "narrow",
                **cloud,
                link="lte,up_mbps=0.15",
                duration_s=18,
                outages="17:1",
            ),
            "far": pool.submit(
                run_compare,
                folder / "far",
                **cloud,
                link="rtt_ms=3200",
                duration_s=24,
                outages="3:2",
                failover=True,
            ),
        }


@real_time
@pytest.mark.parametrize(("name", "least_faults"), [("compare", 16), ("ward", 3)])
def test_no_alarm_is_lost_doubled_or_unlisted_and_no_seizure_missed_unwarned(runs, name, least_faults):
    audit = runs[name].result()
    assert audit.violations == {} and audit.faults >= least_faults and audit.alarms >= 3


@real_time
def test_a_link_that_is_too_narrow_raises_a_technical_alarm_and_changes_the_state(runs):
    run = runs["narrow"].result()
    assert run.overloaded and run.resilience.unmonitored_s > 20 and run.resilience.unannounced_s == 0
    assert longest_wait_for_a_warning_s(run) <= 5
    assert run.technical_alarms[0].cause == "stale-decisions"
    assert all(periods[-1].length_s > 5 for periods in run.resilience.shown_unmonitored.values())


@real_time
def test_a_far_cloud_takes_half_the_round_trip_and_is_no_cause_for_a_warning(runs):
    run = runs["far"].result()
    assert (
        settled_p50_ms(run) == pytest.approx(1_600, rel=0.15) and run.windows_decided == run.windows_expected
    )
    assert monitored_share(run, 24) == 1 and not any(alarm.raised_s > 12 for alarm in run.technical_alarms)
    assert run.resilience.count("bedside", "in time") == run.seizures == 2


@pytest.mark.parametrize(
    ("listed", "remote", "ids_by_seizure", "violations"),
    [
        ("ab", "ab", [1, 1, 0], {}),
        ("ab", "a", [1, 1], {"lost": 1}),
        ("a", "ab", [1, 1], {"unlisted": 1}),
        ("abb", "ab", [1, 1], {"doubled": 1}),
        ("ab", "ab", [2], {"doubled": 1}),
    ],
)
def test_the_audit_finds_each_wrong(listed, remote, ids_by_seizure, violations):
    assert (
        audit_alarms(listed, [set("ab"), set(remote)], faults=0, ids_by_seizure=ids_by_seizure).violations
        == violations
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_run_kills_and_hangs_every_process_and_never_one_that_is_down(seed):
    faults = process_and_link_faults(15, Span(3, 142), random.Random(seed))
    assert {fault.name for fault in faults} == {
        *(f"{kind} {role}" for kind in ("kill", "hang") for role in KILLABLE),
        "outage",
        "flap",
    }
    for role in KILLABLE:
        first, second = sorted(
            (fault for fault in faults if fault.target == role), key=lambda fault: fault.start_s
        )
        assert first.start_s + first.duration_s < second.start_s
