"""Kills or stops processes in the middle of a run, and brings them back as a supervisor would."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from seizbed import clock
from seizbed.scenario.faults import KILL, PROCESS_KINDS, Fault
from seizbed.topology.placement import SERVICES
from seizbed_deploy.control.pipeline import Pipeline
from seizbed_deploy.deployment import Instance
from seizbed_proto.v1 import control_pb2 as messages

_SUMMED = ("rows_in", "rows_out", "rows_dropped", "batch_cpu_s", "process_cpu_s", "sent_bytes")


class Death(NamedTuple):
    """A time for which a process was killed, or hung."""

    fault: Fault
    killed_ns: int
    back_ns: int  # when it was back at work


class ProcessFaults:
    """Carries out a run's kills and hangs. Hold `lock` to call the instances that are not `down`."""

    def __init__(
        self, pipeline: Pipeline, *, before: Callable[[Instance], object], revive: Callable[[Instance], None]
    ) -> None:
        """Take two callbacks, which each get the instance.

        `before` saves its data just before it goes down. `revive` gives its new process its assignment.
        """
        self.lock = threading.RLock()
        self.down: set[Instance] = set()
        self.deaths: list[Death] = []
        self._pipeline, self._control = pipeline, pipeline.control
        self._before, self._revive = before, revive
        self._earlier_statuses: dict[str, list[messages.ServiceStatus]] = {}  # by role, one for each fault
        self._cancelled = threading.Event()
        self._threads = ThreadPoolExecutor(len(SERVICES) + 1)
        self._tasks: list[Future[None]] = []

    def begin(self, faults: Iterable[Fault], start_ns: int) -> None:
        """Start a thread for each instance that has faults, which must come in order of time."""
        by_target: dict[Instance, list[Fault]] = {}
        for fault in faults:
            if fault.kind in PROCESS_KINDS and fault.target:
                by_target.setdefault(self._pipeline.instance(fault.target), []).append(fault)
        for target, its_faults in by_target.items():
            self._tasks.append(self._threads.submit(self._inject, target, its_faults, start_ns))

    def are_over(self) -> bool:
        """Return whether every fault has ended. Raise whatever kept a process from coming back."""
        done = [task for task in self._tasks if task.done()]
        for task in done:
            task.result()
        return len(done) == len(self._tasks)

    def over_all_lives(self, role: str, status: messages.ServiceStatus) -> messages.ServiceStatus:
        """Add to a service's last status what its earlier processes had counted."""
        for earlier in self._earlier_statuses.get(role, ()):
            for name in _SUMMED:
                setattr(status, name, getattr(status, name) + getattr(earlier, name))
            for reason, count in earlier.rejected.items():
                status.rejected[reason] += count
            status.queue_peak = max(status.queue_peak, earlier.queue_peak)
            status.peak_memory_bytes = max(status.peak_memory_bytes, earlier.peak_memory_bytes)
            status.pulse.beats += earlier.pulse.beats
            status.pulse.late_s += earlier.pulse.late_s
            status.pulse.longest_s = max(status.pulse.longest_s, earlier.pulse.longest_s)
        return status

    def close(self) -> None:
        """Cancel the faults that are still to come."""
        self._cancelled.set()
        self._threads.shutdown()

    def _inject(self, target: Instance, faults: list[Fault], start_ns: int) -> None:
        for fault in faults:
            if self._cancelled.wait(fault.start_s - (clock.now_ns() - start_ns) / 1e9):
                return
            with self.lock:
                self._take_down(target, fault)
                killed_ns = clock.now_ns()
            is_cancelled = self._cancelled.wait(fault.duration_s)
            if fault.kind != KILL:  # resume even in a cancelled run, as a hung process cannot be stopped
                self._control.deployment.resume(target)
            if is_cancelled:
                return
            self._bring_back(target, fault, start_ns)
            with self.lock:
                self.down.discard(target)
                self.deaths.append(Death(fault, killed_ns, clock.now_ns()))

    def _take_down(self, target: Instance, fault: Fault) -> None:
        if target.role in SERVICES:
            status = self._control.status(target)
            # A hung process keeps its counts, so save only what the `Start` in `_bring_back` resets.
            if fault.kind != KILL:
                status = messages.ServiceStatus(pulse=status.pulse, process_cpu_s=status.process_cpu_s)
            self._earlier_statuses.setdefault(target.role, []).append(status)
        self._before(target)
        self.down.add(target)
        if fault.kind == KILL:
            self._control.deployment.kill(target)
        else:
            self._control.deployment.hang(target)

    def _bring_back(self, target: Instance, fault: Fault, start_ns: int) -> None:
        if fault.kind == KILL:
            self._control.deployment.restart(target)
        if target.role not in SERVICES:
            return
        self._control.reconnect(target)
        if fault.kind == KILL:
            self._revive(target)
        else:  # measure the host afresh, so that the hang is not taken for a busy host
            self._control.start([target], messages.StartRequest(start_ns=start_ns, measure_only=True))
