"""A live ward whose processes hang and die, and whose patients leave a backlog behind."""

import os
import signal
from contextlib import contextmanager

import pytest

from command import descendants, wait_until
from seizbed_benchmarks.selfcheck.ward_client import ward_process

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("up")
    flags = ["--placement", "split", "--patients", 4, "--no-prometheus"]
    with ward_process(*flags, folder=folder) as (process, client):
        client.wait_until_running()
        yield process, client


def states(client):
    return {patient["state"] for patient in client.get("patients")["patients"]}


def warned(client, words):
    return any(words in warning for warning in client.get("ward")["warnings"])


def primary(process, role):
    return min(
        (child for child in descendants(process) if role in child.cmdline()), key=lambda child: child.pid
    )


@contextmanager
def hung(process, role):
    os.kill(stopped := primary(process, role).pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(stopped, signal.SIGCONT)


def alarm_of_a_seizure(client, bed):
    onset_s = client.call("POST", f"patients/{bed}/seizure")["onset_s"]
    [alarm] = wait_until(
        lambda: [alarm for alarm in client.get("alarms")["alarms"] if alarm.get("onset_s") == onset_s]
    )
    return alarm


def test_a_hung_service_is_named_and_the_ward_goes_on(running):
    process, client = running
    client.change(failover=True)
    wait_until(lambda: states(client) == {"monitored"} and client.get("ward")["standby_latency"]["windows"])
    with hung(process, "classify"):
        wait_until(lambda: warned(client, "The classify service has not answered"))
        assert [stage["name"] for stage in client.get("ward")["stages"] if not stage["answers"]] == [
            "classify"
        ]
        refusal = client.ask("PATCH", "api/ward", {"placement": "edge"})
        assert refusal.status_code == 409 and "classify service does not answer" in refusal.text
        assert alarm_of_a_seizure(client, 1)["side"] == "standby"
        # Longer than a control call may take.
        wait_until(lambda: any(warned(client, f"for {seconds} s") for seconds in range(23, 60)), timeout_s=40)
        assert client.get("ward")["in_charge"] == "standby"
    wait_until(lambda: client.get("ward")["in_charge"] == "primary" and not warned(client, "answered"))
    assert client.change(failover=False)["totals"]["windows_lost"] == 0


def test_a_killed_service_is_started_again_and_still_knows_its_patients(running):
    process, client = running
    wait_until(lambda: states(client) == {"monitored"})
    primary(process, "features").kill()
    wait_until(lambda: any(mark["text"] == "features restarted" for mark in client.get("history")["changes"]))
    assert alarm_of_a_seizure(client, 2)["algorithm_delay_s"] < 5
    causes = {(alarm["side"], alarm.get("cause")) for alarm in client.get("alarms")["alarms"]}
    assert ("primary", "learning") not in causes


def test_a_service_that_is_killed_again_as_it_starts_gets_another_process(running):
    process, client = running
    before = {child.pid for child in descendants(process)}
    primary(process, "classify").kill()
    [replacement] = wait_until(
        lambda: [
            child
            for child in descendants(process)
            if child.pid not in before and "classify" in child.cmdline()
        ]
    )
    replacement.kill()
    wait_until(lambda: any(mark["text"] == "classify restarted" for mark in client.get("history")["changes"]))
    wait_until(
        lambda: states(client) <= {"monitored", "seizure"} and client.get("scores")["scores"][0] is not None
    )


def test_beds_can_be_taken_and_left_again_before_they_have_sent_anything(running):
    _, client = running
    assert [client.change(patients=count)["setup"]["patients"] for count in (8, 4) * 3] == [8, 4] * 3


@pytest.mark.alone
def test_patients_who_leave_take_their_backlog_and_their_technical_alarms_with_them(running):
    _, client = running
    client.change(link={"rtt_ms": 70, "up_mbps": 2}, patients=400)
    wait_until(lambda: warned(client, "Not monitored: 400 patients") and warned(client, "behind the signal"))
    wait_until(lambda: client.get("ward")["stages"][2]["backlog_s"] > 10)  # a minute's worth of the link
    client.change(patients=4)
    wait_until(lambda: "unmonitored" not in states(client) and not warned(client, "behind"), timeout_s=25)
    technical = [alarm for alarm in client.get("alarms")["alarms"] if alarm["kind"] == "technical"]
    assert technical and all(alarm["cleared_unix_ms"] for alarm in technical)
    assert alarm_of_a_seizure(client, 3)["system_delay_ms"]["bedside"] < 3_000
