"""Server-sent events that hold only the latest of each topic, so that a slow browser costs nothing."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import cache

from pydantic import BaseModel

_LEAST_GAP_S = 0.04  # a reader pauses this long between rounds, so a burst of changes becomes one event


class EventStream:
    """The latest value of each topic, for any number of browsers.

    Any thread may publish, and never blocks. A topic is rendered only when a browser takes it.
    """

    def __init__(self) -> None:
        self._latest: dict[str, Callable[[], bytes]] = {}
        self._wakers: set[Callable[[], object]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def publish(self, **topics: Callable[[], BaseModel] | None) -> None:
        """Set the function that makes each topic's value, and wake the readers. None withdraws a topic."""
        with self._lock:
            for topic, make in topics.items():
                if make:
                    self._latest[topic] = _rendering(topic, make)
                else:
                    self._latest.pop(topic, None)
            for wake in self._wakers:
                with suppress(RuntimeError):  # its loop has closed
                    wake()

    def close(self) -> None:
        """End every reader's stream."""
        self._closed = True
        self.publish()

    async def read(self) -> AsyncIterator[bytes]:
        """Yield an event for each topic, and another whenever it has changed."""
        loop, news = asyncio.get_running_loop(), asyncio.Event()
        sent: dict[str, Callable[[], bytes]] = {}

        def wake() -> None:
            loop.call_soon_threadsafe(news.set)

        with self._lock:
            self._wakers.add(wake)
        try:
            yield b"retry: 1000\n\n"  # a browser that loses the stream reconnects after 1,000 ms
            while not self._closed:
                news.clear()
                for topic in list(self._latest):
                    render = self._latest.get(topic)
                    if render and render is not sent.get(topic):
                        sent[topic] = render
                        yield render()
                await asyncio.sleep(_LEAST_GAP_S)
                await news.wait()
        finally:
            with self._lock:
                self._wakers.discard(wake)


def _rendering(topic: str, make: Callable[[], BaseModel]) -> Callable[[], bytes]:
    """Return a function that renders the event on its first call, and gives every reader the same bytes."""
    return cache(lambda: f"event: {topic}\ndata: {make().model_dump_json()}\n\n".encode())
