"""The loop at the heart of every service: take a batch, work, hold a core, send."""

import asyncio
import time
from functools import partial
from typing import Any

from seizbed import clock
from seizbed_services.runtime.metrics import BatchEntry
from seizbed_services.runtime.outlet import ComputeTime, Outlet
from seizbed_services.runtime.service import Output, Service, Work
from seizbed_simulators.node.cores import EmulatedNode
from seizbed_simulators.node.timer import Timer

# Longer work leaves the event loop, or messages that arrive meanwhile would be stamped late,
# and their wait would count as network. Shorter work is not worth two thread switches.
_LONG_WORK_NS = 2_000_000


async def serve_batches(service: Service, outlet: Outlet, node: EmulatedNode) -> None:
    cpu_ns = 0
    with Timer() as timer:
        while True:
            work = await service.take(timer)
            ready_ns = clock.now_ns()
            if cpu_ns > _LONG_WORK_NS:
                output, prepared, cpu_ns = await asyncio.to_thread(_timed, service, outlet, work)
            else:
                output, prepared, cpu_ns = _timed(service, outlet, work)
            start_ns, end_ns = node.hold(ready_ns, cpu_ns)
            await timer.arrive_at(end_ns)
            done_ns = clock.now_ns()
            effort = ComputeTime(end_ns - start_ns, done_ns - end_ns + work.host_lag_ns)
            sent_bytes = await outlet.send(prepared, effort) if prepared else 0
            entry = BatchEntry(
                done_ns=done_ns,
                blocks_in=output.blocks_in,
                rows_in=output.rows_in,
                rows_out=sum(len(parcel.due_ns) for parcel in output.load.parcels),
                cpu_ns=cpu_ns,
                sent_bytes=sent_bytes,
            )
            counting = partial(
                service.meters.count_batch,
                entry,
                waiting=service.waiting(),
                queue_ns=done_ns - work.oldest_ns - (end_ns - start_ns),
                compute_ns=end_ns - start_ns,
            )
            service.meters.count_later(counting)
            service.meters.count_later(service.account)
            if output.load.last or output.rows_in:
                service.meters.status.finished = output.load.last


def _timed(service: Service, outlet: Outlet, work: Work) -> tuple[Output, Any, int]:
    started_ns = time.thread_time_ns()
    output = service.handle(work.items)
    prepared = outlet.prepare(service.outgoing(output.load)) if any(output.load) else None
    return output, prepared, time.thread_time_ns() - started_ns
