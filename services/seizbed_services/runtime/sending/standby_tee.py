"""The outlet of a run with a buffer: to the next service, and to the standby if this one feeds it."""

import asyncio
from collections.abc import Callable
from typing import Any

from seizbed.errors import InputError
from seizbed_proto.blocks import Payload
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.mode import Buffered
from seizbed_services.runtime.sending.backlog import Backlog
from seizbed_services.runtime.sending.outlet import ComputeTime, NextHop, Outlet

_OPEN_S = 45  # a few round trips of the slowest link


class StandbyTee(Outlet):
    """An outlet with a backlog for the next service, and another for the standby if there is one."""

    def __init__(self, connect: Callable[[str], NextHop], route: Buffered, meters: Meters) -> None:
        self._connect, self._limit_s, self._meters = connect, route.buffer_s, meters
        self._backlogs = [self._open(at) for at in (route.address, route.standby_address) if at]
        self._discharged = Discharged()
        meters.follow(meters.registry.backlog, self._backlogs[0].waited_s)

    @property
    def connected(self) -> bool:
        return all(backlog.hop.connected for backlog in self._backlogs)

    def prepare(self, payload: Payload) -> list[tuple[Backlog, Any]]:
        return [(backlog, backlog.prepare(payload)) for backlog in self._backlogs]

    async def send(self, prepared: list[tuple[Backlog, Any]], compute_time: ComputeTime) -> int:
        """Queue a batch in each backlog, and return the bytes for the next service, not the standby's."""
        sizes = [
            await backlog.send(messages, compute_time)
            for backlog, messages in prepared
            if backlog in self._backlogs
        ]
        return sizes[0]

    def discharge(self, patients: list[str], until_ns: int) -> None:
        """Drop the waiting rows that were due until then, of patients who have left."""
        self._discharged.add(patients, until_ns)
        for backlog in self._backlogs:
            backlog.drop(self._discharged)

    async def reroute(self, address: str, standby_address: str | None) -> None:
        """Send to these addresses from now on. A new stream is opened before the old one is left."""
        own, *standby = self._backlogs
        if address != own.hop.address:
            hop = self._connect(address)
            try:
                await asyncio.wait_for(hop.opened(), _OPEN_S)
            except TimeoutError:
                await hop.close(flush=False)
                raise InputError(f"nothing answers at {address}.") from None
            await own.switch(hop)
        if standby_address != (standby[0].hop.address if standby else None):
            self._backlogs = [own, self._open(standby_address)] if standby_address else [own]
            await asyncio.gather(*(backlog.close(flush=False) for backlog in standby))

    async def close(self, *, flush: bool) -> None:
        await asyncio.gather(*(backlog.close(flush=flush) for backlog in self._backlogs))

    def _open(self, address: str) -> Backlog:
        return Backlog(self._connect(address), limit_s=self._limit_s, meters=self._meters)
