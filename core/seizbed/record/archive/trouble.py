"""Whether the archive is failing. Each change is reported once, from whichever thread saw it."""

import logging
import threading
from collections.abc import Callable, Hashable

_log = logging.getLogger(__name__)
# Recovery is reported only after this long without a failure, as a nearly full disk takes some writes.
_CALM_NS = 2 * 10**9
# A failed source may never try again. It is forgotten once a write succeeds this long after the last failure.
_FORGET_NS = 120 * 10**9


class Trouble:
    """Tracks which sources fail, and tells `on_change` when the archive starts (True) or stops failing."""

    def __init__(self, on_change: Callable[[bool], None], now_ns: Callable[[], int]) -> None:
        self._on_change, self._now_ns = on_change, now_ns
        self._lock = threading.RLock()
        self._failing = False
        self._sources: set[Hashable] = set()  # whose last try failed
        self._failed_ns = self._written_ns = 0

    def failed(self, source: Hashable, reason: object) -> None:
        """Note a failure of `source`, which is any key, such as a patient."""
        with self._lock:
            self._sources.add(source)
            self._failed_ns = self._now_ns()
            if not self._failing:
                _log.warning("the EEG archive is failing: %s", reason)
                self._change(failing=True)

    def worked(self, source: Hashable, *, wrote: bool = False) -> None:
        """Note a success of `source`. `wrote` says that signal reached the disk."""
        with self._lock:
            self._sources.discard(source)
            if wrote:
                self._written_ns = self._now_ns()

    def settle(self) -> None:
        """Report that the archive works again, if nothing has failed for a while."""
        with self._lock:
            if self._written_ns - self._failed_ns > _FORGET_NS:
                self._sources.clear()
            if self._failing and not self._sources and self._now_ns() - self._failed_ns >= _CALM_NS:
                _log.warning("the EEG archive works again")
                self._change(failing=False)

    def _change(self, *, failing: bool) -> None:
        self._failing = failing
        try:
            self._on_change(failing)
        except Exception:  # such as an event loop that has closed; signal must still be written
            _log.exception("could not report the state of the EEG archive")
