"""One direction of an emulated link: when the bytes handed to it arrive."""

import math
import random
from bisect import bisect_left, bisect_right

from seizbed.topology.links import PACKET_BYTES, Link, Trace

_QUEUE_S = 0.2  # the link queues as many bytes as it sends in this long
_MIN_RETRANSMIT_S = 0.2  # Linux waits this long on top of the round trip
_READ_S = 0.002
_ONE_MESSAGE_NS = 1_000_000  # bytes that come closer together belong to one message


class MessageGap:
    """Measures how far apart one connection's messages come."""

    def __init__(self) -> None:
        self._last_ns: int | None = None
        self._gap_s = math.inf

    def gap_s(self, now_ns: int) -> float:
        """Note that bytes came now, and return the latest gap between messages: at first infinite."""
        if self._last_ns is not None and now_ns - self._last_ns > _ONE_MESSAGE_NS:
            self._gap_s = (now_ns - self._last_ns) / 1e9
        self._last_ns = now_ns
        return self._gap_s


class LinkDirection:
    """One direction of a link, whose bandwidth all connections share, first come first served.

    A link's settings can change in steps, by its schedule. A trace takes the place of its bandwidth, and
    lists the opportunities: the moments at which one packet may leave. Neither starts until `begin`.
    """

    def __init__(self, link: Link, *, up: bool, seed: int) -> None:
        self._up = up
        self._random = random.Random(2 * seed if up else 2 * seed + 1)
        self._start_ns: int | None = None
        self._free_at_ns = 0
        self._trace_bytes = 0  # how far the trace's delivery opportunities are used up
        self.delivered_bytes = 0
        self.follow(link)

    def follow(self, link: Link) -> None:
        """Take on this link's settings. What is on its way already arrives as it would have."""
        self._steps = link.steps
        self._changes_ns = [round(step.at_s * 1e9) for step in self._steps]
        rates_mbps = [step.up_mbps if self._up else step.down_mbps for step in self._steps]
        self._bytes_per_s = [mbps * 1e6 / 8 if mbps else math.inf for mbps in rates_mbps]
        self._trace = link.up_trace if self._up else link.down_trace
        # The proxy reads this much at a time: little on a slow link, so no connection can jump the queue.
        slowest = 0 if self._trace else min(self._bytes_per_s)
        self.read_bytes = int(min(max(slowest * _READ_S, PACKET_BYTES), 2**18))

    def begin(self, start_ns: int) -> None:
        """Start the schedule, the trace and the count of bytes at the moment when streaming starts."""
        self._start_ns, self._trace_bytes, self.delivered_bytes = start_ns, 0, 0

    def room_at_ns(self) -> int:
        """Return when the bounded queue will take more."""
        return self._free_at_ns - round(_QUEUE_S * 1e9)

    def send(self, size: int, now_ns: int, *, gap_s: float = math.inf, weightless: bool = False) -> int:
        """Queue `size` bytes, and return when the last of them arrives.

        A loss is noticed when the connection's next packet arrives, `gap_s` later, or else by a timeout.
        Weightless bytes wait their turn, but hold no others up and are never lost.
        """
        turn_ns = max(self._free_at_ns, now_ns)
        elapsed_ns = -1 if self._start_ns is None else turn_ns - self._start_ns
        index = max(bisect_right(self._changes_ns, elapsed_ns) - 1, 0)
        step, trace_bytes = self._steps[index], self._trace_bytes
        if self._trace and size and elapsed_ns >= 0:
            passed_bytes = _opportunities_before(self._trace, elapsed_ns) * PACKET_BYTES
            trace_bytes = max(trace_bytes, passed_bytes) + size
            sent_ns = turn_ns - elapsed_ns + _opportunity_ns(self._trace, (trace_bytes - 1) // PACKET_BYTES)
        else:
            sent_ns = turn_ns + round(size / self._bytes_per_s[index] * 1e9)
        delay_s, stall_s = step.rtt_ms / 2000, 0.0
        # Clipped on both sides, so that the mean stays half the round trip.
        jitter_s = max(-delay_s, min(self._random.gauss(0, step.jitter_ms / 1000), delay_s))
        if not weightless:
            self._free_at_ns, self._trace_bytes = sent_ns, trace_bytes
            chance = 1 - (1 - step.loss) ** math.ceil(size / PACKET_BYTES)
            while self._random.random() < chance:
                stall_s += 2 * delay_s + min(gap_s, _MIN_RETRANSMIT_S)
                chance, gap_s = step.loss, math.inf  # the packet sent again can be lost too
        return sent_ns + round((delay_s + jitter_s + stall_s) * 1e9)


def _opportunities_before(trace: Trace, elapsed_ns: int) -> int:
    """Return how many of the looping trace's delivery opportunities have passed. Unused, they are lost."""
    stamps, elapsed_ms = trace.stamps_ms, -(-elapsed_ns // 10**6)
    loops = max(elapsed_ms - 1, 0) // stamps[-1]
    return loops * len(stamps) + bisect_left(stamps, elapsed_ms - loops * stamps[-1])


def _opportunity_ns(trace: Trace, opportunity: int) -> int:
    """Return when this delivery opportunity comes, from the start of the looping trace."""
    loops, index = divmod(opportunity, len(trace.stamps_ms))
    return (loops * trace.stamps_ms[-1] + trace.stamps_ms[index]) * 10**6
