"""Kills or stops processes in the middle of a run, and brings them back as a supervisor would."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from seizbed import clock
from seizbed.scenario.faults import KILL, PROCESS_KINDS, Fault
from seizbed.topology.placement import SERVICES
from seizbed_deploy.control.client import Control
from seizbed_proto.v1 import control_pb2 as messages

_SUMMED = ("rows_in", "rows_out", "rows_dropped", "batch_cpu_s", "process_cpu_s", "sent_bytes")


class Death(NamedTuple):
    """A time for which a process was killed, or hung."""

    fault: Fault
    killed_ns: int
    back_ns: int  # when it had its task again


class ProcessFaults:
    """Hold `lock` to call the roles that are not `down`."""

    def __init__(
        self, control: Control, *, before: Callable[[str], None], revive: Callable[[str], None]
    ) -> None:
        """`before` saves what the run knows only through a role. `revive` gives a new process its task."""
        self.lock = threading.RLock()
        self.down: set[str] = set()
        self.deaths: list[Death] = []
        self._control, self._before, self._revive = control, before, revive
        self._lives: dict[str, list[messages.ServiceStatus]] = {}
        self._cancelled = threading.Event()
        self._threads = ThreadPoolExecutor(len(SERVICES) + 1)
        self._tasks: list[Future[None]] = []

    def begin(self, faults: Iterable[Fault], start_ns: int) -> None:
        by_role: dict[str, list[Fault]] = {}
        for fault in sorted(faults, key=lambda fault: fault.start_s):
            if fault.kind in PROCESS_KINDS and fault.target:
                by_role.setdefault(fault.target, []).append(fault)
        self._tasks = [self._threads.submit(self._strike, *each, start_ns) for each in by_role.items()]

    def are_over(self) -> bool:
        """Raises what kept a process from coming back."""
        done = [task for task in self._tasks if task.done()]
        for task in done:
            task.result()
        return len(done) == len(self._tasks)

    def over_all_lives(self, role: str, status: messages.ServiceStatus) -> messages.ServiceStatus:
        for life in self._lives.get(role, ()):
            for name in _SUMMED:
                setattr(status, name, getattr(status, name) + getattr(life, name))
            for reason, count in life.rejected.items():
                status.rejected[reason] += count
            status.queue_peak = max(status.queue_peak, life.queue_peak)
            status.peak_memory_bytes = max(status.peak_memory_bytes, life.peak_memory_bytes)
            status.pulse.beats += life.pulse.beats
            status.pulse.late_s += life.pulse.late_s
            status.pulse.longest_s = max(status.pulse.longest_s, life.pulse.longest_s)
        return status

    def close(self) -> None:
        self._cancelled.set()
        self._threads.shutdown()

    def _strike(self, role: str, faults: list[Fault], start_ns: int) -> None:
        for fault in faults:
            if self._cancelled.wait(fault.start_s - (clock.now_ns() - start_ns) / 1e9):
                return
            with self.lock:
                self._take_down(role, fault)
                killed_ns = clock.now_ns()
            is_cancelled = self._cancelled.wait(fault.duration_s)
            if fault.kind != KILL:  # even if the run is over, or it could not stop
                self._control.deployment.resume(self._control.instance(role))
            if is_cancelled:
                return
            self._bring_back(role, fault, start_ns)
            with self.lock:
                self.down.discard(role)
                self.deaths.append(Death(fault, killed_ns, clock.now_ns()))

    def _take_down(self, role: str, fault: Fault) -> None:
        if role in SERVICES:
            status = self._control.call(role, "Status", messages.StatusRequest())
            if fault.kind != KILL:  # its counts go on. What `Start` measures afresh does not
                status = messages.ServiceStatus(pulse=status.pulse, process_cpu_s=status.process_cpu_s)
            self._lives.setdefault(role, []).append(status)
        self._before(role)
        self.down.add(role)
        deployment, instance = self._control.deployment, self._control.instance(role)
        if fault.kind == KILL:
            deployment.kill(instance)
        else:
            deployment.hang(instance)

    def _bring_back(self, role: str, fault: Fault, start_ns: int) -> None:
        instance = self._control.instance(role)
        if fault.kind == KILL:
            self._control.deployment.restart(instance)
        if role not in SERVICES:
            return
        self._control.reconnect(instance)
        if fault.kind == KILL:
            self._revive(role)
        else:  # so that the pause is not put down to the host
            self._control.call(role, "Start", messages.StartRequest(start_ns=start_ns, measure_only=True))
