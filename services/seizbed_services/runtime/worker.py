"""The loop at the heart of every service: take a batch, work, hold a core, send."""

import asyncio
import time
from functools import partial
from typing import Any

from seizbed import clock
from seizbed_proto.blocks import count_rows
from seizbed_services.runtime.metrics import BatchEntry
from seizbed_services.runtime.sending.outlet import ComputeTime, Outlet
from seizbed_services.runtime.service import Output, Service, Work
from seizbed_simulators.node.cores import EmulatedNode
from seizbed_simulators.node.timer import Timer

# Longer work leaves the event loop, or messages that arrive meanwhile would be stamped late,
# and their wait would count as network. Shorter work is not worth two thread switches.
_LONG_WORK_NS = 2_000_000


async def serve_batches(service: Service, outlet: Outlet, node: EmulatedNode) -> None:
    """Run a service's batches at the pace of its emulated node, until it is cancelled."""
    cpu_ns = 0
    with Timer() as timer:
        while True:
            work = await service.next_work(timer)
            ready_ns = clock.now_ns()
            if cpu_ns > _LONG_WORK_NS:  # the last batch's time is the guess for this one's
                output, prepared, cpu_ns = await asyncio.to_thread(_timed, service, outlet, work)
            else:
                output, prepared, cpu_ns = _timed(service, outlet, work)
            # The work is done, but its results wait until the slower, emulated node would have had them.
            start_ns, end_ns = node.hold(ready_ns, cpu_ns)
            await timer.arrive_at(end_ns)
            done_ns = clock.now_ns()
            compute_time = ComputeTime(end_ns - start_ns, done_ns - end_ns + work.host_lag_ns)
            sent_bytes = await outlet.send(prepared, compute_time) if prepared else 0
            entry = BatchEntry(
                done_ns=done_ns,
                blocks_in=output.blocks_in,
                rows_in=output.rows_in,
                rows_out=count_rows(output.payload.blocks),
                cpu_ns=cpu_ns,
                sent_bytes=sent_bytes,
            )
            counting = partial(
                service.meters.count_batch,
                entry,
                waiting=service.queue_length(),
                queue_ns=done_ns - work.oldest_ns - (end_ns - start_ns),
                compute_ns=end_ns - start_ns,
            )
            service.meters.count_later(counting)
            service.meters.count_later(service.update_metrics)
            if output.payload.last or output.rows_in:
                service.meters.status.finished = output.payload.last


def _timed(service: Service, outlet: Outlet, work: Work) -> tuple[Output, Any, int]:
    """Run one batch, and return its output, that prepared for the outlet, and the CPU time of both."""
    started_ns = time.thread_time_ns()
    output = service.run_batch(work.items)
    prepared = outlet.prepare(service.for_outlet(output.payload)) if any(output.payload) else None
    return output, prepared, time.thread_time_ns() - started_ns
