"""Polls a ward's processes, without ever waiting long for one that hangs."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, TypeVar

from seizbed_deploy.deployment import RunError

_Answer = TypeVar("_Answer")
_WAIT_S = 0.5  # how long a poll waits for a new call. An answer that takes longer goes to a later poll
SILENT_S = 2.0  # a process that has not answered for this long counts as hung


class RolePoller(Generic[_Answer]):
    """Calls `ask` for each role, on a thread of its own. A role has one call open at a time."""

    def __init__(self, ask: Callable[[str], _Answer]) -> None:
        """Take the function to call, which raises RunError if the role does not answer."""
        self._ask = ask
        self._open: dict[str, Future[_Answer]] = {}
        self._unanswered_since_s: dict[str, float] = {}

    def poll(self, roles: Iterable[str], *, until_hung: bool = False) -> dict[str, _Answer]:
        """Ask each role, and return the answers that have come.

        It asks in turn, as asking all at once would delay the windows that are being timed. With
        `until_hung`, it waits for each role until that role answers or counts as hung.
        """
        answers = {}
        for role in roles:
            wait_s = 0.0
            if role not in self._open:
                wait_s = _WAIT_S
                self._unanswered_since_s.setdefault(role, time.monotonic())
                self._open[role] = Future()
                threading.Thread(target=self._answer, args=[role, self._open[role]], daemon=True).start()
            if until_hung:
                wait_s = max(SILENT_S - self.unanswered_s(role), 0)
            with suppress(TimeoutError):
                self._open[role].exception(wait_s)  # waits for the call, without raising its error
                with suppress(RunError):
                    answers[role] = self._open.pop(role).result()
                    del self._unanswered_since_s[role]
        return answers

    def forget(self, role: str) -> None:
        """Drop the open call to a role that has a new process, as it will never be answered."""
        self._open.pop(role, None)

    def unanswered_s(self, role: str) -> float:
        """Return for how long the role has left a call unanswered, or 0."""
        now_s = time.monotonic()
        return now_s - self._unanswered_since_s.get(role, now_s)

    def _answer(self, role: str, answer: "Future[_Answer]") -> None:
        try:
            answer.set_result(self._ask(role))
        except Exception as error:  # whoever polls raises it
            answer.set_exception(error)
