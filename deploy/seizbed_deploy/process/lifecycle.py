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
    """What a process serves. `failure` is set if it breaks down."""

    failure: "asyncio.Future[BaseException]"

    async def start(self) -> dict[str, str]:
        """Start serving, and return the addresses by protocol."""

    async def stop(self) -> None:
        """Stop serving."""


def run_process(name: str, main: Coroutine[Any, Any, T]) -> T:
    """Run a process's main coroutine, with a log under this name."""
    logging.basicConfig(level=logging.INFO, format=f"%(asctime)s {name} %(levelname)s %(message)s")
    prepare_for_load()
    return uvloop.run(main)


def prepare_for_load() -> None:
    """Tune this process's memory and its limit on open files for many patients."""
    keep_freed_memory()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # the usual 1,024 files are too few for a connection each
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def stop_request(*, with_parent: bool) -> asyncio.Event:
    """Return an event that is set on SIGINT or SIGTERM and, `with_parent`, when the parent dies."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    if with_parent:  # standard input closes even if the parent is killed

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
