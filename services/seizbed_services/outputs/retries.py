"""What an output sends next, and when. Times are seconds on any steady clock."""

import math
import random
from typing import NamedTuple

from seizbed_services.outputs.endpoint import Answer, Verdict
from seizbed_services.outputs.outbox import Outbox
from seizbed_services.outputs.outbox_file import Entry


class OutputTiming(NamedTuple):
    """How long an output waits before it tries again, and before it gives up."""

    first_retry_s: float = 1
    longest_retry_s: float = 30
    give_up_s: float = 72 * 3_600
    loss_shown_s: float = 5  # trouble stays on this long after a loss, as services poll only once a second
    tick_s: float = 1  # between looks at a disk in trouble, and at summaries that may be complete


USUAL_TIMING = OutputTiming()


class _Delay(NamedTuple):
    """A wait that grows with each failure."""

    until_s: float = -math.inf
    failures: int = 0


class Retries:
    """The waits of one output: for all its entries, and for each that is set aside after a failure."""

    def __init__(self, outbox: Outbox, timing: OutputTiming, *, interval_s: float, allowed_s: float) -> None:
        self._outbox, self._timing, self._interval_s = outbox, timing, interval_s
        # When the receiver allows the next request: by its rate limit, its Retry-After, or never after a 410.
        self.allowed_s = allowed_s
        self._all = _Delay()
        self._aside: dict[str, _Delay] = {}

    @property
    def any_aside(self) -> bool:
        """Return whether an entry that was set aside is still waiting."""
        return any(entry_id in self._outbox for entry_id in self._aside)

    def next_batch(self, limit: int, now_s: float) -> tuple[list[Entry], float]:
        """Return a batch to send now, or else how long to wait if nothing is added."""
        wait_s = max(self.allowed_s, self._all.until_s) - now_s
        if wait_s > 0:
            return [], wait_s
        if batch := self._outbox.next_batch(limit, self._aside):
            return batch, 0
        for entry_id, delay in sorted(self._aside.items(), key=lambda item: item[1]):
            if entry := self._outbox.entry(entry_id):
                return ([entry], 0) if delay.until_s <= now_s else ([], delay.until_s - now_s)
            del self._aside[entry_id]
        return [], math.inf

    def note(self, batch: list[Entry], answer: Answer, now_s: float) -> None:
        """Set the waits that follow from the answer to a batch."""
        asked_s = 0 if answer.verdict is Verdict.SENT else answer.retry_after_s
        self.allowed_s = (
            math.inf if answer.verdict is Verdict.GONE else now_s + max(self._interval_s, asked_s)
        )
        self._all = self._longer(self._all, now_s) if answer.verdict is Verdict.UNAVAILABLE else _Delay()
        if answer.verdict is Verdict.TRY_AGAIN:
            self._all = _Delay(now_s + self._timing.first_retry_s)  # the others may well fail the same way
            self._aside = {key: delay for key, delay in self._aside.items() if key in self._outbox}
            for entry in batch:
                self._aside[entry.id] = self._longer(self._aside.get(entry.id, _Delay()), now_s)

    def hurry(self) -> None:
        """Drop our own delays, but not the receiver's."""
        self._all = _Delay()
        self._aside = dict.fromkeys(self._aside, _Delay())

    def _longer(self, delay: _Delay, now_s: float) -> _Delay:
        full_s = min(self._timing.first_retry_s * 2 ** min(delay.failures, 30), self._timing.longest_retry_s)
        return _Delay(now_s + full_s * random.uniform(0.75, 1), delay.failures + 1)
