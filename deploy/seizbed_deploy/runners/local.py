"""The local runner: the five services, the link emulator and a broker, each a process on this host."""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seizbed.interrupts import interrupts_deferred
from seizbed.notes import NOTES
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, SERVICES
from seizbed_deploy.deployment import (
    LINK,
    ONE_THREAD,
    Deployment,
    Instance,
    RunError,
    error_with_log,
    how_it_ended,
    needed_instances,
)
from seizbed_proto.transport import split_address
from seizbed_services.runtime.local_config import VARIABLE, local_config_text

_CHILD_MODULE = "seizbed_deploy.process.child"
_START_TIMEOUT_S = 120
_STOP_TIMEOUT_S = 4


class _Child:
    """The process of one instance, with its log. `option` is a service's metrics port, or a broker's kind."""

    def __init__(
        self, instance: Instance, folder: Path, option: str, local_config: str, port: int = 0
    ) -> None:
        self._instance, self._arguments = instance, (instance, folder, option, local_config)
        self.is_killed = False
        self.broker_kind: str | None = None  # "mosquitto" or "embedded", once a broker has come up
        self._log = folder / f"{instance.name}.log"
        if instance.role == "broker":  # it writes its settings there
            folder /= instance.name
            folder.mkdir(exist_ok=True)
        with self._log.open("ab") as log:
            # Its own session: Ctrl-C reaches only the parent, which stops the children in order.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", _CHILD_MODULE, instance.role, folder, option, str(port)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | ONE_THREAD | {VARIABLE: local_config},
                start_new_session=True,
            )

    def read_addresses(self) -> dict[str, str]:
        """Wait for the process to say where it listens, and return its addresses by protocol."""
        output = self.process.stdout
        if not output or not select.select([output], [], [], _START_TIMEOUT_S)[0]:
            raise self.error(f"did not start within {_START_TIMEOUT_S} s")
        if not (line := output.readline()):
            self.process.wait()
            self.check()
        addresses = dict(json.loads(line))
        self.broker_kind = addresses.pop("kind", None)
        if note := addresses.pop("note", None):
            NOTES.warning("%s", note)
        return addresses

    @property
    def has_died(self) -> bool:
        """Return whether it has ended, other than by `kill`."""
        return self.process.poll() is not None and not self.is_killed

    def check(self) -> None:
        """Raise RunError if it has died."""
        if self.has_died:
            raise self.error(how_it_ended(self.process.returncode))

    def signal_group(self, number: int) -> None:
        """Send a signal to it and to what it has started, such as Mosquitto."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)

    def kill(self) -> None:
        """Kill it at once, with what it has started."""
        self.is_killed = True
        self.signal_group(signal.SIGKILL)
        self.process.communicate()

    def restarted(self, addresses: dict[str, str]) -> "_Child":
        """Return a new process in its place, which listens at the same addresses."""
        instance, folder, option, local_config = self._arguments
        port = split_address(addresses.get("grpc") or addresses["mqtt"])[1]
        return _Child(
            instance, folder, addresses.get("metrics", self.broker_kind or option), local_config, port
        )

    def error(self, what: str) -> RunError:
        """Return the error that says `what` happened to it, with the end of its log."""
        log = self._log.read_text(errors="replace").splitlines()
        return error_with_log(self._instance.subject, what, log)

    def end(self, deadline: float) -> None:
        """Wait until the deadline for it to exit. Unless it exits cleanly, kill whatever is left of it."""
        if self.is_killed:
            return
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(max(deadline - time.monotonic(), 0))
        if self.process.returncode != 0:
            self.signal_group(signal.SIGKILL)
        self.process.communicate()


class LocalProcesses(Deployment):
    """The processes of one command. One process for each role serves every node."""

    def __init__(self, nodes: Collection[str]) -> None:
        super().__init__()
        self._nodes = nodes
        self.children: dict[Instance, _Child] = {}  # each serves every node, and its key has the node EDGE
        self._checking = threading.Lock()

    def wait_until_up(self) -> None:
        """Wait until every process has said where it listens."""
        for instance, child in self.children.items():
            addresses = child.read_addresses()
            self.addresses |= {instance._replace(node=node): addresses for node in self._nodes}
        kinds = {child.broker_kind for child in self.children.values() if child.broker_kind}
        self.broker = " and ".join(sorted(kinds))

    def process_ids(self) -> set[int]:
        return {child.process.pid for instance, child in self.children.items() if instance.role != "broker"}

    def check(self) -> None:
        with self._checking:
            for instance, child in self.children.items():
                if child.has_died and not (self.on_death and self.on_death(instance)):
                    child.check()

    def kill(self, instance: Instance) -> None:
        self.children[instance._replace(node=EDGE)].kill()

    def hang(self, instance: Instance) -> None:
        self.children[instance._replace(node=EDGE)].signal_group(signal.SIGSTOP)

    def resume(self, instance: Instance) -> None:
        self.children[instance._replace(node=EDGE)].signal_group(signal.SIGCONT)

    def restart(self, instance: Instance) -> None:
        key = instance._replace(node=EDGE)
        self.children[key] = self.children[key].restarted(self.addresses[key])
        self.children[key].read_addresses()

    def error(self, instance: Instance, what: str) -> RunError:
        return self.children[instance._replace(node=EDGE)].error(what)


@contextmanager
def local_processes(scenario: Scenario, *, sensor: bool = True) -> Iterator[LocalProcesses]:
    """Run the scenario's instances as children of this process, and stop them all afterwards."""
    processes = LocalProcesses(scenario.nodes)
    options = {LINK: ""}
    for instance in needed_instances(scenario, sensor=sensor):
        option = (
            scenario.broker if instance.role == "broker" else str(_metrics_port(scenario, instance, sensor))
        )
        options[instance._replace(node=EDGE)] = option
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        processes.scratch = Path(folder)
        local_config = local_config_text(scenario)
        try:
            for instance, option in options.items():
                with interrupts_deferred():
                    processes.children[instance] = _Child(instance, Path(folder), option, local_config)
            processes.wait_until_up()
            yield processes
        finally:
            with interrupts_deferred():
                for child in processes.children.values():
                    child.process.terminate()
                    child.process.send_signal(signal.SIGCONT)  # in case it hangs
                deadline = time.monotonic() + _STOP_TIMEOUT_S
                for child in processes.children.values():
                    child.end(deadline)


def _metrics_port(scenario: Scenario, service: Instance, has_sensor: bool) -> int:
    """Return the port that was asked for, or 0 for any. A load test's metrics go through the relay."""
    if scenario.metrics_port and has_sensor and service.replica == 1:
        return scenario.metrics_port + SERVICES.index(service.role)
    return 0
