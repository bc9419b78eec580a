"""An outlet to several replicas of the next service, each with the patients that are pinned to it."""

import asyncio
import logging
import socket
from collections.abc import Callable
from typing import NamedTuple

import grpc

from seizbed.topology.stages import stage_named
from seizbed_proto.alarms import REPLICA_CHANGE
from seizbed_proto.blocks import Payload, lapse_of
from seizbed_proto.packing import Pieces
from seizbed_proto.pinning import replica_of
from seizbed_proto.transport import async_channel, join_address, split_address
from seizbed_proto.v1.control_pb2 import IdentifyRequest
from seizbed_proto.v1.control_pb2_grpc import ControlStub
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.runtime.mode import DiscoveredReplicas, ListedReplicas
from seizbed_services.runtime.sending.outlet import ComputeTime, NextHop, Outlet

_log = logging.getLogger(__name__)
_LOOK_UP_S = 2
_STUCK_S = 5  # a replica that takes nothing for this long would hold up the others' patients
_RETRY_S = 0.1


class _Share(NamedTuple):
    """One replica's part of a batch's results."""

    replica: int | None  # None: no replica was connected
    payload: Payload
    message: Pieces


class Replicas(Outlet):
    """An outlet that deals rows out by patient.

    Patients are pinned among the replicas that are connected, and so leave one that dies.
    """

    def __init__(
        self, service: str, route: ListedReplicas | DiscoveredReplicas, connect: Callable[[str], NextHop]
    ) -> None:
        self._service, self._connect = service, connect
        self._hops: dict[int, NextHop] = {}  # by the replica's number
        self._finder: asyncio.Task[None] | None = None
        if isinstance(route, ListedReplicas):
            self._hops = {key: connect(address) for key, address in route.addresses.items()}
        else:
            self._finder = asyncio.create_task(self._follow_dns(route.name))
        self._keeps_state = service != "classify" and stage_named(service).service is not None
        self._live: list[int] = []
        self._pins: dict[str, int] = {}  # by patient: their replica among the connected ones, in `_live`
        self._latest: dict[str, int] = {}  # by patient: the replica that they were last sent to

    @property
    def connected(self) -> bool:
        return bool(self._hops) and all(hop.connected for hop in self._hops.values())

    def prepare(self, payload: Payload) -> list[_Share]:
        hops = self._hops.copy()  # this may run on another thread
        live = sorted(key for key, hop in hops.items() if hop.connected)
        if not live:
            return [_Share(None, payload, [])]
        if live != self._live:
            self._live, self._pins = live, {}
        payloads = {key: Payload([], [], payload.last) for key in live}
        lapses = list(payload.lapses)
        for block in payload.blocks:
            groups = self._group(block.rows.patients, block.rows.end_samples, lapses)
            for key, rows in groups.items():
                payloads[key].blocks.append(block if len(groups) == 1 else block.pick(rows))
        for lapse in lapses:
            patients, ends = lapse.patients[:], lapse.end_samples[:]
            for key, rows in self._group(patients, ends, lapses).items():
                share = Lapse(cause=lapse.cause, service=lapse.service)
                share.patients.extend([patients[row] for row in rows])
                share.end_samples.extend([ends[row] for row in rows])
                payloads[key].lapses.append(share)
        return [_Share(key, part, hops[key].prepare(part)) for key, part in payloads.items() if any(part)]

    async def send(self, prepared: list[_Share], compute_time: ComputeTime) -> int:
        """Send each replica its share. A share whose replica has gone is dealt out again."""
        sent_bytes = 0
        for key, payload, message in prepared:
            size = 0 if key is None else await self._offer(key, message, compute_time)
            sent_bytes += size
            if not size:
                await asyncio.sleep(_RETRY_S)
                prepared += self.prepare(payload)  # this loop goes on to the new shares
        return sent_bytes

    async def close(self, *, flush: bool) -> None:
        if self._finder:
            self._finder.cancel()
            await asyncio.gather(self._finder, return_exceptions=True)
        await asyncio.gather(*(hop.close(flush=flush) for hop in self._hops.values()))

    def _group(
        self, patients: list[str], end_samples: list[int], lapses: list[Lapse]
    ) -> dict[int, list[int]]:
        """Return the rows' positions by replica.

        A patient who has moved has lost their state, which is added to `lapses`.
        """
        groups: dict[int, list[int]] = {}
        moved: dict[str, int] = {}
        for row, patient in enumerate(patients):
            key = self._pins.get(patient)
            if key is None:
                key = self._pins[patient] = replica_of(patient, self._live)
                if self._latest.get(patient, key) != key and self._keeps_state:
                    moved[patient] = end_samples[row]
                self._latest[patient] = key
            groups.setdefault(key, []).append(row)
        if moved:
            lapses.append(lapse_of(REPLICA_CHANGE, self._service, moved))
        return groups

    async def _offer(self, key: int, message: Pieces, compute_time: ComputeTime) -> int:
        hop = self._hops.get(key)
        if not hop or not hop.connected:
            return 0
        writing = asyncio.ensure_future(hop.offer(message, compute_time))
        try:
            await asyncio.wait([writing], timeout=_STUCK_S)
            if writing.done():
                return 0 if writing.cancelled() else writing.result()
        finally:
            writing.cancel()
        _log.warning("replica %d of %s takes nothing: moving its patients", key, self._service)
        await self._replace(key, hop.address)
        return 0

    async def _replace(self, key: int, address: str | None) -> None:
        old = self._hops.pop(key, None)
        if address:
            self._hops[key] = self._connect(address)
        if old:
            await old.close(flush=False)

    async def _follow_dns(self, name: str) -> None:
        while True:
            if addresses := await look_up(name):  # a failed look-up leaves all as it is
                known = {hop.address: key for key, hop in self._hops.items()}
                new = [address for address in addresses if address not in known]
                keys = await asyncio.gather(*map(_replica_at, new))
                changes: dict[int, str | None] = {
                    key: None for at, key in known.items() if at not in addresses
                }
                changes |= {key: at for key, at in zip(keys, new, strict=True) if key is not None}
                await asyncio.gather(*(self._replace(key, at) for key, at in changes.items()))
            await asyncio.sleep(_LOOK_UP_S)


async def look_up(name: str) -> set[str]:
    """Return the IPv4 addresses of a `host:port`, or none if the look-up fails."""
    host, port = split_address(name)
    try:
        found = await asyncio.get_running_loop().getaddrinfo(
            host, port, family=socket.AF_INET, type=socket.SOCK_STREAM
        )
    except OSError:
        return set()
    return {join_address(str(entry[4][0]), port) for entry in found}


async def _replica_at(address: str) -> int | None:
    """Return the number of the replica at an address, or None if it does not answer.

    Its number outlasts a restart, where its address does not.
    """
    async with async_channel(address) as channel:
        try:
            return int((await ControlStub(channel).Identify(IdentifyRequest(), timeout=_LOOK_UP_S)).replica)
        except grpc.aio.AioRpcError:
            return None
