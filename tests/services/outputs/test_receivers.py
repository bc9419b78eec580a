"""What each kind of receiver gets."""

import json

from command import wait_until
from services.outputs.stand_ins import LOSE_ANSWER, NOON_S, Reply, alarm, call, technical

ODD = 'Zoë/"1"|a,b$\r\n.x'


def test_a_webhook_gets_each_kind_of_message_signed(start, hook, troubles):
    outputs, first = start(hook), alarm(ODD)
    messages = [first, call(first, id=ODD), technical("raised"), technical("cleared")]
    for _ in range(2):
        for offer, message in zip(
            [outputs.alarm, outputs.call, *[outputs.technical] * 2], messages, strict=True
        ):
            offer(message)
    outputs.close(30)
    assert [event["data"] for event in hook.kept] == messages
    types = ["alarm.raised", "call.placed", "technical.raised", "technical.cleared"]
    assert [event["type"] for event in hook.kept] == types
    assert hook.kept[0]["timestamp"] == "2026-01-01T12:00:00.262Z"
    ids = {request.headers["webhook-id"] for request in hook.requests}
    assert len(ids) == 4 and "." not in "".join(ids)
    assert outputs.counts() == {"webhook": (4, 0, 0)} and not troubles


def test_a_webhook_repeats_with_the_same_id_and_body(start, hook):
    hook.script.append(LOSE_ANSWER)
    outputs = start(hook)
    outputs.alarm(alarm())
    outputs.close(30)
    first, second = hook.requests
    assert (first.headers["webhook-id"], first.body) == (second.headers["webhook-id"], second.body)


def test_a_webhook_address_can_be_secret(start, hook, monkeypatch, caplog):
    monkeypatch.setenv("HOOK_URL", f"{hook.url}/hunter2/?key=hunter2")
    hook.script += [LOSE_ANSWER, Reply(404, b"no /hunter2/ here")]
    outputs = start(hook, url=None, url_env="HOOK_URL")
    outputs.alarm(alarm())
    outputs.close(30)
    assert hook.kept and hook.requests[-1].path == "/hunter2/?key=hunter2"
    assert "webhook is failing" in caplog.text and "hunter2" not in caplog.text


def test_fhir_gets_an_observation_and_a_communication_about_it(start, fhir):
    outputs, first = start(fhir, patient_ids={"bed 1": "p-17"}), alarm()
    outputs.alarm(first)
    outputs.call(call(first, role="emergency", reason="prolonged"))
    outputs.technical(technical())
    outputs.close(30)
    observation, communication = fhir.kept
    assert observation["identifier"] == [{"system": "urn:seizbed:alarm", "value": first["id"]}]
    assert observation["status"] == "preliminary"
    assert observation["effectiveDateTime"] == "2026-01-01T12:00:00.250Z"
    assert observation["device"]["identifier"]["value"] == "m1"
    assert observation["subject"]["reference"] == communication["subject"]["reference"] == "Patient/p-17"
    assert communication["about"] == [{"type": "Observation", "identifier": observation["identifier"][0]}]
    assert (communication["priority"], communication["recipient"]) == ("stat", [{"display": "on call"}])
    assert communication["reasonCode"][0]["coding"][0]["code"] == "prolonged"


def test_fhir_keeps_one_resource_when_answers_are_lost(start, fhir):
    fhir.script += [LOSE_ANSWER, None, LOSE_ANSWER]
    outputs, first = start(fhir), alarm(ODD) | {"model": ""}
    outputs.alarm(first)
    outputs.call(call(first, id=ODD, names=[]))
    outputs.close(30)
    assert (len(fhir.requests), len(fhir.kept), outputs.counts()["fhir"]) == (4, 2, (2, 0, 0))
    assert fhir.kept[0]["subject"] == {
        "type": "Patient",
        "identifier": {"system": "urn:seizbed:patient", "value": ODD},
    }
    assert b'""' not in fhir.requests[0].body and b"[]" not in fhir.requests[-1].body  # FHIR forbids both


def test_an_alarm_that_fhir_holds_twice_already_is_delivered(start, fhir):
    fhir.script.append(Reply(412))
    outputs = start(fhir)
    outputs.alarm(alarm())
    outputs.close(30)
    assert outputs.counts()["fhir"] == (1, 0, 0)


def test_the_seizure_channel_gets_eight_fields(start, thingspeak):
    outputs, first = start(thingspeak), alarm("é" * 200)
    outputs.alarm(first)
    outputs.call(call(first))
    outputs.close(30)
    (update,) = thingspeak.kept
    assert update.pop("created_at") == "2026-01-01T12:00:00Z"
    fields = [1, 3.5, 12.5, "m1", "primary", first["id"], NOON_S + 0.25, "é" * 127]
    assert update == {f"field{number}": value for number, value in enumerate(fields, 1)}


def test_a_burst_in_one_second_keeps_to_thingspeaks_limits(start, thingspeak):
    thingspeak.script.append(Reply(503, headers=[("Retry-After", "600")]))
    outputs = start(thingspeak)
    for number in range(1_000):
        outputs.alarm(alarm(f"bed {number}"))
    outputs.close(30)
    outputs = start(thingspeak)
    outputs.alarm(alarm("one more"))
    outputs.close(30)
    assert len({update["field8"] for update in thingspeak.kept}) == len(thingspeak.kept) == 1_001
    assert {update["field7"] for update in thingspeak.kept} == {NOON_S + 0.25}
    assert outputs.counts()["thingspeak-seizures"] == (1_001, 0, 0)


def test_thingspeaks_interval_outlasts_a_restart(start, thingspeak):
    for patient in ("bed 1", "bed 2"):
        outputs = start(thingspeak, interval_s=3_000)
        outputs.alarm(alarm(patient))
        outputs.close(2_000)  # which is too short to wait for
    assert len(thingspeak.requests) == 1 and outputs.counts()["thingspeak-seizures"] == (0, 1, 0)


def test_a_zero_from_thingspeak_is_no_success(start, thingspeak, troubles):
    thingspeak.script += [Reply(200, b"0"), Reply(202, b'{"success":false}'), Reply(500)]
    outputs = start(thingspeak)
    outputs.alarm(alarm())
    wait_until(lambda: len(troubles) == 2)
    assert len(thingspeak.kept) == 1 and outputs.counts()["thingspeak-seizures"] == (1, 0, 0)
    assert troubles == [("thingspeak-seizures", True), ("thingspeak-seizures", False)]


def test_a_repeat_that_thingspeak_refuses_takes_no_new_alarm_with_it(start, thingspeak):
    thingspeak.script.append(LOSE_ANSWER)
    outputs = start(thingspeak)
    outputs.alarm(alarm("bed 1"))
    wait_until(lambda: thingspeak.requests)
    outputs.alarm(alarm("bed 2"))
    outputs.close(30)
    assert [update["field8"] for update in thingspeak.kept] == ["bed 1", "bed 2"]
    assert [len(json.loads(request.body)["updates"]) for request in thingspeak.requests] == [1] * 7
    assert outputs.counts()["thingspeak-seizures"] == (1, 0, 1)
