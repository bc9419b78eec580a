import pytest
from paho.mqtt.client import topic_matches_sub

from seizbed import InputError
from seizbed_proto import alarms
from seizbed_proto.transport import join_address, split_address


@pytest.mark.parametrize("patient", ["chb01", "a/b", "#", "+", "$SYS", "Zoë 1"])
def test_a_patients_name_is_one_topic_level_and_no_wildcard(patient):
    topic = alarms.topic(patient)
    assert topic_matches_sub(alarms.ALL_ALARMS, topic)
    assert not {"#", "+"} & set(topic)


@pytest.mark.parametrize("payload", [b"", b"\xff", b"[]", b"7", b'{"id": "a"}'])
def test_what_is_not_an_alarm_is_ignored(payload):
    assert alarms.decode(payload) is None


@pytest.mark.parametrize(
    ("text", "whole"), [("80", "127.0.0.1:80"), ("[::1]:5", "[::1]:5"), ("pi:1", "pi:1")]
)
def test_a_bare_port_is_on_loopback(text, whole):
    assert join_address(*split_address(text)) == whole


@pytest.mark.parametrize("text", ["", "host", "host:70000", "host:-1"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        split_address(text)


@pytest.mark.parametrize(
    "change",
    [{"patient": "\ud800"}, {"patient": "x" * 70_000}, {"window": 2**70}, {"signal_s": float("nan")}],
)
def test_an_alarm_that_no_topic_or_store_could_hold_is_ignored(change):
    sound = dict.fromkeys(("id", "run", "patient", "model", "side"), "a") | {"signal_s": 1.0}
    sound |= dict.fromkeys(("format", "window", "due_ns", "raised_ns"), 1)
    assert alarms.decode(alarms.encode(sound)) == sound
    assert alarms.decode(alarms.encode(sound | change)) is None
