import asyncio

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from seizbed.topology.links import Link
from seizbed_proto.transport import Server, async_channel
from seizbed_simulators.link.proxy import LinkProxy


@pytest.mark.slow
def test_a_stream_breaks_half_a_minute_after_its_link_falls_silent():
    """Ten seconds until a ping, and twenty for its answer. gRPC's own limit would take seventy in all."""

    async def scenario():
        server, link = Server([]), LinkProxy(Link())
        address = await link.open_route(await server.start("127.0.0.1:0"), from_edge=True)
        try:
            async with async_channel(address) as channel:
                stream = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
                await stream.read()
                link.set_cut(True)
                reading = asyncio.ensure_future(stream.read())
                assert not (await asyncio.wait([reading], timeout=19))[0]
                with pytest.raises(grpc.aio.AioRpcError, match="UNAVAILABLE"):
                    await asyncio.wait_for(reading, 25)
        finally:
            await link.close()
            await server.stop()

    asyncio.run(scenario())
