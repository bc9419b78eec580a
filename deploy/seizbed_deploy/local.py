"""The local runner: the five services, the link emulator and a broker, each a process on this host."""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seizbed.interrupts import interrupts_deferred
from seizbed.placement import EDGE, SERVICES, TIERS
from seizbed.scenario import Scenario
from seizbed_deploy.broker import choose_broker
from seizbed_deploy.deployment import (
    Deployment,
    Instance,
    RunError,
    error_with_log,
    how_it_ended,
    needed_instances,
)

_START_TIMEOUT_S = 120
_STOP_TIMEOUT_S = 4
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Child:
    def __init__(self, instance: Instance, folder: Path, option: str) -> None:
        self._instance = instance
        self._log = folder / f"{instance.name}.log"
        with self._log.open("wb") as log:
            # Its own session: Ctrl-C reaches only the parent, which stops the children in order.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "seizbed_deploy.child", instance.role, folder, option],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | ONE_THREAD,
                start_new_session=True,
            )

    def addresses(self) -> dict[str, str]:
        output = self.process.stdout
        if not output or not select.select([output], [], [], _START_TIMEOUT_S)[0]:
            raise self.error(f"did not start within {_START_TIMEOUT_S} s")
        if not (line := output.readline()):
            self.process.wait()
            self.check()
        return dict(json.loads(line))

    def check(self) -> None:
        if (code := self.process.poll()) is not None:
            raise self.error(how_it_ended(code))

    def error(self, what: str) -> RunError:
        log = self._log.read_text(errors="replace").splitlines()
        return error_with_log(self._instance.subject, what, log)

    def end(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(max(deadline - time.monotonic(), 0))
        if self.process.returncode != 0:  # its group also holds what it started, such as Mosquitto
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()


class LocalProcesses(Deployment):
    """One process for each role serves every node."""

    def __init__(self, broker: str) -> None:
        super().__init__()
        self.broker = broker
        self.children: dict[Instance, _Child] = {}  # all as if at the edge

    def wait_until_up(self) -> None:
        for instance, child in self.children.items():
            self.addresses |= dict.fromkeys(
                (instance._replace(node=node) for node in TIERS), child.addresses()
            )

    def process_ids(self) -> set[int]:
        return {child.process.pid for instance, child in self.children.items() if instance.role != "broker"}

    def check(self) -> None:
        for child in self.children.values():
            child.check()

    def error(self, instance: Instance, what: str) -> RunError:
        return self.children[instance._replace(node=EDGE)].error(what)


@contextmanager
def local_processes(scenario: Scenario, *, sensor: bool = True) -> Iterator[LocalProcesses]:
    processes = LocalProcesses(choose_broker(scenario.broker))
    options = {
        **_metrics_ports(scenario, sensor=sensor),
        Instance(EDGE, "link"): "",
        Instance(EDGE, "broker"): processes.broker,
    }
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        try:
            for instance, option in options.items():
                with interrupts_deferred():
                    processes.children[instance] = _Child(instance, Path(folder), str(option))
            processes.wait_until_up()
            yield processes
        finally:
            with interrupts_deferred():
                for child in processes.children.values():
                    child.process.terminate()
                deadline = time.monotonic() + _STOP_TIMEOUT_S
                for child in processes.children.values():
                    child.end(deadline)


def _metrics_ports(scenario: Scenario, *, sensor: bool) -> dict[Instance, int]:
    first = scenario.metrics_port
    return {
        instance._replace(node=EDGE): first + SERVICES.index(instance.role) if first and sensor else 0
        for instance in needed_instances(scenario, sensor=sensor)
        if instance.role in SERVICES
    }
