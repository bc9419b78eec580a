"""Notices that a run was suspended: by Ctrl-Z, by SIGSTOP, or because the host slept."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from seizbed import clock
from seizbed_deploy.deployment import RunError
from seizbed_proto.v1.control_pb2 import Pulse

LEAST_SUSPENSION_S = 2.0  # a shorter pause may be a busy host's
_LOOK_EVERY_S = 0.25


class SuspensionWatch:
    """Keeps the longest time for which this process, or the whole host, stood still."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._looked_ns, self._step_ns = clock.now_ns(), clock.step_ns()
        self._stopped_s = self._slept_s = 0.0

    def look(self) -> None:
        """Take the time since the last look as a pause, and keep the longest.

        The run's clock stops while the host sleeps, so a sleep shows as a jump in the time of day instead.
        """
        with self._lock:
            now_ns, step_ns = clock.now_ns(), clock.step_ns()
            self._stopped_s = max(self._stopped_s, (now_ns - self._looked_ns) / 1e9)
            self._slept_s = max(self._slept_s, (step_ns - self._step_ns) / 1e9)
            self._looked_ns, self._step_ns = now_ns, step_ns

    def finding(self) -> str | None:
        """Say how the run was suspended so far, if it was."""
        self.look()
        if self._slept_s >= LEAST_SUSPENSION_S:
            return f"the host was suspended for {self._slept_s:,.0f} s, or its clock was set forward"
        if self._stopped_s >= LEAST_SUSPENSION_S:
            return f"the command was suspended for {self._stopped_s:,.0f} s"
        return None


@contextmanager
def watching_for_suspension() -> Iterator[SuspensionWatch]:
    """Watch from a thread. If the run fails after a suspension, its error names that first."""
    watch, ended = SuspensionWatch(), threading.Event()

    def keep_looking() -> None:
        while not ended.wait(_LOOK_EVERY_S):
            watch.look()

    threading.Thread(target=keep_looking, name="suspension watch", daemon=True).start()
    try:
        yield watch
    except RunError as error:
        if finding := watch.finding():
            raise RunError(
                f"{finding}, and a run in real time cannot wait. Run it again. Then {error}"
            ) from None
        raise
    finally:
        ended.set()


def suspended_service(pulses: Iterable[Pulse]) -> str | None:
    """Say that a service was suspended, if one's regular timer shows it."""
    longest_s = max((pulse.longest_s for pulse in pulses), default=0)
    return f"a service was suspended for {longest_s:,.0f} s" if longest_s >= LEAST_SUSPENSION_S else None
