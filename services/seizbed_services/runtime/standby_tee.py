"""The outlet of a run with a buffer: to the next service, and to the standby if this one feeds it."""

import asyncio
from collections.abc import Callable
from typing import Any

from seizbed.errors import InputError
from seizbed_proto.blocks import Payload
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_services.runtime.backlog import Backlog
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.outlet import ComputeTime, NextHop

_OPEN_S = 45  # a few round trips of the slowest link


class StandbyTee:
    def __init__(self, connect: Callable[[str], NextHop], assignment: Assignment, meters: Meters) -> None:
        self._connect, self._limit_s, self._meters = connect, assignment.buffer_s, meters
        self._ways = [self._open(at) for at in (assignment.next_hop, assignment.standby_hop) if at]
        meters.follow(meters.registry.backlog, self._ways[0].waited_s)

    @property
    def connected(self) -> bool:
        return all(way.connected for way in self._ways)

    def prepare(self, load: Payload) -> list[tuple[Backlog, Any]]:
        return [(way, way.prepare(load)) for way in self._ways]

    async def send(self, prepared: list[tuple[Backlog, Any]], effort: ComputeTime) -> int:
        """Gives the bytes of the placement's own way."""
        sizes = [await way.send(each, effort) for way, each in prepared if way in self._ways]
        return sizes[0]

    def drop(self, discharged: Discharged) -> None:
        for way in self._ways:
            way.drop(discharged)

    async def reroute(self, place: Assignment) -> None:
        """A new way is opened before the old one is left."""
        own, *standby = self._ways
        if place.next_hop != own.address:
            hop = self._connect(place.next_hop)
            try:
                await asyncio.wait_for(hop.opened(), _OPEN_S)
            except TimeoutError:
                await hop.close(flush=False)
                raise InputError(f"nothing answers at {place.next_hop}.") from None
            await own.switch(hop)
        if place.standby_hop != "".join(way.address for way in standby):
            self._ways = [own, *([self._open(place.standby_hop)] if place.standby_hop else [])]
            await asyncio.gather(*(way.close(flush=False) for way in standby))

    async def close(self, *, flush: bool) -> None:
        await asyncio.gather(*(way.close(flush=flush) for way in self._ways))

    def _open(self, address: str) -> Backlog:
        return Backlog(self._connect(address), limit_s=self._limit_s, meters=self._meters)
