"""Retries, time-outs, restarts and disks, which all outputs share."""

import json
import random
import sqlite3
import ssl
import subprocess
import sys
import time
from contextlib import closing
from email.utils import formatdate

import pytest

from command import program, read_until, started, wait_until
from seizbed import clock
from services.outputs.stand_ins import (
    DRIP,
    HANG,
    KEY,
    LOSE_ANSWER,
    SECRET,
    TOKEN,
    Hook,
    Reply,
    alarm,
    technical,
)

HOUR_NS = 3_600 * 10**9
FAILED_AND_MENDED = [("webhook", True), ("webhook", False)]


def patients(hook):
    return [event["data"]["patient"] for event in hook.kept]


def test_a_receiver_that_hangs_holds_up_nobody(start, hook, fhir, thingspeak):
    hook.script.append(HANG)
    outputs = start(hook, fhir, thingspeak, timeout_s=300)
    for number in range(3):
        outputs.alarm(alarm(f"bed {number}"))
    wait_until(lambda: len(fhir.kept) == len(thingspeak.kept) == 3)
    outputs.close(0)
    assert outputs.counts()["webhook"] == (0, 3, 0)


@pytest.mark.parametrize("mishap", [HANG, DRIP, Reply(401), Reply(429), Reply(500), Reply(503)])
def test_a_passing_failure_is_reported_and_tried_again(start, hook, troubles, mishap):
    hook.script.append(mishap)
    outputs = start(hook, timeout_s=0.1)
    outputs.alarm(alarm())
    wait_until(lambda: len(troubles) == 2)
    assert troubles == FAILED_AND_MENDED and outputs.counts()["webhook"] == (1, 0, 0)


def test_alarms_outlast_a_wrong_secret_that_is_answered_with_400(start, hook, monkeypatch):
    verify = hook.answer
    hook.answer = lambda request: Reply(204 if verify(request).status == 204 else 400)
    monkeypatch.setenv("HOOK_SECRET", "whsec_" + "A" * 32)
    outputs = start(hook)
    for patient in "abc":
        outputs.alarm(alarm(patient))
    wait_until(lambda: len(hook.requests) > 3)
    outputs.close(0)
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    start(hook).close(30)
    assert patients(hook) == list("abc")


@pytest.mark.parametrize("status", [400, 406, 413, 415, 422, 451])
def test_webhooks_and_fhir_try_again_after_a_client_error(start, hook, fhir, status):
    hook.script.append(Reply(status))
    fhir.script.append(Reply(status))
    outputs = start(hook, fhir)
    outputs.alarm(alarm())
    outputs.close(30)
    assert outputs.counts() == {"webhook": (1, 0, 0), "fhir": (1, 0, 0)}


def test_a_receiver_that_is_gone_gets_no_more_until_the_next_start(start, hook, troubles, caplog):
    hook.script.append(Reply(410))
    outputs = start(hook)
    outputs.technical(technical())
    outputs.alarm(alarm("kept"))
    outputs.close(300)
    assert (len(hook.requests), outputs.counts()["webhook"], troubles) == (1, (0, 1, 1), [("webhook", True)])
    assert "gave up on 1: HTTP 410" in caplog.text and "stopped with 1 unsent" in caplog.text
    start(hook).close(30)
    assert patients(hook) == ["kept"]


def test_a_loss_is_shown_for_long_enough_though_the_next_message_is_sent(start, thingspeak, troubles, caplog):
    thingspeak.script.append(Reply(400))
    outputs, began_s = start(thingspeak, timing={"loss_shown_s": 0.4}), time.monotonic()
    outputs.alarm(alarm("refused"))
    wait_until(lambda: thingspeak.requests)
    for patient in ("refused", "taken"):
        outputs.alarm(alarm(patient))
    wait_until(lambda: len(troubles) == 2)
    assert time.monotonic() - began_s >= 0.4 and [failing for _, failing in troubles] == [True, False]
    assert [update["field8"] for update in thingspeak.kept] == ["taken"]
    assert outputs.counts()["thingspeak-seizures"] == (1, 0, 1) and "gave up on 1: HTTP 400" in caplog.text


def test_a_message_that_finds_no_room_is_counted_logged_and_reported(start, hook, troubles, caplog):
    outputs = start(hook)
    outputs.alarm(alarm() | {"model": "m" * 2**23})
    wait_until(lambda: troubles)
    assert outputs.counts()["webhook"] == (0, 0, 1) and "gave up on 1: there is no room" in caplog.text


def test_a_messages_age_goes_by_the_time_of_day(start, hook, monkeypatch):
    hook.mishap = lambda request: Reply(503)
    monkeypatch.setattr(clock, "step_ns", lambda: 100 * HOUR_NS)
    outputs = start(hook)
    outputs.alarm(alarm())
    wait_until(lambda: len(hook.requests) > 2)
    assert outputs.counts()["webhook"] == (0, 1, 0)
    monkeypatch.setattr(clock, "step_ns", lambda: 173 * HOUR_NS)
    wait_until(lambda: outputs.counts()["webhook"] == (0, 0, 1))


def test_alarms_pass_one_that_crashes_the_receiver(start, hook, troubles):
    hook.mishap = lambda request: Reply(500) if b"poison" in request.body else None
    outputs = start(hook)
    for patient in ("poison", "bed 1", "bed 2"):
        outputs.alarm(alarm(patient))
    wait_until(lambda: len(hook.requests) > 4)
    assert (patients(hook), outputs.counts()["webhook"]) == (["bed 1", "bed 2"], (2, 1, 0))
    assert troubles == [("webhook", True)]


