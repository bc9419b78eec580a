"""Puts the pipeline's own measurements into Locust's statistics.

Firing a request event for each window would cost more than deciding it. So windows are merged in by the
thousand, as a master merges its workers' reports.
"""

import time
from collections import Counter
from collections.abc import Mapping

import grpc
from locust.stats import RequestStats, StatsEntry, bucket_response_time

from seizbed_proto.transport import CHANNEL_OPTIONS
from seizbed_proto.v1.control_pb2 import LatencyCounts, StatusRequest
from seizbed_proto.v1.control_pb2_grpc import ControlStub

DECIDED, LOST = ("WINDOW", "detection latency"), ("LOST", "chunks and windows")
_TIMEOUT_S = 5


def log_decided(stats: RequestStats, windows_by_ms: Mapping[int, int], total_ms: float) -> None:
    """Log decided windows as requests, with their latencies as the response times."""
    entry = _entry(stats, DECIDED, sum(windows_by_ms.values()))
    entry.total_response_time = total_ms  # type: ignore[assignment]
    entry.min_response_time, entry.max_response_time = min(windows_by_ms), max(windows_by_ms)
    for milliseconds, windows in windows_by_ms.items():
        entry.response_times[bucket_response_time(milliseconds)] += windows
    _merge(stats, entry)


def log_lost(stats: RequestStats, rows: int, cause: str) -> None:
    """Log lost rows as failures with no response time. Something that lost no row counts as one."""
    if rows > 1:  # the last is logged below, with the cause
        entry = _entry(stats, LOST, rows - 1)
        entry.num_none_requests = entry.num_failures = rows - 1
        entry.num_fail_per_sec.update(entry.num_reqs_per_sec)
        _merge(stats, entry)
    stats.log_request(*LOST, None, 0)  # type: ignore[arg-type, unused-ignore]
    stats.log_error(*LOST, cause)


def _entry(stats: RequestStats, key: tuple[str, str], count: int) -> StatsEntry:
    entry = StatsEntry(stats, key[1], key[0])
    entry.last_request_timestamp = time.time()
    entry.num_requests = entry.num_reqs_per_sec[int(entry.last_request_timestamp)] = count
    return entry


def _merge(stats: RequestStats, entry: StatsEntry) -> None:
    stats.entries[entry.name, entry.method].extend(entry)
    stats.total.extend(entry)


class ReplicaPoller:
    """Polls one replica's running totals: alert's latencies, or another service's dropped rows."""

    def __init__(self, service: str, address: str) -> None:
        self._service = service
        self._stub = ControlStub(grpc.insecure_channel(address, CHANNEL_OPTIONS))
        self._dropped, self._counts = 0, LatencyCounts()

    def report(self, stats: RequestStats | None) -> None:
        """Log what is new. Without `stats`, only catch up."""
        try:
            if self._service == "alert":
                self._report_decided(stats)
            else:
                self._report_dropped(stats)
        except grpc.RpcError as error:
            if stats:
                log_lost(stats, 0, f"{self._service} does not answer: {error.details()}")

    def _report_dropped(self, stats: RequestStats | None) -> None:
        before = self._dropped
        self._dropped = self._stub.Status(StatusRequest(), timeout=_TIMEOUT_S).rows_dropped
        if stats and self._dropped > before:
            log_lost(stats, self._dropped - before, f"shed or refused by {self._service}")

    def _report_decided(self, stats: RequestStats | None) -> None:
        before, self._counts = self._counts, self._stub.Latencies(StatusRequest(), timeout=_TIMEOUT_S)
        if self._counts.total_ms < before.total_ms:  # another run has begun there
            before = LatencyCounts()
        new = Counter(dict(self._counts.windows)) - Counter(dict(before.windows))
        if stats and new:
            log_decided(stats, new, self._counts.total_ms - before.total_ms)
