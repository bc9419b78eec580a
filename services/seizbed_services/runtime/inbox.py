"""A service's bounded queue."""

import asyncio
from collections import deque
from typing import NamedTuple

# When it is full the service stops reading, and gRPC's flow control holds the sender back.
MAX_MESSAGES = 4096
MAX_BYTES = 32 * 2**20
# One batch takes at most this much of it, so that the oldest rows do not wait for all the newest.
BATCH_MESSAGES = 32
BATCH_BYTES = 2**20


class Arrival(NamedTuple):
    message: bytes
    received_ns: int


class Inbox:
    def __init__(self) -> None:
        self._waiting: deque[Arrival] = deque()
        self._bytes = 0
        self._filled, self._emptied = asyncio.Event(), asyncio.Event()

    def __len__(self) -> int:
        return len(self._waiting)

    async def put(self, arrival: Arrival) -> None:
        """Queue a message, then wait until there is room for another."""
        self._waiting.append(arrival)
        self._bytes += len(arrival.message)
        self._filled.set()
        while len(self._waiting) >= MAX_MESSAGES or self._bytes >= MAX_BYTES:
            self._emptied.clear()
            await self._emptied.wait()

    async def take(self) -> list[Arrival]:
        """Whatever is waiting. It waits for the first message, but never to fill a batch."""
        while not self._waiting:
            self._filled.clear()
            await self._filled.wait()
        batch: list[Arrival] = []
        size = 0
        while self._waiting and len(batch) < BATCH_MESSAGES and size < BATCH_BYTES:
            batch.append(self._waiting.popleft())
            size += len(batch[-1].message)
        self._bytes -= size
        self._emptied.set()
        return batch

    def clear(self) -> None:
        self._waiting.clear()
        self._bytes = 0
        self._emptied.set()
