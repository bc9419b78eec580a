"""A real service with certificates, and clients that are made with gRPC's own calls."""

import asyncio

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from seizbed_proto import credentials, transport
from seizbed_proto.v1.control_pb2 import IdentifyRequest
from seizbed_proto.v1.control_pb2_grpc import ControlStub

DIRECT = [("grpc.enable_http_proxy", 0)]


def client(address, authority, pair=None, options=()):
    own = [pair.with_suffix(suffix).read_bytes() for suffix in (".key", ".crt")] if pair else []
    secure = grpc.ssl_channel_credentials((authority / "authority.crt").read_bytes(), *own)
    return grpc.secure_channel(address, secure, [*DIRECT, *options])


def answer(channel):
    with channel:
        try:
            return ControlStub(channel).Identify(IdentifyRequest(), timeout=30).service
        except grpc.RpcError as error:
            return error.code()


def test_a_client_with_no_certificate_or_the_wrong_one_is_refused(served, certs, other_certs):
    refused = {
        "no TLS": grpc.insecure_channel(served.grpc, DIRECT),
        "no certificate": client(served.grpc, certs),
        "another ward's": client(served.grpc, certs, other_certs / "services/services"),
        "the broker's": client(served.grpc, certs, certs / "broker/broker"),
    }
    answers = {name: answer(channel) for name, channel in refused.items()}
    assert answers == dict.fromkeys(refused, grpc.StatusCode.UNAVAILABLE)
    assert answer(client(served.grpc, certs, certs / "services/services")) == "alert"


def test_the_certificate_is_good_for_the_hosts_given_and_no_others(served, certs):
    def answer_as(host):
        options = [("grpc.ssl_target_name_override", host)]
        return answer(client(served.grpc, certs, certs / "services/services", options))

    assert answer_as("ward.example") == "alert"
    assert answer_as("other.example") == grpc.StatusCode.UNAVAILABLE


def test_channels_are_secure_only_while_a_folder_is_adopted(served, certs, other_certs):
    with credentials.adopted(certs):
        for folder in (None, other_certs):
            with credentials.adopted(folder):
                assert answer(transport.channel(served.grpc)) == grpc.StatusCode.UNAVAILABLE
        assert answer(transport.channel(served.grpc)) == "alert"
    assert credentials.current() is None


def test_a_service_does_not_take_the_brokers_certificate_for_a_services(certs):
    async def check(holder):
        server = transport.Server([])
        pair = [(certs / name).read_bytes() for name in (holder.key, holder.certificate)]
        port = server.grpc.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([pair]))
        await server.grpc.start()
        try:
            async with transport.async_channel(str(port)) as channel:
                await health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=30)
        finally:
            await server.grpc.stop(None)

    with credentials.adopted(certs):
        asyncio.run(check(credentials.SERVICE))
        with pytest.raises(grpc.RpcError, match="UNAVAILABLE"):
            asyncio.run(check(credentials.BROKER))


def test_an_oversized_message_is_refused_and_the_service_goes_on(served, certs):
    with credentials.adopted(certs), transport.channel(served.grpc) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            channel.unary_unary("/seizbed.v1.Control/Identify")(bytes(64 * 2**20 + 1), timeout=30)
        assert refusal.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert answer(channel) == "alert"