def test_nothing_is_tried_for_ever(start, hook):
    hook.mishap = lambda request: Reply(403)
    outputs = start(hook, timing={"give_up_s": 0.02})
    outputs.alarm(alarm())
    outputs.close(30)
    assert outputs.counts()["webhook"] == (0, 0, 1)


@pytest.mark.parametrize(
    ("header", "honoured"),
    [("600", True), ("a date", True), ("9" * 5_000, True), ("soon", False)],
    ids=range(4),
)
def test_retry_after_is_honoured_even_at_the_end(start, hook, header, honoured):
    header = formatdate(time.time() + 900, usegmt=True) if header == "a date" else header
    hook.script.append(Reply(429, headers=[("Retry-After", header)]))
    outputs = start(hook)
    outputs.alarm(alarm())
    outputs.close(300)
    assert outputs.counts()["webhook"] == ((0, 1, 0) if honoured else (1, 0, 0))


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_not_followed(start, fhir, hook, status):
    fhir.script.append(Reply(status, headers=[("Location", hook.url)]))
    outputs = start(fhir)
    outputs.alarm(alarm())
    outputs.close(30)
    assert not hook.requests and len(fhir.kept) == 1


def test_https_needs_a_trusted_certificate(start, tmp_path, monkeypatch, troubles, caplog):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    making = "req -x509 -newkey ed25519 -nodes -subj /CN=hook -addext subjectAltName=IP:127.0.0.1".split()  # noqa: SIM905
    subprocess.run(
        [program("openssl"), *making, "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Hook(tls) as hook:
        hook.settings = {"webhook": {"url": hook.url, "secret_env": "HOOK_SECRET"}}
        outputs = start(hook)
        outputs.alarm(alarm())
        wait_until(lambda: troubles)
        outputs.close(0)
        assert not hook.requests and "not trusted" in caplog.text
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        start(hook).close(30)
        assert patients(hook) == ["bed 1"]


def test_a_kill_loses_nothing_that_waited_and_repeats_nothing_that_was_sent(start, hook, tmp_path):
    code = """
import json, pathlib, sys
from seizbed.scenario.outputs import OutputSettings
from seizbed_services.outputs.alarm_outputs import AlarmOutputs
from seizbed_services.runtime.local_config import OutboxFolders
folders = OutboxFolders(pathlib.Path(sys.argv[2]))
outputs = AlarmOutputs(OutputSettings.model_validate_json(sys.argv[1]), folders, print)
for alarm in json.loads(sys.argv[3]):
    outputs.alarm(alarm)
print("offered", {"requests", "yaml", "psutil", "typer"} & set(sys.modules), flush=True)
sys.stdin.read()
"""
    alarms, folder = [alarm(name) for name in "abc"], tmp_path / "outputs"
    hook.script += [None, HANG]
    arguments = json.dumps(hook.settings), folder, json.dumps(alarms)
    with started(sys.executable, "-c", code, *arguments, stdin=subprocess.PIPE) as process:
        assert read_until(process.stdout, "offered (.*)")[1] == "set()"
        with closing(sqlite3.connect(folder / "webhook.db")) as db:
            waiting = "SELECT length(body) > 0 FROM entries ORDER BY rowid"
            wait_until(
                lambda: len(hook.requests) == 2 and db.execute(waiting).fetchall() == [(0,), (1,), (1,)]
            )
    outputs = start(hook)
    outputs.alarm(alarms[0])
    outputs.close(30)
    assert patients(hook) == list("abc")


def test_alarms_go_out_without_a_disk_and_are_saved_when_it_returns(start, hook, tmp_path, troubles):
    (tmp_path / "outputs").touch()
    outputs = start(hook)
    outputs.alarm(alarm())
    wait_until(lambda: troubles and outputs.counts()["webhook"].sent)
    (tmp_path / "outputs").unlink()
    wait_until(lambda: len(troubles) == 2)
    outputs.close(0)
    outputs = start(hook)
    outputs.alarm(alarm())
    outputs.close(30)
    assert len(hook.kept) == 1 and troubles == [("webhook-queue", True), ("webhook-queue", False)]


def test_faults_and_restarts_lose_nothing_and_leak_nothing(start, hook, fhir, thingspeak, tmp_path, caplog):
    chance = random.Random(7)
    mishaps = [None] * 4 + [Reply(500), Reply(503), Reply(401, f"{TOKEN} {KEY}".encode())]
    thingspeak.script += chance.choices(mishaps, k=6)
    for server in (hook, fhir):
        server.script += chance.choices([*mishaps, LOSE_ANSWER], k=60)
    alarms = [alarm(f"bed {number}", chance.randrange(5_000)) for number in range(30)]
    for count, flush_s in ((10, 0), (20, 0.02), (30, 30)):
        outputs = start(hook, fhir, thingspeak)
        for each in alarms[:count]:
            outputs.alarm(each)
        outputs.close(flush_s)
    ids = sorted(each["id"] for each in alarms)
    assert sorted({event["data"]["id"] for event in hook.kept}) == ids
    assert sorted(resource["identifier"][0]["value"] for resource in fhir.kept) == ids
    assert sorted(update["field6"] for update in thingspeak.kept) == ids
    written = caplog.text + "".join(path.read_text("latin-1") for path in (tmp_path / "outputs").iterdir())
    assert not any(secret in written for secret in (SECRET.removeprefix("whsec_"), TOKEN, KEY))
