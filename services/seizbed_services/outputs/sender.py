"""Runs one output. One thread sends and another saves, so a slow receiver leaves nothing unsaved."""

import logging
import math
import threading
import time
from collections.abc import Callable, Collection, Iterable
from typing import Protocol

from seizbed import clock
from seizbed_services.outputs.endpoint import Answer, Endpoint, Verdict
from seizbed_services.outputs.outbox import Outbox, OutboxLimits
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.retries import OutputTiming, Retries
from seizbed_services.outputs.takeover import OutboxLock, take_over
from seizbed_services.runtime.local_config import OutboxFolders

_log = logging.getLogger(__name__)
_LAST_SAVE_S = 2
_LONGEST_WAIT_S = 3_600

OnTrouble = Callable[[str, bool], None]


class Receiver(Protocol):
    """The system that an output sends to."""

    name: str
    endpoint: Endpoint
    batch_limit: int = 1
    interval_s: float = 0  # from an answer to the next request

    def send(self, batch: list[Entry]) -> Answer:
        """Send up to `batch_limit` entries in one request, and return the answer."""


class OutputSender:
    """One output at work: its queue, its two threads, and its reports of trouble."""

    def __init__(
        self, receiver: Receiver, folders: OutboxFolders, on_trouble: OnTrouble, timing: OutputTiming
    ) -> None:
        """Start sending to a receiver, beginning with what ended runs have left in their folders."""
        self.name = receiver.name
        path = folders.own / f"{self.name}.db"
        self._file_lock = OutboxLock(path)
        is_alone = self._file_lock.share()
        unread = take_over(path, folders.of_other_runs) if is_alone else []
        self.outbox = Outbox(path, OutboxLimits(), is_shared=not is_alone)
        self._receiver, self._on_trouble, self._timing = receiver, on_trouble, timing
        since_s = max(clock.wall_ns() - self.outbox.request_ns, 0) / 1e9
        allowed_s = time.monotonic() - since_s + receiver.interval_s
        self._retries = Retries(self.outbox, timing, interval_s=receiver.interval_s, allowed_s=allowed_s)
        self._changed = threading.Condition()  # guards the retries; never held for disk or network
        self._unsaved = threading.Event()
        self._reporting = threading.RLock()
        self._failing: set[str] = set()
        self._stopped = False
        self._is_delivering = True  # the last request was taken, and no message is set aside
        self._loss_shown_until_s = -math.inf
        for reason in unread:
            self._report_loss("what another run left", reason)
        self._send_thread = threading.Thread(target=self._send, name=f"{self.name} sender", daemon=True)
        self._save_thread = threading.Thread(target=self._save, name=f"{self.name} saver", daemon=True)
        self._send_thread.start()
        self._save_thread.start()

    def offer(self, entry: Entry, seconds: Iterable[int] | None = None) -> None:
        """Queue an entry, without waiting. `seconds` is as for `Outbox.add`."""
        self.offer_together([(entry, seconds)])

    def offer_together(self, offers: Iterable[tuple[Entry, Iterable[int] | None]]) -> None:
        """Queue several entries at once, so that the first does not use up a request alone."""
        with self._changed:
            for entry, seconds in offers:
                self.outbox.add(entry, seconds)
            self._changed.notify_all()
        self._unsaved.set()

    @staticmethod
    def close(senders: Collection["OutputSender"], flush_s: float) -> None:
        """Stop these senders, which all go on sending for up to `flush_s`. What is left stays on disk."""
        deadline_s = time.monotonic() + flush_s
        for sender in senders:
            sender._hurry()
        for sender in senders:
            sender._flush(deadline_s)
        for sender in senders:
            sender._stop()
        deadline_s = time.monotonic() + _LAST_SAVE_S
        for sender in senders:
            sender._save_thread.join(max(deadline_s - time.monotonic(), 0))
            if waiting := sender.outbox.counts().waiting:
                fate = sender.outbox.disk_trouble or "With --record, the next start on the record sends them."
                _log.warning("output %s stopped with %d unsent. %s", sender.name, waiting, fate)

    def _hurry(self) -> None:
        with self._changed:
            self._retries.hurry()
            self._changed.notify_all()

    def _flush(self, deadline_s: float) -> None:
        def over() -> bool:
            return self._stopped or not self.outbox.counts().waiting or self._retries.allowed_s > deadline_s

        with self._changed:
            self._changed.wait_for(over, deadline_s - time.monotonic())

    def _stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        self._receiver.endpoint.hang_up()
        self._unsaved.set()

    def _send(self) -> None:
        while batch := self._next_batch():
            if self._receiver.interval_s:
                self.outbox.save()  # a restart must know of this request
            if self._stopped:
                return
            try:
                answer = self._receiver.send(batch)
            except Exception as error:  # one entry must not end the output; its text could hold a secret
                answer = Answer(Verdict.REFUSED, f"it could not be written ({type(error).__name__})")
            self._act_on_answer(batch, answer)

    def _next_batch(self) -> list[Entry]:
        with self._changed:
            while not self._stopped:
                batch, wait_s = self._retries.next_batch(self._receiver.batch_limit, time.monotonic())
                if batch:
                    if self._receiver.interval_s:
                        self.outbox.note_request(batch)
                    return batch
                self._changed.wait(min(wait_s, _LONGEST_WAIT_S))
        return []

    def _act_on_answer(self, batch: list[Entry], answer: Answer) -> None:
        sent, refused = answer.verdict is Verdict.SENT, answer.verdict in (Verdict.REFUSED, Verdict.GONE)
        reason = answer.reason
        if answer.verdict is Verdict.GONE:
            reason += ", so nothing more is sent until the next start"
        if not sent:
            with self._reporting:
                self._is_delivering = False
                self._report(self.name, reason)
        with self._changed:
            if self._stopped:
                return
            self._retries.note(batch, answer, time.monotonic())
            if sent or refused:
                self.outbox.settle(batch, sent=sent)
                lost = len(batch) if refused else 0
            else:
                lost = self.outbox.give_up(before_ns=clock.wall_ns() - round(self._timing.give_up_s * 1e9))
            self._is_delivering = sent and not self._retries.any_aside
            self._changed.notify_all()
        if lost:
            self._report_loss(str(lost), reason)
        self._clear_trouble()
        self._unsaved.set()

    def _save(self) -> None:
        crowded_out = 0
        while True:
            self._unsaved.clear()
            last = self._stopped
            self.outbox.save()
            if lost := self.outbox.crowded_out - crowded_out:
                crowded_out += lost
                self._report_loss(str(lost), "there is no room for all that is offered")
            if last:
                self._file_lock.release()
                return
            self._report(f"{self.name}-queue", self.outbox.disk_trouble)
            shown_s = self._loss_shown_until_s - time.monotonic()
            self._clear_trouble()
            if self.outbox.disk_trouble:
                with self._changed:
                    self._changed.wait_for(lambda: self._stopped, self._timing.tick_s)
            else:
                self._unsaved.wait(shown_s if shown_s > 0 else None)

    def _report_loss(self, what: str, reason: str) -> None:
        """Log a loss, and keep the trouble on until it can be seen, even if the next message is sent."""
        _log.warning("output %s gave up on %s: %s", self.name, what, reason)
        with self._reporting:
            self._loss_shown_until_s = time.monotonic() + self._timing.loss_shown_s
            self._report(self.name, reason)

    def _clear_trouble(self) -> None:
        with self._reporting:
            if self._is_delivering and time.monotonic() >= self._loss_shown_until_s:
                self._report(self.name, "")

    def _report(self, name: str, trouble: str) -> None:
        """Log and pass on that `name` has begun or ceased to fail. Empty `trouble` means that it works."""
        with self._reporting:
            if self._stopped or bool(trouble) == (name in self._failing):
                return
            self._failing ^= {name}
            _log.warning("output %s %s", name, f"is failing: {trouble}" if trouble else "works again")
            try:
                self._on_trouble(name, bool(trouble))
            except Exception:
                _log.exception("could not report on output %s", name)
