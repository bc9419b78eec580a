"""A real Mosquitto with TLS, passwords and topic rights."""

import json
import ssl
from contextlib import ExitStack
from queue import Queue

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTErrorCode

from command import wait_until
from seizbed_proto import alarms, credentials, mqtt
from seizbed_proto.transport import split_address

KINDS = ("alarms", "calls", "state", "acks", "replay")
WARD_TOPICS = [f"seizbed/{name}" for name in ("heartbeat", "technical", "drills", "peers", "replay")]


class Connection:
    def __init__(self, client, address):
        self.client, self._events, self._messages = client, Queue(), Queue()
        client.on_connect = lambda _client, _data, _flags, reason, _: self._events.put(str(reason))
        client.on_subscribe = lambda *_: self._events.put("subscribed")
        client.on_disconnect = lambda *_: self._events.put("disconnected")
        client.on_message = lambda _client, _data, message: self._messages.put(message)
        client.connect(*split_address(address))
        client.loop_start()
        self.answer = self.next_event()

    def next_event(self):
        return self._events.get(timeout=30)

    def subscribe(self, *topics):
        self.client.subscribe([(topic, 1) for topic in topics])
        assert self.next_event() == "subscribed"
        return self

    def publish(self, topics, payload="", **options):
        """The broker has dealt with them all when this returns."""
        for sent in [self.client.publish(topic, payload, qos=1, **options) for topic in topics]:
            sent.wait_for_publish(30)

    def heard(self):
        """Up to the heartbeat that ends the test: the broker keeps the order."""
        topics = set()
        while (message := self._messages.get(timeout=30)).payload != b"end":
            topics.add(message.topic)
        return topics


@pytest.fixture
def connect(served, certs):
    with ExitStack() as stack:

        def connect(who):
            with credentials.adopted(certs):
                client = mqtt.new_client(account=who) if isinstance(who, str) else who
            stack.callback(mqtt.close_client, client)
            return Connection(client, served.mqtt)

        yield connect


def app(certs, username=None, password=None, **options):
    """As a caregiver's own would be: paho alone, with the authority's certificate."""
    client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False, **options)
    client.tls_set(str(certs / "authority.crt"))
    client.username_pw_set(username, password)
    return client


def login(certs, name):
    return json.loads((certs / name).read_text())


def test_a_caregiver_reads_only_their_own_patient_and_staff_all_but_peers(connect, certs, patients):
    everything = [*(alarms.topic(patient, kind) for patient in patients for kind in KINDS), *WARD_TOPICS]
    service = connect(mqtt.SERVICES).subscribe("#")
    staff = connect(mqtt.STAFF).subscribe("#", alarms.PEERS)
    caregivers = {
        patient: connect(credentials.caregivers_account(patient)).subscribe("#", "$SYS/#", *everything)
        for patient in patients
    }
    service.publish(everything)
    service.publish([alarms.HEARTBEAT], "end")
    for patient, caregiver in caregivers.items():
        assert caregiver.heard() == {*(alarms.topic(patient, kind) for kind in KINDS[:3]), alarms.HEARTBEAT}
    assert staff.heard() == set(everything) - {alarms.PEERS}
    assert service.heard() == set(everything)


def test_a_caregiver_writes_only_their_own_acks_and_replay_and_staff_everybodys(connect, certs):
    own, others = ([alarms.topic(patient, kind) for kind in KINDS] for patient in ("bed 1", "bed 2"))
    service = connect(mqtt.SERVICES).subscribe("#")
    for who, allowed in (
        (app(certs, **login(certs, "caregivers/bed%201.json")), own[3:]),
        (mqtt.STAFF, [*own[3:], *others[3:], "seizbed/replay"]),
    ):
        connect(who).publish([*own, *others, *WARD_TOPICS])
        service.publish([alarms.HEARTBEAT], "end")
        assert service.heard() == set(allowed)


def test_retained_state_reaches_only_the_patients_own_caregivers(connect):
    states = [alarms.topic(patient, alarms.STATE) for patient in ("bed 1", "bed 2")]
    service = connect(mqtt.SERVICES)
    service.publish(states, "seizure", retain=True)
    caregiver = connect("bed%201").subscribe(alarms.every(alarms.STATE), states[1], alarms.HEARTBEAT)
    service.publish([alarms.HEARTBEAT], "end")
    heard = caregiver.heard()
    service.publish(states, retain=True)
    assert heard == {states[0]}


def test_a_caregiver_who_reuses_anothers_client_id_gets_none_of_their_queued_alarms(connect, certs):
    def phone(bed):
        account = login(certs, f"caregivers/bed%20{bed}.json")
        return connect(app(certs, **account, client_id="phone", clean_session=False))

    mqtt.close_client(phone(2).subscribe(alarms.ALL_ALARMS, alarms.HEARTBEAT).client)
    service = connect(mqtt.SERVICES)
    service.publish([alarms.topic("bed 2")])
    second = phone(1)
    service.publish([alarms.topic("bed 2"), alarms.topic("bed 1")])
    service.publish([alarms.HEARTBEAT], "end")
    assert second.heard() == {alarms.topic("bed 1")}


def test_a_client_with_no_password_or_the_wrong_one_is_refused(connect, certs):
    one, two = (login(certs, f"caregivers/bed%20{number}.json") for number in (1, 2))
    assert connect(app(certs)).answer == "Not authorized"
    assert connect(app(certs, two["username"])).answer == "Not authorized"
    assert connect(app(certs, two["username"], one["password"])).answer == "Not authorized"
    assert connect(app(certs, **two)).answer == "Success"
    plain = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
    plain.username_pw_set(**two)
    assert connect(plain).answer == "disconnected"


def test_a_client_refuses_another_wards_broker_and_says_why(served, other_certs, caplog):
    with credentials.adopted(other_certs):
        client = mqtt.new_client()
    with pytest.raises(ssl.SSLCertVerificationError):
        client.connect(*split_address(served.mqtt))
    client.reconnect_delay_set(0.01, 0.01)
    client.connect_async(*split_address(served.mqtt))
    client.loop_start()
    wait_until(lambda: "no TLS with the broker" in caplog.text)
    mqtt.close_client(client)
    assert caplog.text.count("certificate verify failed") == 1


def test_the_largest_technical_alarm_passes_and_a_larger_message_holds_up_nothing(connect, certs):
    staff, service = connect(mqtt.STAFF).subscribe("#"), connect(mqtt.SERVICES)
    assert (
        service.client.publish(alarms.DRILLS, bytes(2**24 + 1), qos=1).rc
        == MQTTErrorCode.MQTT_ERR_PAYLOAD_SIZE
    )
    caregiver = connect(app(certs, **login(certs, "caregivers/bed%201.json")))
    caregiver.client.publish(alarms.topic("bed 1", alarms.ACKS), bytes(17 * 2**20), qos=1)
    assert caregiver.next_event() == "disconnected"
    service.publish([alarms.TECHNICAL], alarms.encode({"patients": ["x" * 160] * 100_000}))
    service.publish([alarms.HEARTBEAT], "end")
    assert staff.heard() == {alarms.TECHNICAL}
