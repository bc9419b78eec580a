"""The five services, each started with `seizbed serve`, and a real Mosquitto."""

import signal
import socket
from contextlib import ExitStack
from queue import Queue

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from paho.mqtt.client import CallbackAPIVersion, Client

from command import SEIZBED, free_ports, program, read_until, seizbed, started
from seizbed import detect, read_recording
from seizbed.topology.placement import MOVABLE
from seizbed_proto import alarms, mqtt


@pytest.fixture
def serve(quick_model_file):
    with ExitStack() as stack:

        def start(service, port, *options):
            options = options or ("--model", quick_model_file)
            command = [*SEIZBED, "serve", service, "--listen", port, "--next", port + 1, *options]
            return stack.enter_context(started(*command))

        yield start


def test_services_started_in_any_order_deliver_the_alarm_and_stop_cleanly(serve, ward, quick_model):
    first = free_ports(6)
    sensor = serve("sensor", first, "--data", ward)
    rest = [serve(name, first + index) for index, name in enumerate(MOVABLE, 1) if name != "preprocess"]
    with started(program("mosquitto"), "-p", first + 5) as broker:
        read_until(broker.stderr, r"version \S+ running")
        heard, client = Queue(), Client(CallbackAPIVersion.VERSION2)
        client.on_subscribe = lambda *_: heard.put("subscribed")
        client.on_message = lambda _client, _userdata, message: heard.put(message)
        client.connect("127.0.0.1", first + 5)
        client.subscribe(alarms.ALL_ALARMS, qos=1)
        client.loop_start()
        assert heard.get(timeout=30) == "subscribed"
        rest.append(serve("preprocess", first + 1))
        message = heard.get(timeout=60)
        mqtt.close_client(client)
        assert sensor.wait(30) == 0
        for process in rest:
            process.send_signal(signal.SIGTERM)
        assert [process.wait(30) for process in rest] == [0] * 4
    [expected] = detect(quick_model, read_recording(ward / "bed 1" / "a_eeg.edf")).alarms
    assert (message.topic, message.qos) == ("seizbed/alarms/bed%201", 1)
    assert alarms.decode(message.payload)["signal_s"] == expected.start_s


def test_a_service_has_health_and_reflection_and_finds_its_next_hop_again(serve):
    first = free_ports(3)
    features, classify = serve("features", first), serve("classify", first + 1)
    read_until(features.stderr, "connected to classify")
    with grpc.insecure_channel(f"127.0.0.1:{first}", [("grpc.enable_http_proxy", 0)]) as channel:
        request = health_pb2.HealthCheckRequest(service="seizbed.v1.Features")
        assert (
            health_pb2_grpc.HealthStub(channel).Check(request).status
            == health_pb2.HealthCheckResponse.SERVING
        )
        reflected = ProtoReflectionDescriptorDatabase(channel)
        assert {"seizbed.v1.Features", "seizbed.v1.Control"} <= set(reflected.get_services())
        assert reflected.FindFileContainingSymbol("seizbed.v1.Features").package == "seizbed.v1"
    classify.kill()
    read_until(features.stderr, "no stream to classify")
    serve("classify", first + 1)
    read_until(features.stderr, "connected to classify")


def test_a_taken_port_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = seizbed("serve", "alert", "--listen", port, "--next", free_ports(1))
    assert done.returncode == 2
    assert f"cannot listen on 127.0.0.1:{port}" in done.stderr


def test_listening_beyond_loopback_needs_a_flag():
    done = seizbed("serve", "alert", "--listen", "0.0.0.0:0", "--next", free_ports(1), timeout=60)
    assert done.returncode == 2
    assert "--insecure" in done.stderr
