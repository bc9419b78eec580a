"""What a service does when it cannot keep up: it sheds whole patients, those of the newest stream first.

Dropping chunks at random would leave every patient with gaps, and none with a whole window. And a stream
that is shed whole can be asked to pause, which saves receiving it.
"""

import asyncio
import math
from weakref import WeakKeyDictionary

from seizbed.detector.rows import Roster
from seizbed_proto.blocks import TimedRows
from seizbed_proto.v1.pipeline_pb2 import Lapse

_STEP_NS = 250_000_000
_CUT = 0.8  # of the patients served, at each step in which a long wait does not shorten
_LEAST_FALL = 0.2  # of the time that has passed: a wait that falls more slowly has not shortened
_RETURN_PER_S = 0.2  # of all patients, while the wait is short
_SHORT, _HOPELESS = 0.25, 3  # waits, as shares of the limit
_CROWDED = 0.5  # of the queue's room
_DRIFT = 1e-3  # more than two clocks ever part


class IncomingStream:
    """One incoming stream."""

    def __init__(self) -> None:
        self.patients = Roster()
        self.ahead = 0  # the patients of older streams
        self.late_ns = 0  # how much longer than its quickest its latest message took to come
        self.next_pause_ns = 0
        self.taken, self.was_taken = 0, asyncio.Event()  # its messages, from the queue
        self._quickest_ns, self._received_ns = math.inf, 0

    def note_transit(self, sent_ns: int, received_ns: int) -> None:
        allowance_ns = (received_ns - self._received_ns) * _DRIFT
        self._quickest_ns = min(self._quickest_ns + allowance_ns, received_ns - sent_ns)
        self.late_ns, self._received_ns = round(received_ns - sent_ns - self._quickest_ns), received_ns


class Shedder:
    def __init__(self, limit_s: float) -> None:
        self._limit_ns = round(limit_s * 1e9)
        self._streams: WeakKeyDictionary[IncomingStream, None] = WeakKeyDictionary()  # by their first signal
        self._patients = 0
        self._served = math.inf  # the first so many
        self._hopeless = False
        self._stepped_ns = self._waited_ns = 0

    def note_wait(self, waited_ns: int, now_ns: int, *, fullness: float = 0) -> None:
        """Call it for each batch, with the time that its oldest message spent in the queue.

        A queue that fills counts as a long wait: once full, it would make every sender late alike.
        """
        waited_ns = max(waited_ns, round(self._limit_ns * fullness / _CROWDED))
        self._hopeless = waited_ns > _HOPELESS * self._limit_ns
        if (elapsed_ns := now_ns - self._stepped_ns) < _STEP_NS:
            return
        if waited_ns > max(self._limit_ns, self._waited_ns - _LEAST_FALL * elapsed_ns):
            self._served = min(self._served, self._line_up()) * _CUT
        elif waited_ns < _SHORT * self._limit_ns and self._served < math.inf:
            self._served += self._line_up() * _RETURN_PER_S * elapsed_ns / 1e9
            self._served = self._served if self._served < self._patients else math.inf
        self._stepped_ns, self._waited_ns = now_ns, waited_ns

    def kept(self, patients: list[str], stream: IncomingStream) -> list[bool] | None:
        """Whether to serve each one. None: all of them."""
        if not stream.patients:
            self._streams[stream], stream.ahead = None, self._patients
        ranks = stream.patients.numbers(patients)
        served = 0 if self._hopeless else self._served - stream.ahead
        return None if served == math.inf or max(ranks) < served else [rank < served for rank in ranks]

    def pause_ns(self, stream: IncomingStream, now_ns: int) -> int:
        """For a sender whose patients are all shed, or whose messages queue on the way here. Else 0."""
        unwanted = bool(stream.patients) and stream.ahead >= self._served
        if now_ns < stream.next_pause_ns or not (unwanted or stream.late_ns > self._limit_ns):
            return 0
        stream.next_pause_ns, stream.late_ns = now_ns + self._limit_ns // 2, 0
        return self._limit_ns

    def _line_up(self) -> int:
        """Gives the number of patients on the streams that are still open."""
        self._patients = 0
        for stream in list(self._streams):
            stream.ahead = self._patients
            self._patients += len(stream.patients)
        return self._patients


class LapseReporter:
    """Tells of a patient once, as their rows begin to be left out."""

    def __init__(self, cause: str, service: str) -> None:
        self._cause, self._service = cause, service
        self._out: set[str] = set()

    def sift(self, block: TimedRows, kept: list[bool] | None, told: list[Lapse]) -> TimedRows | None:
        """The rows that are kept, if any. A new lapse is added to `told`."""
        patients, end_samples, _ = block.rows
        if kept is None:
            if self._out:
                self._out.difference_update(patients)
            return block
        rows = [row for row, keep in enumerate(kept) if keep]
        self._out.difference_update([patients[row] for row in rows])
        fresh = {
            patient: end
            for patient, end, keep in zip(patients[::-1], end_samples[::-1], kept[::-1], strict=True)
            if not keep and patient not in self._out
        }
        if fresh:
            self._out.update(fresh)
            told.append(
                Lapse(cause=self._cause, service=self._service, patients=fresh, end_samples=fresh.values())
            )
        return block.pick(rows) if rows else None
