"""The link emulator as a process, steered over gRPC."""

import asyncio
from typing import Any

from seizbed.presets import Link
from seizbed_proto.transport import LOOPBACK, Server
from seizbed_proto.v1 import control_pb2, control_pb2_grpc
from seizbed_simulators.link import LinkProxy
from seizbed_simulators.timer import watch_pulse


class LinkServer:
    def __init__(self) -> None:
        self._server = Server(["seizbed.v1.LinkControl"])
        control_pb2_grpc.add_LinkControlServicer_to_server(self, self._server.grpc)
        self._use(LinkProxy(Link()))

    async def start(self) -> dict[str, str]:
        return {"grpc": await self._server.start(f"{LOOPBACK}:0")}

    async def stop(self) -> None:
        await self._release()
        await self._server.stop()

    async def Configure(self, request: control_pb2.LinkAssignment, _: Any) -> control_pb2.LinkEntrances:
        link = Link(
            rtt_ms=request.rtt_ms,
            jitter_ms=request.jitter_ms,
            up_mbps=request.up_mbps or None,
            down_mbps=request.down_mbps or None,
            loss=request.loss,
        )
        await self._release()
        self._use(LinkProxy(link, seed=request.seed))
        return control_pb2.LinkEntrances(
            addresses=[
                await self._proxy.open_route(route.target, from_edge=route.from_edge)
                for route in request.routes
            ]
        )

    async def Status(self, _request: control_pb2.StatusRequest, _: Any) -> control_pb2.LinkStatus:
        return control_pb2.LinkStatus(
            uplink_bytes=self._proxy.up.delivered_bytes,
            downlink_bytes=self._proxy.down.delivered_bytes,
            pulse=self._pulse,
        )

    def _use(self, proxy: LinkProxy) -> None:
        self._proxy, self._pulse = proxy, control_pb2.Pulse()
        self._watch = asyncio.create_task(watch_pulse(self._pulse))

    async def _release(self) -> None:
        self._watch.cancel()
        await self._proxy.close()
