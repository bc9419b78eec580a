"""The results as a Markdown table."""

import numpy as np

from seizbed.topology.links import Link
from seizbed_benchmarks.selfcheck.markdown import table_lines
from seizbed_benchmarks.selfcheck.real_tcp.cases import Messages
from seizbed_benchmarks.selfcheck.real_tcp.side_by_side import Row
from seizbed_benchmarks.selfcheck.real_tcp.traffic import Latencies

_STALL_MS = 20
LEGEND = (
    "One-way latency in ms: p50 / p95 / p99 / mean, then the share stalled "
    f"(over {_STALL_MS} ms later than delay, cap and jitter explain)."
)


def markdown(rows: list[Row]) -> str:
    """Return a table with a line for each case, and a column for each route."""
    return "\n".join(table_lines(["Link", "Traffic", "Count", *rows[0].by_route], map(_cells, rows)))


def _cells(row: Row) -> list[str]:
    link, messages = row.case
    count, figures = "", []
    for result in row.by_route.values():
        if isinstance(result, Latencies):
            assert messages
            count = str(len(result.values_ms))  # the same on every route
            figures.append(_latency_cell(result, _stalled_over_ms(link, messages)))
        else:
            figures.append(f"{result:.3g} Mbit/s")
    return [_link_cell(link), messages.name if messages else "bulk", count, *figures]


def _link_cell(link: Link) -> str:
    parts = [f"{link.rtt_ms:g} ms"]
    if link.up_mbps:
        parts.append(f"{link.up_mbps:g} Mbit/s")
    if link.jitter_ms:
        parts.append(f"jitter {link.jitter_ms:g} ms")
    if link.loss:
        parts.append(f"loss {100 * link.loss:g}%")
    return ", ".join(parts)


def _latency_cell(latencies: Latencies, stalled_over_ms: float) -> str:
    values_ms = np.array(latencies.values_ms)
    figures = " / ".join(f"{ms:.0f}" for ms in (*np.percentile(values_ms, (50, 95, 99)), values_ms.mean()))
    cell = f"{figures}, {np.mean(values_ms > stalled_over_ms):.1%}"
    return f"at least {cell} ({latencies.undelivered} undelivered)" if latencies.undelivered else cell


def _stalled_over_ms(link: Link, messages: Messages) -> float:
    sending_ms = messages.size_bytes * 8 / (link.up_mbps * 1000) if link.up_mbps else 0
    return link.rtt_ms / 2 + sending_ms + 3 * link.jitter_ms + _STALL_MS
