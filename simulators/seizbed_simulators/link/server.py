"""The link emulator as a process, steered over gRPC."""

import asyncio
import time
import zlib
from typing import Any

import grpc

from seizbed import clock
from seizbed.memory import memory_bytes
from seizbed.topology.links import Link, Step, Trace
from seizbed.topology.placement import LINKS, Crossing, crossings
from seizbed_proto.transport import Server, split_address
from seizbed_proto.v1 import control_pb2, control_pb2_grpc
from seizbed_simulators.link.proxy import LinkProxy
from seizbed_simulators.node.timer import PulseWatch

_WEARABLE_LINK, _EDGE_LINK = LINKS  # only the edge's link has outages, and can be steered


class LinkServer:
    """Serves `LinkControl`, with a proxy for each link. control.proto describes its calls."""

    def __init__(self, listen: str) -> None:
        self._listen = listen
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._server = Server(["seizbed.v1.LinkControl"])
        control_pb2_grpc.add_LinkControlServicer_to_server(self, self._server.grpc)
        self._proxies: dict[str, LinkProxy] = {}
        self._outages: list[control_pb2.Interval] = []
        self._pulse = PulseWatch()

    async def start(self) -> dict[str, str]:
        """Start listening, and return the address by its protocol."""
        return {"grpc": await self._server.start(self._listen)}

    async def stop(self) -> None:
        """Drop every connection, and stop listening."""
        await self._pulse.close()
        await self._close_proxies()
        await self._server.stop()

    async def Configure(self, request: control_pb2.LinkAssignment, _: Any) -> control_pb2.LinkEntrances:
        """Drop every connection, and open the routes that are asked for."""
        await self._close_proxies()
        self._outages = request.outages[:]
        host = split_address(self._listen)[0]
        self._proxies = {
            name: LinkProxy(_link_of(link), seed=link_seed(request.seed, name), host=host)
            for name, link in request.links.items()
        }
        return control_pb2.LinkEntrances(ports=[await self._open(route) for route in request.routes])

    async def Start(self, request: control_pb2.StartRequest, _: Any) -> control_pb2.Done:
        """Start the links' schedules and outages, and count afresh."""
        start_ns = request.start_ns or clock.now_ns() + request.lead_ns
        if self._outages:
            self._proxies[_EDGE_LINK].plan_silences(
                (start_ns + round(outage.start_s * 1e9), start_ns + round(outage.end_s * 1e9))
                for outage in self._outages
            )
        for proxy in self._proxies.values():
            proxy.up.begin(start_ns)
            proxy.down.begin(start_ns)
        self._pulse.reset()
        return control_pb2.Done()

    async def Steer(self, change: control_pb2.LinkChange, context: Any) -> control_pb2.Done:
        """Change, cut or restore the edge's link."""
        if (proxy := self._proxies.get(_EDGE_LINK)) is None:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, "it has no link. Call Configure first.")
            return control_pb2.Done()
        if change.HasField("link"):
            for wire in (proxy.up, proxy.down):
                wire.follow(_link_of(change.link))
        if change.HasField("cut"):
            proxy.set_cut(change.cut)
        proxy.hang_up(change.hang_up[:])
        return control_pb2.Done()

    async def Status(self, _request: control_pb2.StatusRequest, _: Any) -> control_pb2.LinkStatus:
        """Return the bytes carried, and what this process has used."""
        up = {name: proxy.up.delivered_bytes for name, proxy in self._proxies.items()}
        down = {name: proxy.down.delivered_bytes for name, proxy in self._proxies.items()}
        return control_pb2.LinkStatus(
            uplink_bytes=up.get(_EDGE_LINK),
            downlink_bytes=down.get(_EDGE_LINK),
            wearable_uplink_bytes=up.get(_WEARABLE_LINK),
            uplink_bytes_by_link=up,
            downlink_bytes_by_link=down,
            pulse=self._pulse.pulse,
            process_cpu_s=time.process_time(),
            memory_bytes=memory_bytes()[1],
        )

    async def _open(self, route: control_pb2.Route) -> int:
        """Open a route over several links as a chain of entrances, and return the first one's port."""
        address = route.target
        crossed = [Crossing(way.link, way.up) for way in route.crossings]
        for name, up in reversed(crossed or crossings(route.client_node, route.target_node)):
            address = await self._proxies[name].open_route(address, from_edge=up, weightless=route.weightless)
        return split_address(address)[1]

    async def _close_proxies(self) -> None:
        for proxy in self._proxies.values():
            await proxy.close()


def link_seed(seed: int, link: str) -> int:
    """Return a different seed for each link, as two links of one run must not lose the same packets."""
    return seed * len(LINKS) + (LINKS.index(link) if link in LINKS else zlib.crc32(link.encode()) << 64)


def link_message(link: Link) -> control_pb2.Link:
    """Return a link's settings as a message."""
    return control_pb2.Link(
        steps=[control_pb2.LinkStep(**step.model_dump(exclude={"preset", "radio"})) for step in link.steps],
        up_trace_ms=link.up_trace.stamps_ms if link.up_trace else (),
        down_trace_ms=link.down_trace.stamps_ms if link.down_trace else (),
    )


def _link_of(message: control_pb2.Link) -> Link:
    # A field at zero is not listed, so a bandwidth of 0 becomes no limit.
    first, *later = ({field.name: value for field, value in step.ListFields()} for step in message.steps)
    up, down = (
        Trace("", tuple(stamps)) if stamps else None
        for stamps in (message.up_trace_ms, message.down_trace_ms)
    )
    steps = tuple(Step.model_validate({"at_s": 0} | step) for step in later)
    return Link(**first, schedule=steps, up_trace=up, down_trace=down)
