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
from seizbed.placement import SERVICES
from seizbed.scenario import Scenario
from seizbed_deploy.broker import choose_broker
from seizbed_proto.transport import LOOPBACK, check_port

_START_TIMEOUT_S = 120
_STOP_TIMEOUT_S = 4
_LOG_LINES = 12
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class RunError(RuntimeError):
    """A run could not be finished. The message says which process failed, and how."""


class _Child:
    def __init__(self, role: str, folder: Path, option: str) -> None:
        self.role = role
        self._log = folder / f"{role}.log"
        with self._log.open("wb") as log:
            # Its own session: Ctrl-C reaches only the parent, which stops the children in order.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "seizbed_deploy.child", role, folder, option],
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
            raise self.error(f"was killed by signal {-code}" if code < 0 else f"exited with code {code}")

    def error(self, what: str) -> RunError:
        lines = self._log.read_text(errors="replace").splitlines()[-_LOG_LINES:] or ["(none)"]
        subject = f"the {self.role} service" if self.role in SERVICES else f"the {self.role}"
        return RunError("\n  ".join([f"{subject} {what}. Its last log lines:", *lines]))

    def end(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(max(deadline - time.monotonic(), 0))
        if self.process.returncode != 0:  # its group also holds what it started, such as Mosquitto
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()


class LocalProcesses:
    """The processes stay up for all of a scenario's runs: a placement is only a route through them."""

    def __init__(self, broker: str) -> None:
        self.broker = broker
        self.addresses: dict[str, dict[str, str]] = {}  # role, then protocol
        self.children: dict[str, _Child] = {}

    def wait_until_up(self) -> None:
        self.addresses = {role: child.addresses() for role, child in self.children.items()}

    def check(self) -> None:
        """Raise RunError if a process has died."""
        for child in self.children.values():
            child.check()

    def error(self, role: str, what: str) -> RunError:
        return self.children[role].error(what)


def check_host(scenario: Scenario) -> None:
    """Refuse, before anything starts, a scenario that this host cannot run."""
    choose_broker(scenario.broker)
    for port in _metrics_ports(scenario).values():
        check_port(LOOPBACK, port)


@contextmanager
def local_processes(scenario: Scenario) -> Iterator[LocalProcesses]:
    processes = LocalProcesses(choose_broker(scenario.broker))
    options = {**_metrics_ports(scenario), "link": "", "broker": processes.broker}
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        try:
            for role, option in options.items():
                with interrupts_deferred():
                    processes.children[role] = _Child(role, Path(folder), str(option))
            processes.wait_until_up()
            yield processes
        finally:
            with interrupts_deferred():
                for child in processes.children.values():
                    child.process.terminate()
                deadline = time.monotonic() + _STOP_TIMEOUT_S
                for child in processes.children.values():
                    child.end(deadline)


def _metrics_ports(scenario: Scenario) -> dict[str, int]:
    first = scenario.metrics_port
    return {service: first + index if first else 0 for index, service in enumerate(SERVICES)}
