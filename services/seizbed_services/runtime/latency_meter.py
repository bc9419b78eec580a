"""Where pipeline latency ends: it times every window whose decision has reached alert."""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain

from seizbed_proto.blocks import TimedRows
from seizbed_proto.packing import pack
from seizbed_proto.v1.control_pb2 import LatencyCounts
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.sending.outlet import ComputeTime

_MAX_RECORDED_BLOCKS = 200_000  # the run collects them every few seconds
_BLOCKS_PER_REPLY = 256
_LONGEST_MS = 1e9  # a sender with a wrong clock can give any latency


class LatencyMeter:
    """Counts each window's latency. With `record`, it also keeps the decisions for `Collect`."""

    def __init__(self, meters: Meters, *, record: bool) -> None:
        self._recorded: deque[TimedRows] = deque(maxlen=_MAX_RECORDED_BLOCKS if record else 0)
        self._meters = meters
        meters.begin(meters.registry.latency, meters.registry.windows_decided)
        self._by_ms: Counter[int] = Counter()  # windows by their latency, rounded to three significant digits
        self._total_ms = 0.0

    def measure(self, blocks: list[TimedRows], compute_time: ComputeTime, decided_ns: int) -> None:
        """Time the windows of a batch.

        Express windows are recorded but not counted, as each comes again in its turn.
        """
        if self._recorded.maxlen:
            own_hop_ns = [*compute_time, decided_ns, decided_ns]
            self._recorded.extend(block._replace(trail_ns=block.trail_ns + own_hop_ns) for block in blocks)
        by_due_ns = Counter(chain.from_iterable(block.due_ns for block in blocks if not block.express))
        meters = self._meters
        meters.of(meters.registry.windows_decided).inc(by_due_ns.total())
        latency = meters.of(meters.registry.latency)
        for due_ns, windows in by_due_ns.items():
            latency_ms = (decided_ns - due_ns) / 1e6
            latency.observe(latency_ms / 1e3, windows)
            self._by_ms[round(float(f"{min(max(latency_ms, 0), _LONGEST_MS):.3g}"))] += windows
            self._total_ms += latency_ms * windows

    def latencies(self) -> LatencyCounts:
        """Return how many windows have had each latency so far."""
        return LatencyCounts(windows=self._by_ms, total_ms=self._total_ms)

    def collect(self) -> Iterator[Batch]:
        """Yield the decisions recorded since the last call, with whole trails and in the raw codec."""
        service = self._meters.registry.service  # `measure` added its stamps, and `pack` adds its name
        while count := min(len(self._recorded), _BLOCKS_PER_REPLY):
            yield pack([self._recorded.popleft() for _ in range(count)], last=False, sender=service)
