"""What each service asks of its node and its link in the steady state, from a log of its batches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.topology.stages import RowKind, stage_named
from seizbed_benchmarks.results.run import ServiceLoad
from seizbed_proto.v1.control_pb2 import BatchLog


class Batches(NamedTuple):
    """A service's log of its batches. Each array has one value for each batch."""

    blocks_in: NDArray[np.float64]
    rows_in: NDArray[np.float64]
    rows_out: NDArray[np.float64]
    cpu_ns: NDArray[np.float64]
    sent_bytes: NDArray[np.float64]


class Rates(NamedTuple):
    """The chunks and windows a second of all patients together."""

    chunks_per_s: float
    windows_per_s: float

    def into(self, service: str) -> float:
        """Return the rows a second that a service takes. The sensor takes the chunks that it sends."""
        stage = stage_named(service)
        return self._of(stage.takes or stage.gives)

    def out_of(self, service: str) -> float:
        """Return the rows a second that a service gives. Alert counts the decisions that it takes."""
        stage = stage_named(service)
        return self._of(stage.gives or stage.takes)

    def _of(self, rows: RowKind | None) -> float:
        return self.windows_per_s if rows and rows.per_window else self.chunks_per_s


def steady_batches(log: BatchLog, since_ns: int) -> Batches:
    """Return the logged batches that were done at `since_ns` or later."""
    kept = np.array(log.done_ns, np.int64) >= since_ns
    return Batches(*(np.array(getattr(log, name), np.float64)[kept] for name in Batches._fields))


def service_load(service: str, batches: Batches, rates: Rates) -> ServiceLoad:
    """Return a service's load at these rates.

    It is the cost of a row times the rate of rows, so a run's idle start and end do not lower it.
    """
    rows_in, rows_out = max(batches.rows_in.sum(), 1), max(batches.rows_out.sum(), 1)
    to_per_s = rates.out_of(service) / rows_out if service != "alert" else 0  # alarms are too rare to count
    return ServiceLoad(
        host_cores=round(batches.cpu_ns.sum() / 1e9 / rows_in * rates.into(service), 6),
        bytes_per_s=round(batches.sent_bytes.sum() * to_per_s, 2),
        messages_per_s=round(np.count_nonzero(batches.rows_out) * to_per_s, 3),
    )
