"""The part of the load generator that runs in Locust's master."""

import json
import math
import os
from collections.abc import Callable, Iterator
from typing import Any, cast

import gevent
import gevent.os
from locust.env import Environment
from locust.runners import Runner

from seizbed import clock
from seizbed_benchmarks.load.generator.stats import ReplicaPoller
from seizbed_benchmarks.load.locust_messages import LoadConfig, Sent

_STDIN = 0
_POLL_S = 0.5
_NOTICE_S = 1  # in an open-ended run, a slot's signal starts this long after a user takes it


class LocustMaster:
    """Gives each user a slot, starts them together, and reports what alert measures."""

    def __init__(self, environment: Environment, config: LoadConfig, notify: Callable[..., None]) -> None:
        self._environment, self._config, self._notify = environment, config, notify
        self._runner = cast(Runner, environment.runner)
        self._free = dict(enumerate(config.slots))
        self._configured: set[str] = set()
        self._connected = 0
        self._start_ns: int | None = None
        self._pollers = [ReplicaPoller(service, address) for service, address in config.watched]
        self._runner.register_message("claim", self._on_claim)
        self._runner.register_message("connected", self._on_connected)
        self._runner.register_message("sent", self._on_sent)
        for poller in self._pollers:
            poller.report(None)
        self._polling = gevent.spawn(self._poll)

    def go(self, start_ns: int) -> None:
        """Tell every worker when the run starts."""
        self._start_ns = start_ns
        self._runner.send_message("go", start_ns)

    def run_commands(self, commands: Iterator[list[str]]) -> None:
        """Carry out commands until `seizbed load` closes the pipe or dies, and then quit."""
        for verb, *arguments in commands:
            if verb == "go":
                self.go(int(arguments[0]))
            elif verb == "halt":
                self._runner.stop()
                self._notify(halted=True)
        self._polling.kill()
        self._report()
        self._runner.quit()
        if self._environment.web_ui:
            self._environment.web_ui.stop()

    def _on_claim(self, msg: Any, **_: Any) -> None:
        """Answer a new user with the next free slot, or None. Its worker first gets what it lacks."""
        worker = msg.node_id
        if worker not in self._configured:
            self._configured.add(worker)
            self._runner.send_message("config", self._config.packed(), worker)
        if self._start_ns is not None:
            self._runner.send_message("go", self._start_ns, worker)
        slot = self._free.pop(next(iter(self._free))) if self._free else None
        if slot and self._config.open_ended:
            elapsed_s = (clock.now_ns() - (self._start_ns or clock.now_ns())) / 1e9
            slot = slot._replace(first_chunk=math.ceil((elapsed_s + _NOTICE_S) / self._config.looped.chunk_s))
        self._runner.send_message("slot", {"ticket": msg.data, "slot": slot}, worker)

    def _on_connected(self, **_: Any) -> None:
        self._connected += 1
        if self._connected == len(self._config.slots):
            self._notify(ready=True)

    def _on_sent(self, msg: Any, **_: Any) -> None:
        """Pass on a finished user's totals. In an open-ended run, its slot is free again."""
        sent = Sent.from_plain(msg.data)
        self._notify(sent=sent)
        if self._config.open_ended:
            self._free = dict(sorted({**self._free, sent.slot.number: sent.slot}.items()))

    def _poll(self) -> None:
        while True:
            gevent.sleep(_POLL_S)
            self._report()

    def _report(self) -> None:
        for poller in self._pollers:
            poller.report(self._runner.stats)


def notifier(descriptor: int) -> Callable[..., None]:
    """Return a function that writes its keywords to this pipe, as a line of JSON."""

    def notify(**status: Any) -> None:
        os.write(descriptor, json.dumps(status).encode() + b"\n")

    return notify


def commands() -> Iterator[list[str]]:
    """Yield the words of each line on standard input, without blocking other greenlets."""
    gevent.os.make_nonblocking(_STDIN)
    text = b""
    while block := gevent.os.nb_read(_STDIN, 4096):
        *lines, text = (text + block).split(b"\n")
        yield from (line.decode().split() for line in lines)
