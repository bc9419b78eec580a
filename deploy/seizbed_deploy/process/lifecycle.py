"""The life of a long-running process: logs, an event loop, and a clean stop."""

import asyncio
import logging
import resource
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Protocol, TypeVar

import uvloop

from seizbed.memory import keep_freed_memory

T = TypeVar("T")


class Server(Protocol):
    failure: "asyncio.Future[BaseException]"

    async def start(self) -> dict[str, str]:
        """Gives its addresses, by protocol."""

    async def stop(self) -> None: ...


def run_process(name: str, main: Coroutine[Any, Any, T]) -> T:
    logging.basicConfig(level=logging.INFO, format=f"%(asctime)s {name} %(levelname)s %(message)s")
    prepare_for_load()
    return uvloop.run(main)


def prepare_for_load() -> None:
    keep_freed_memory()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # the usual 1,024 files are too few for a connection each
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def stop_request(*, with_parent: bool) -> asyncio.Event:
    """Set on SIGINT or SIGTERM and, `with_parent`, when standard input closes: a killed parent's does."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    if with_parent:

        def orphaned() -> None:
            loop.remove_reader(sys.stdin.fileno())
            stop.set()

        loop.add_reader(sys.stdin.fileno(), orphaned)
    return stop


async def until_stopped(stop: asyncio.Event, failure: "asyncio.Future[BaseException]") -> None:
    """Return when asked to stop, or raise what failed first."""
    stopping = asyncio.ensure_future(stop.wait())
    waited: list[asyncio.Future[Any]] = [stopping, failure]
    await asyncio.wait(waited, return_when=asyncio.FIRST_COMPLETED)
    stopping.cancel()
    if failure.done():
        raise failure.result()
