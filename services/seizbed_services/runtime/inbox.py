"""A service's bounded queue."""

import asyncio
from collections import deque
from typing import NamedTuple

from seizbed_services.runtime.shedding import IncomingStream

# When it is full the service stops reading, and gRPC's flow control holds the sender back.
MAX_MESSAGES = 4096
MAX_BYTES = 32 * 2**20
# A service that sheds goes by how long messages wait, so it needs the room for them to wait that long.
SHEDDING_SCALE = 8
# One batch takes at most this much of it, so that the oldest rows do not wait for all the newest.
BATCH_MESSAGES = 32
BATCH_BYTES = 2**20


class Arrival(NamedTuple):
    """One message as it came, not yet parsed."""

    message: bytes
    received_ns: int
    stream: IncomingStream


class Inbox:
    """The messages that wait for a service. `scale` multiplies the limits on their number and bytes."""

    def __init__(self, scale: int = 1) -> None:
        self._most_messages, self._most_bytes = scale * MAX_MESSAGES, scale * MAX_BYTES
        self._waiting: deque[Arrival] = deque()
        self._bytes = 0
        self._filled, self._emptied = asyncio.Event(), asyncio.Event()

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def fullness(self) -> float:
        """Return the share of the nearer limit that is used."""
        return max(len(self._waiting) / self._most_messages, self._bytes / self._most_bytes)

    async def put(self, arrival: Arrival) -> None:
        """Queue a message, then wait until there is room for another."""
        self._waiting.append(arrival)
        self._bytes += len(arrival.message)
        self._filled.set()
        while self.fullness >= 1:
            self._emptied.clear()
            await self._emptied.wait()

    async def take(self) -> list[Arrival]:
        """Return a batch of whatever is waiting.

        It waits for the first message, but never to fill a batch.
        """
        while not self._waiting:
            self._filled.clear()
            await self._filled.wait()
        batch: list[Arrival] = []
        size = 0
        while self._waiting and len(batch) < BATCH_MESSAGES and size < BATCH_BYTES:
            batch.append(self._waiting.popleft())
            size += len(batch[-1].message)
            batch[-1].stream.taken += 1
            batch[-1].stream.was_taken.set()
        self._bytes -= size
        self._emptied.set()
        return batch

    def clear(self) -> None:
        """Drop all that is waiting, and let the senders go on."""
        self._waiting.clear()
        self._bytes = 0
        self._emptied.set()
