"""Starts a ward's processes again when they die."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import Instance

_MOST_DEATHS, _WITHIN_S = 3, 10  # a process that dies this often would only die again
_IRREPLACEABLE = ("sensor", "link")  # they hold the patients' signal, and every connection's route


class Supervisor:
    """While it is open, a local process that dies is started again instead of ending the command."""

    def __init__(self, control: Control, revive: Callable[[Instance], None]) -> None:
        """`revive` gives a service's new process its assignment."""
        self._control, self._revive = control, revive
        self._deaths_s: dict[Instance, deque[float]] = {}
        self._restarts: dict[Instance, Future[None]] = {}
        self._threads = ThreadPoolExecutor()
        control.deployment.on_death = self._restart

    @property
    def restarting(self) -> list[Instance]:
        """Return the instances that are being started again."""
        return list(self._restarts)

    def check(self) -> list[Instance]:
        """Return the instances that have come back since the last call. Raise RunError if one cannot."""
        self._control.deployment.check()
        back = []
        for instance in [instance for instance, restart in self._restarts.copy().items() if restart.done()]:
            error = self._restarts.pop(instance).exception()
            self._control.deployment.check()  # its new process may have died too, and then gets another
            if instance not in self._restarts:
                if error:
                    raise error
                back.append(instance)
        return back

    def close(self) -> None:
        """Stop supervising, once the restarts that are under way are over."""
        self._control.deployment.on_death = None
        self._threads.shutdown()

    def _restart(self, instance: Instance) -> bool:
        """Begin to restart an instance that has died, and return whether it will come back."""
        if instance in self._restarts:  # this death is counted when that restart is over
            return True
        deaths_s = self._deaths_s.setdefault(instance, deque(maxlen=_MOST_DEATHS))
        deaths_s.append(time.monotonic())
        keeps_dying = len(deaths_s) == _MOST_DEATHS and deaths_s[-1] - deaths_s[0] < _WITHIN_S
        if keeps_dying or instance.role in _IRREPLACEABLE:
            return False
        self._control.deployment.kill(instance)  # it is dead, but its children, such as Mosquitto, may not be
        self._restarts[instance] = self._threads.submit(self._start, instance)
        return True

    def _start(self, instance: Instance) -> None:
        self._control.deployment.restart(instance)
        if instance.role != "broker":
            self._control.reconnect(instance)
            self._revive(instance)
