"""Asks a ward's processes how they are, without ever waiting long for one that hangs."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, TypeVar

from seizbed_deploy.deployment import RunError

_Answer = TypeVar("_Answer")
_WAIT_S = 0.5  # for a new question. An answer that takes longer is picked up by a later poll
SILENT_S = 2.0  # a process that has not answered for this long counts as hung


class Polling(Generic[_Answer]):
    """Each role has one question open at a time, on a thread of its own."""

    def __init__(self, ask: Callable[[str], _Answer]) -> None:
        """`ask` raises RunError if the role does not answer."""
        self._ask = ask
        self._open: dict[str, Future[_Answer]] = {}
        self._unanswered_since_s: dict[str, float] = {}

    def poll(self, roles: Iterable[str], *, patiently: bool = False) -> dict[str, _Answer]:
        """The answers that have come. It asks in turn, as all at once would compete with the windows.

        `patiently`, it waits for each role until that counts as hung.
        """
        answers = {}
        for role in roles:
            if is_new := role not in self._open:
                self._unanswered_since_s.setdefault(role, time.monotonic())
                self._open[role] = Future()
                threading.Thread(target=self._answer, args=[role, self._open[role]], daemon=True).start()
            with suppress(TimeoutError):
                usual_s = _WAIT_S if is_new else 0
                self._open[role].exception(
                    max(SILENT_S - self.unanswered_s(role), 0) if patiently else usual_s
                )
                with suppress(RunError):
                    answers[role] = self._open.pop(role).result()
                    del self._unanswered_since_s[role]
        return answers

    def forget(self, role: str) -> None:
        """It has a new process, so the open question will never be answered."""
        self._open.pop(role, None)

    def unanswered_s(self, role: str) -> float:
        """For how long it has left a question unanswered."""
        now_s = time.monotonic()
        return now_s - self._unanswered_since_s.get(role, now_s)

    def _answer(self, role: str, answer: "Future[_Answer]") -> None:
        try:
            answer.set_result(self._ask(role))
        except Exception as error:  # whoever polls raises it
            answer.set_exception(error)
