"""One service's part in one run."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from seizbed.memory import memory_bytes
from seizbed.topology.placement import SERVICES
from seizbed_proto.v1.control_pb2 import Assignment, Discharge, Node, ServiceStatus
from seizbed_services.runtime.sending.standby_tee import StandbyTee
from seizbed_services.runtime.service import Service
from seizbed_services.runtime.worker import serve_batches
from seizbed_simulators.node.cores import EmulatedNode
from seizbed_simulators.node.timer import PulseWatch


class Run:
    """A service at work: its loop, its outlet and its emulated node, from Configure to Stop."""

    def __init__(
        self, service: Service, *, shared: Path, on_failure: Callable[[BaseException], None]
    ) -> None:
        self.service, self._meters = service, service.meters
        self.stopped = False
        self._shared = shared
        self._node = EmulatedNode(**self._emulation(service.assignment.node))
        self._outlet = service.open_outlet()
        self._meters.follow(self._meters.registry.waiting, service.queue_length)
        self._on_failure = on_failure
        self._watch = PulseWatch()
        self._worker = asyncio.create_task(self._work())
        self._worker.add_done_callback(self._worker_ended)
        self.measure_from_now()

    def measure_from_now(self) -> None:
        """Forget what the host did while the other services were still setting up."""
        self._watch.reset()
        self._cpu_before_s = time.process_time()

    def status(self) -> ServiceStatus:
        """Return the status, brought up to date unless the run has stopped."""
        self._meters.settle()
        status = self._meters.status
        if not self.stopped:
            status.connected = self._outlet.connected
            status.queue_messages = self.service.queue_length()
            status.queue_peak = max(status.queue_peak, status.queue_messages)
            status.backlog_s = self._meters.read(self._meters.registry.backlog)
            status.process_cpu_s = time.process_time() - self._cpu_before_s
            self.service.add_to_status(status)
            status.pulse.CopyFrom(self._watch.pulse)
            status.peak_memory_bytes, status.memory_bytes = memory_bytes()
        return status

    async def place(self, place: Assignment) -> None:
        """Move the service to another node and other next hops, while it runs."""
        await self.service.reroute(self._outlet, place)
        self._node.reconfigure(**self._emulation(place.node))
        self._meters.relabel(node=place.node.name, placement=place.placement)

    def discharge(self, discharge: Discharge) -> None:
        """Drop the state of patients who have left, and their rows in the queue and the backlog."""
        patients = discharge.patients[:]
        self.service.discharge(patients, discharge.until_ns)
        if isinstance(self._outlet, StandbyTee):
            self._outlet.discharge(patients, discharge.until_ns)

    async def stop(self, *, flush: bool) -> None:
        """End the run. With `flush`, and if the signal has ended, wait a little for the results to arrive."""
        if self.stopped:
            return
        self.status()
        self.stopped = True
        self._worker.cancel()
        await asyncio.gather(self._worker, self._watch.close(), return_exceptions=True)
        self._meters.settle()
        self._meters.hand_over_log()
        await self.service.close()
        self._meters.release()
        self._node.close()
        await self._outlet.close(flush=flush and self._meters.status.finished)

    def _emulation(self, node: Node) -> dict[str, Any]:
        return {
            "slowdown": max(node.slowdown, 1),
            "cores": node.cores,
            "bookings_file": self._shared / f"{self.service.assignment.run_id}-{node.name}.cores",
            "sharers": max(node.sharers, len(SERVICES)),
        }

    async def _work(self) -> None:
        tasks = [
            asyncio.create_task(serve_batches(self.service, self._outlet, self._node)),
            asyncio.create_task(self.service.run_periodic_work()),
        ]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _worker_ended(self, worker: asyncio.Task[None]) -> None:
        if not self.stopped:
            cause = None if worker.cancelled() else worker.exception()
            self._on_failure(cause or RuntimeError("the worker stopped"))
