"""Seizbed's locustfile. `seizbed load` runs it; docs/guides/load.md shows how to run it by itself.

A user is a gateway with many patients, or one patient. It keeps to an absolute schedule, whatever the
pipeline does. A "request" is a window, and its response time is the detection latency that alert measured.
"""

import logging
import os
from pathlib import Path
from typing import Any

import gevent
import grpc.experimental.gevent
from locust import User, events, task
from locust.env import Environment
from locust.exception import StopUser
from locust.runners import MasterRunner, WorkerRunner

from seizbed import clock
from seizbed_benchmarks.load.generator import standalone
from seizbed_benchmarks.load.generator.master import LocustMaster, commands, notifier
from seizbed_benchmarks.load.generator.worker import LocustWorker, follow_clock
from seizbed_benchmarks.load.locust_messages import CONFIG_VARIABLE, STATUS_VARIABLE, LoadConfig
from seizbed_deploy.process.lifecycle import prepare_for_load

# After Locust has patched Python, and before any channel. Without it, one call would block every user.
grpc.experimental.gevent.init_gevent()
# Each open stream waits in a thread of gevent's pool. With the usual ten, ten idle streams stall the rest.
gevent.get_hub().threadpool.maxsize = 100_000  # made as they are needed

if CONFIG_VARIABLE not in os.environ:
    events.init_command_line_parser.add_listener(standalone.add_options)


class Patients(User):
    """A Locust user, who streams the patients of one slot."""

    worker: LocustWorker

    @task
    def stream(self) -> None:
        """Claim a slot, stream it, and stay until Locust stops the user."""
        slot = self.worker.claim()
        if not slot:
            logging.warning("Every patient is streaming already: this user has none.")
            raise StopUser
        self.worker.stream(slot)
        gevent.wait([gevent.event.Event()])  # for ever, as its last windows are still to be reported


@events.init.add_listener
def _set_up(environment: Environment, **_: Any) -> None:
    prepare_for_load()
    steered = CONFIG_VARIABLE in os.environ  # `seizbed load` started this Locust
    if not isinstance(environment.runner, MasterRunner):
        Patients.worker = LocustWorker(environment)
    if isinstance(environment.runner, WorkerRunner):
        if steered:  # so that it ends with the command, however that ends
            gevent.spawn(lambda: list(commands())).link(lambda _: Patients.worker.runner.quit())
        return
    if not steered:
        config = standalone.config(environment)
        follow_clock(config.first_entrance)
        LocustMaster(environment, config, lambda **_: None).go(clock.now_ns())
        return
    config = LoadConfig.unpacked(Path(os.environ[CONFIG_VARIABLE]).read_bytes())
    follow_clock(config.first_entrance)
    notify = notifier(int(os.environ[STATUS_VARIABLE]))
    gevent.spawn(LocustMaster(environment, config, notify).run_commands, commands())
    notify(up=True)
