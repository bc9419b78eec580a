"""Prometheus metrics. They are labelled by service, node and placement, and never by patient."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, overload

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from seizbed_proto.v1.control_pb2 import BatchLog, ServiceStatus
from seizbed_services.runtime.histogram import Histogram, Series

_LABELS = ("service", "node", "placement")
_SETTLE_S = 0.113  # not a round number, so that it does not keep falling on the moment when a chunk arrives
_MAX_LOGGED_BATCHES = 100_000


class BatchEntry(NamedTuple):
    """One batch's line in the BatchLog."""

    done_ns: int
    blocks_in: int
    rows_in: int
    rows_out: int
    cpu_ns: int
    sent_bytes: int


class Registry:
    """One process's metrics. They outlive a run, so that a late scrape still finds it."""

    def __init__(self, service: str) -> None:
        self.service = service
        self.collectors = CollectorRegistry()
        ProcessCollector(registry=self.collectors)
        self.rows_in = self._counter("rows_in", "Chunks or windows taken in")
        self.rows_out = self._counter("rows_out", "Chunks or windows passed on")
        self.rows_dropped = self._counter("rows_dropped", "Chunks or windows shed or refused")
        self.rejected = self._counter("rejected", "Messages or blocks refused", "reason")
        self.sent_bytes = self._counter("sent_bytes", "Payload sent to the next hop")
        self.reconnects = self._counter("reconnects", "Connections to the next hop after the first")
        self.windows_decided = self._counter("windows_decided", "Windows whose decision reached alert")
        self.alarms = self._counter("alarms", "Alarms raised")
        self.network = self._histogram("network", "A message's time from the service before")
        self.queue = self._histogram("queue", "The longest wait in a batch, for its turn or for a core")
        self.compute = self._histogram("compute", "A batch's CPU time, times the node's slowdown")
        self.latency = self._histogram("pipeline_latency", "From a window being due to its decision")
        self.waiting = self._gauge("queue_messages", "Messages waiting")
        self.backlog = self._gauge("backlog_seconds", "The age of the oldest rows kept for the next hop")
        self.streaming = self._gauge("streaming", "1 while the sensor has signal to send")
        self.unmonitored = self._gauge("unmonitored_patients", "Patients under a technical alarm")

    def _counter(self, name: str, meaning: str, *more_labels: str) -> Counter:
        return Counter(f"seizbed_{name}", meaning, (*_LABELS, *more_labels), registry=self.collectors)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        histogram = Histogram(f"seizbed_{name}_seconds", meaning, _LABELS)
        self.collectors.register(histogram)
        return histogram

    def _gauge(self, name: str, meaning: str) -> Gauge:
        return Gauge(f"seizbed_{name}", meaning, _LABELS, registry=self.collectors)


class Meters:
    """One run's view of the metrics, and the status that it reports."""

    def __init__(
        self, registry: Registry, *, run_id: str, node: str, placement: str, log_batches: bool = False
    ) -> None:
        self.registry = registry
        self.labels = (registry.service, node, placement)
        self.status = ServiceStatus(run_id=run_id)
        self._uncounted: list[Callable[[], None]] = []
        self._log: deque[BatchEntry] = deque(maxlen=_MAX_LOGGED_BATCHES if log_batches else 0)
        self._followed: dict[Gauge, Callable[[], float]] = {}
        self._series: dict[Counter | Histogram, Any] = {}
        self.begin(registry.rows_in, registry.rows_out, registry.rows_dropped, registry.sent_bytes)
        self.begin(registry.reconnects, registry.queue, registry.compute)

    def begin(self, *metrics: Counter | Histogram) -> None:
        """Export these metrics from 0, or Prometheus would miss their first rise."""
        self._series |= {metric: metric.labels(*self.labels) for metric in metrics}

    @overload
    def of(self, metric: Counter) -> Counter: ...
    @overload
    def of(self, metric: Histogram) -> Series: ...
    def of(self, metric: Counter | Histogram) -> Any:
        """Return a metric's series for this service's node and placement."""
        if metric not in self._series:
            self.begin(metric)
        return self._series[metric]

    def follow(self, gauge: Gauge, reading: Callable[[], float]) -> None:
        """Have a gauge show `reading()` until `release`. A scrape calls it from another thread."""
        self._followed[gauge] = reading
        gauge.labels(*self.labels).set_function(reading)

    def read(self, gauge: Gauge) -> float:
        """Return a gauge's present reading, or 0 if it is not followed."""
        return self._followed[gauge]() if gauge in self._followed else 0

    def release(self) -> None:
        """Set every gauge that is followed to 0, and stop following it."""
        for gauge in self._followed:
            gauge.labels(*self.labels).set_function(lambda: 0)
        self._followed = {}

    def relabel(self, *, node: str, placement: str) -> None:
        """Count under another node and placement from now on."""
        followed = self._followed
        self.settle()
        self.release()
        self.labels = (self.registry.service, node, placement)
        self.begin(*self._series)
        for gauge, reading in followed.items():
            self.follow(gauge, reading)

    def count_later(self, count: Callable[[], None]) -> None:
        """Call `count` a little later.

        Counting right after a send would compete with the next service for the host's cores.
        """
        if not self._uncounted:
            asyncio.get_running_loop().call_later(_SETTLE_S, self.settle)
        self._uncounted.append(count)

    def settle(self) -> None:
        """Do now all the counting that `count_later` has put off."""
        for count in self._uncounted:
            count()
        self._uncounted.clear()

    def count_batch(self, batch: BatchEntry, *, waiting: int, queue_ns: int, compute_ns: int) -> None:
        """Add one batch to the status, the log and the metrics."""
        self._log.append(batch)
        self.status.queue_peak = max(self.status.queue_peak, waiting)
        self.status.rows_in += batch.rows_in
        self.status.rows_out += batch.rows_out
        self.status.batch_cpu_s += batch.cpu_ns / 1e9
        self.status.sent_bytes += batch.sent_bytes
        series, registry = self._series, self.registry
        series[registry.sent_bytes].inc(batch.sent_bytes)
        series[registry.rows_in].inc(batch.rows_in)
        series[registry.rows_out].inc(batch.rows_out)
        series[registry.queue].observe(queue_ns / 1e9)
        series[registry.compute].observe(compute_ns / 1e9)

    def hand_over_log(self) -> None:
        """Move the log of batches into the status. Call it only at the end, as the status is polled."""
        columns = dict(zip(BatchEntry._fields, zip(*self._log, strict=True), strict=False))
        self.status.batch_log.CopyFrom(BatchLog(**columns))
        self._log.clear()

    def count_rejected(self, reason: str) -> None:
        """Count one message or block that was rejected for this reason."""
        self.status.rejected[reason] += 1
        self.registry.rejected.labels(*self.labels, reason).inc()

    def count_dropped(self, rows: int) -> None:
        """Count rows that will never be decided."""
        self.status.rows_dropped += rows
        self.of(self.registry.rows_dropped).inc(rows)
