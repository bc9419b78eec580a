"""Nothing here connects to anything."""

import pytest
from pydantic import ValidationError

from seizbed import InputError
from seizbed.scenario.outputs import OutputSettings
from services.outputs.stand_ins import KEY, SECRET

LOCAL = "http://127.0.0.1:8080"
CHANNEL = {"channel": "7", "key_env": "WRITE_KEY"}


def webhook(**changes):
    return {"webhook": {"url": LOCAL, "secret_env": "HOOK_SECRET"} | changes}


def thingspeak(**changes):
    return {"thingspeak": {"url": LOCAL} | changes}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (webhook(url="https://me:hunter2@ward.invalid/"), "user name or a password"),
        (webhook(url="https://ward.invalid/in?key=hunter2"), "url_env"),
        ({"fhir": {"url": "https://ward.invalid/#hunter2"}}, "copied into results"),
        (webhook(url="http://ward.invalid/hunter2"), "allow_http"),
        (webhook(url="http://127.0.0.1.ward.invalid/"), "allow_http"),
        *[
            (webhook(url=url), "not a web address")
            for url in (
                "ward",
                "file:///a",
                "https://a:hunter2",
                "https://a/b\nc",
                "https://a..b",
                "https://[",
            )
        ],
        (webhook(url=None), "url or url_env"),
        (webhook(url_env="HOOK_URL"), "url or url_env"),
        (webhook(secret_env=SECRET), "name of an environment variable"),
        (webhook(secret="hunter2"), 'Did you mean "secret_env"'),
        ({"webhook": "https://me:hunter2@ward.invalid/"}, "give settings"),
        ({"fhir": {"url": LOCAL, "patient_ids": {"bed 1": "Patient/4"}}}, "not a FHIR id"),
        (thingspeak(), "no channel"),
        (thingspeak(eeg=CHANNEL | {"key_env": KEY}), "name of an environment variable"),
        (thingspeak(eeg=CHANNEL, seizures=CHANNEL), "both channel 7"),
        (thingspeak(eeg=CHANNEL, url="https://api.thingspeak.com", interval_s="1"), "15 or more"),
    ],
)
def test_bad_settings_are_refused_without_repeating_a_secret(given, words):
    with pytest.raises(ValidationError) as refusal:
        OutputSettings.model_validate(given)
    message = str(refusal.value.errors()[0]["ctx"]["error"])  # what a scenario's reader shows
    assert words in message
    assert not any(secret in message for secret in ("hunter2", SECRET, KEY))


@pytest.mark.parametrize(
    "changes",
    [
        *[{"url": url} for url in ("http://localhost/", "http://[::1]:8/", "https://ward.invalid/a")],
        {"url": "http://ward.invalid", "allow_http": "true"},
    ],
)
def test_settings_come_back_from_results(changes):
    given = OutputSettings.model_validate(webhook(**changes) | thingspeak(eeg=CHANNEL))
    assert OutputSettings.model_validate_json(given.model_dump_json()) == given
    assert given.variables == ["HOOK_SECRET", "WRITE_KEY"]


def test_settings_say_which_service_has_work():
    cases = [{}, webhook(), {"fhir": {"url": LOCAL}}, thingspeak(seizures=CHANNEL), thingspeak(eeg=CHANNEL)]
    found = [(each.sends_alarms, each.sends_signal) for each in map(OutputSettings.model_validate, cases)]
    assert found == [(False, False), *[(True, False)] * 3, (False, True)]


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        *[(name, "", "is not set") for name in ("HOOK_URL", "HOOK_SECRET", "FHIR_TOKEN", "WRITE_KEY")],
        ("HOOK_SECRET", "hunter2", "24 bytes"),
        ("HOOK_SECRET", "hunter2!" * 8, "base64"),
        ("FHIR_TOKEN", "hunter2\r\nHost: x", "a space"),
        ("HOOK_URL", "http://ward.invalid/hunter2", "allow_http"),
    ],
)
def test_check_names_the_variable_and_not_its_value(monkeypatch, variable, value, words):
    fhir = {"fhir": {"url": LOCAL, "token_env": "FHIR_TOKEN"}}
    settings = OutputSettings(**webhook(url=None, url_env="HOOK_URL"), **fhir, **thingspeak(eeg=CHANNEL))
    monkeypatch.setenv("HOOK_URL", f"{LOCAL}/in?key=1")
    settings.check()
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=f"{variable} .*{words}") as refusal:
        settings.check()
    assert "hunter2" not in str(refusal.value)


def test_check_holds_the_ward_against_the_eeg_channel():
    def check(**changes):
        OutputSettings(**thingspeak(eeg=CHANNEL | changes)).check([f"bed {n}" for n in range(16)])

    check(period_s=16)
    check(patients="bed 1")
    with pytest.raises(InputError, match="no room for 16 patients"):
        check()
    with pytest.raises(InputError, match='unknown patient "bed1"'):
        check(patients=["bed1"])
