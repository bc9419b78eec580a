"""The link emulator as a process, steered over gRPC."""

import asyncio
from typing import Any

from seizbed.presets import Link
from seizbed_proto.transport import Server, split_address
from seizbed_proto.v1 import control_pb2, control_pb2_grpc
from seizbed_simulators.link import LinkProxy
from seizbed_simulators.timer import PulseWatch


class LinkServer:
    def __init__(self, listen: str) -> None:
        self._listen = listen
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._server = Server(["seizbed.v1.LinkControl"])
        control_pb2_grpc.add_LinkControlServicer_to_server(self, self._server.grpc)
        self._proxy = LinkProxy(Link())
        self._pulse = PulseWatch()

    async def start(self) -> dict[str, str]:
        return {"grpc": await self._server.start(self._listen)}

    async def stop(self) -> None:
        await self._pulse.close()
        await self._proxy.close()
        await self._server.stop()

    async def Configure(self, request: control_pb2.LinkAssignment, _: Any) -> control_pb2.LinkEntrances:
        link = Link(
            rtt_ms=request.rtt_ms,
            jitter_ms=request.jitter_ms,
            up_mbps=request.up_mbps or None,
            down_mbps=request.down_mbps or None,
            loss=request.loss,
        )
        await self._proxy.close()
        self._proxy = LinkProxy(link, seed=request.seed, host=split_address(self._listen)[0])
        return control_pb2.LinkEntrances(
            ports=[
                split_address(await self._proxy.open_route(route.target, from_edge=route.from_edge))[1]
                for route in request.routes
            ]
        )

    async def Start(self, _request: control_pb2.StartRequest, _: Any) -> control_pb2.Done:
        self._proxy.up.delivered_bytes = self._proxy.down.delivered_bytes = 0
        self._pulse.reset()
        return control_pb2.Done()

    async def Status(self, _request: control_pb2.StatusRequest, _: Any) -> control_pb2.LinkStatus:
        return control_pb2.LinkStatus(
            uplink_bytes=self._proxy.up.delivered_bytes,
            downlink_bytes=self._proxy.down.delivered_bytes,
            pulse=self._pulse.pulse,
        )
