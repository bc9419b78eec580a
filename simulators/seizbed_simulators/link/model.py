"""One direction of an emulated link: when the bytes handed to it arrive."""

import math
import random
from bisect import bisect_left, bisect_right

from seizbed.topology.links import PACKET_BYTES, Link, Trace

_QUEUE_S = 0.2
_MIN_RETRANSMIT_S = 0.2  # Linux waits this long on top of the round trip
_PIECE_S = 0.002
_ONE_MESSAGE_NS = 1_000_000


class MessageGap:
    """How far apart one connection's messages come."""

    def __init__(self) -> None:
        self._last_ns: int | None = None
        self._gap_s = math.inf

    def gap_s(self, now_ns: int) -> float:
        if self._last_ns is not None and now_ns - self._last_ns > _ONE_MESSAGE_NS:
            self._gap_s = (now_ns - self._last_ns) / 1e9
        self._last_ns = now_ns
        return self._gap_s


class LinkDirection:
    """All connections share its bandwidth, first come first served.

    Until `begin`, it keeps to the schedule's first step and follows no trace.
    """

    def __init__(self, link: Link, *, up: bool, seed: int) -> None:
        self._up = up
        self._random = random.Random(2 * seed + (not up))
        self._start_ns: int | None = None
        self._free_at_ns = 0
        self._trace_bytes = 0  # how far the trace's chances are used up
        self.delivered_bytes = 0
        self.follow(link)

    def follow(self, link: Link) -> None:
        """What is on its way already arrives as it would have."""
        up, self._steps = self._up, link.steps
        self._changes_ns = [round(step.at_s * 1e9) for step in self._steps]
        rates_mbps = [step.up_mbps if up else step.down_mbps for step in self._steps]
        self._bytes_per_s = [mbps * 1e6 / 8 if mbps else math.inf for mbps in rates_mbps]
        self._trace = link.up_trace if up else link.down_trace
        # Taken at a time: small on a slow link, so that one connection cannot jump the queue.
        slowest = 0 if self._trace else min(self._bytes_per_s)
        self.read_bytes = int(min(max(slowest * _PIECE_S, PACKET_BYTES), 2**18))

    def begin(self, start_ns: int) -> None:
        """Streaming starts at this moment: the schedule, the trace and the count of bytes with it."""
        self._start_ns, self._trace_bytes, self.delivered_bytes = start_ns, 0, 0

    def room_at_ns(self) -> int:
        """When the bounded queue will take more."""
        return self._free_at_ns - round(_QUEUE_S * 1e9)

    def send(self, size: int, now_ns: int, *, gap_s: float = math.inf, weightless: bool = False) -> int:
        """Queue `size` bytes, and return when the last of them arrives.

        A lost packet is missed when the connection's next one arrives, `gap_s` later, or else by a timeout.
        Weightless bytes wait their turn, but hold no others up and are never lost.
        """
        turn_ns = max(self._free_at_ns, now_ns)
        elapsed_ns = -1 if self._start_ns is None else turn_ns - self._start_ns
        index = max(bisect_right(self._changes_ns, elapsed_ns) - 1, 0)
        step, trace_bytes = self._steps[index], self._trace_bytes
        if self._trace and size and elapsed_ns >= 0:
            trace_bytes = max(trace_bytes, _chances_before(self._trace, elapsed_ns) * PACKET_BYTES) + size
            sent_ns = turn_ns - elapsed_ns + _chance_ns(self._trace, (trace_bytes - 1) // PACKET_BYTES)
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


def _chances_before(trace: Trace, elapsed_ns: int) -> int:
    """Those that came and went. Unused, they are lost."""
    stamps, elapsed_ms = trace.stamps_ms, -(-elapsed_ns // 10**6)
    laps = max(elapsed_ms - 1, 0) // stamps[-1]
    return laps * len(stamps) + bisect_left(stamps, elapsed_ms - laps * stamps[-1])


def _chance_ns(trace: Trace, chance: int) -> int:
    laps, index = divmod(chance, len(trace.stamps_ms))
    return (laps * trace.stamps_ms[-1] + trace.stamps_ms[index]) * 10**6
