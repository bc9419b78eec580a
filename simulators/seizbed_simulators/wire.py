"""One direction of an emulated link: when the bytes handed to it arrive."""

import math
import random

PACKET_BYTES = 1448  # the payload of a full TCP segment
_QUEUE_S = 0.2
_MIN_RETRANSMIT_S = 0.2  # Linux waits this long on top of the round trip
_PIECE_S = 0.002


class Wire:
    """All connections share its bandwidth, first come first served."""

    def __init__(
        self, *, rtt_ms: float, jitter_ms: float, mbps: float | None, loss: float, seed: int
    ) -> None:
        self._delay_s = rtt_ms / 2000
        self._jitter_s = jitter_ms / 1000
        self._bytes_per_s = mbps * 1e6 / 8 if mbps else math.inf
        self._loss = loss
        self._random = random.Random(seed)
        self._free_at_ns = 0
        self.delivered_bytes = 0
        # Taken at a time: small on a slow link, so that one connection cannot jump the queue.
        self.piece_bytes = int(min(max(self._bytes_per_s * _PIECE_S, PACKET_BYTES), 2**18))

    def room_at_ns(self) -> int:
        """When the bounded queue will take more."""
        return self._free_at_ns - round(_QUEUE_S * 1e9)

    def send(self, size: int, now_ns: int) -> int:
        """Queue `size` bytes, and return when the last of them arrives."""
        self._free_at_ns = max(self._free_at_ns, now_ns) + round(size / self._bytes_per_s * 1e9)
        # Clipped on both sides, so that the mean stays half the round trip.
        jitter_s = max(-self._delay_s, min(self._random.gauss(0, self._jitter_s), self._delay_s))
        stall_s, chance = 0.0, 1 - (1 - self._loss) ** math.ceil(size / PACKET_BYTES)
        while self._random.random() < chance:
            stall_s += 2 * self._delay_s + _MIN_RETRANSMIT_S
            chance = self._loss  # the packet sent again can be lost too
        return self._free_at_ns + round((self._delay_s + jitter_s + stall_s) * 1e9)
