"""The master's part: it gives each user a slot, starts them together, and reports what alert measures."""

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
from seizbed_benchmarks.load.generator.stats import Watch
from seizbed_benchmarks.load.locust_messages import LoadConfig, Sent
from seizbed_simulators.patients.gateway_schedule import UserSlot

_POLL_S = 0.5
_NOTICE_S = 1  # from taking a slot to its first signal, in an open-ended run


class LocustMaster:
    def __init__(self, environment: Environment, config: LoadConfig, tell: Callable[..., None]) -> None:
        self._environment, self._brief, self._tell = environment, config, tell
        self._runner = cast(Runner, environment.runner)
        self._free = dict(enumerate(config.slots))
        self._briefed: set[str] = set()
        self._connected = 0
        self._start_ns: int | None = None
        self._watches = [Watch(*each) for each in config.watched]
        for name in ("claim", "connected", "sent"):
            self._runner.register_message(name, getattr(self, f"_on_{name}"))
        for watch in self._watches:
            watch.report(None)
        self._polling = gevent.spawn(self._poll)

    def go(self, start_ns: int) -> None:
        self._start_ns = start_ns
        self._runner.send_message("go", start_ns)

    def obey(self, orders: Iterator[list[str]]) -> None:
        """Until `seizbed load` closes the pipe, or dies."""
        for verb, *arguments in orders:
            if verb == "go":
                self.go(int(arguments[0]))
            elif verb == "halt":
                self._runner.stop()
                self._tell(halted=True)
        self._polling.kill()
        self._report()
        self._runner.quit()
        if self._environment.web_ui:
            self._environment.web_ui.stop()

    def _on_claim(self, msg: Any, **_: Any) -> None:
        worker = msg.node_id
        if worker not in self._briefed:
            self._briefed.add(worker)
            self._runner.send_message("config", self._brief.packed(), worker)
        if self._start_ns is not None:
            self._runner.send_message("go", self._start_ns, worker)
        slot = self._free.pop(next(iter(self._free))) if self._free else None
        if slot and self._brief.open_ended:
            elapsed_s = (clock.now_ns() - (self._start_ns or clock.now_ns())) / 1e9
            slot = slot._replace(first_chunk=math.ceil((elapsed_s + _NOTICE_S) / self._brief.looped.chunk_s))
        self._runner.send_message("slot", {"ticket": msg.data, "slot": slot}, worker)

    def _on_connected(self, **_: Any) -> None:
        self._connected += 1
        if self._connected == len(self._brief.slots):
            self._tell(ready=True)

    def _on_sent(self, msg: Any, **_: Any) -> None:
        sent = Sent(UserSlot(*msg.data[0]), *msg.data[1:])
        self._tell(sent=sent)
        if self._brief.open_ended:
            self._free = dict(sorted({**self._free, sent.slot.number: sent.slot}.items()))

    def _poll(self) -> None:
        while True:
            gevent.sleep(_POLL_S)
            self._report()

    def _report(self) -> None:
        for watch in self._watches:
            watch.report(self._runner.stats)


def teller(descriptor: int) -> Callable[..., None]:
    def tell(**news: Any) -> None:
        os.write(descriptor, json.dumps(news).encode() + b"\n")

    return tell


def orders(descriptor: int = 0) -> Iterator[list[str]]:
    gevent.os.make_nonblocking(descriptor)
    text = b""
    while piece := gevent.os.nb_read(descriptor, 4096):
        *lines, text = (text + piece).split(b"\n")
        yield from (line.decode().split() for line in lines)
