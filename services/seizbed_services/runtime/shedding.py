"""What a service does when it cannot keep up: it sheds whole patients, those of the newest stream first.

Dropping chunks at random would leave every patient with gaps, and none with a whole window. And a stream
that is shed whole can be asked to pause, which saves receiving it.
"""

import asyncio
import math
from weakref import WeakKeyDictionary

from seizbed.detector.rows import Roster
from seizbed_proto.blocks import TimedRows, lapse_of
from seizbed_proto.v1.pipeline_pb2 import Lapse

_STEP_NS = 250_000_000  # the number of patients served changes at most this often
_CUT = 0.8  # this share of them stays served, at each step in which a wait over the limit has not shortened
_LEAST_FALL = 0.2  # a wait has shortened only if it fell by this share of the time that has passed
_RETURN_PER_S = 0.2  # while the wait is short, this share of all patients is taken back each second
_SHORT, _HOPELESS = 0.25, 3  # waits, as multiples of the limit. During a hopeless one nobody is served
_CROWDED = 0.5  # a queue that is this full counts as a wait as long as the limit
_DRIFT = 1e-3  # two clocks never drift apart by as much as this, in seconds a second


class IncomingStream:
    """What a service knows of one stream that it receives: its patients, its delay and its progress."""

    def __init__(self) -> None:
        self.patients = Roster()
        self.ahead = 0  # how many patients the older streams have. They are served first
        self.late_ns = 0  # how much longer than its quickest its latest message took to come
        self.next_pause_ns = 0
        self.taken, self.was_taken = 0, asyncio.Event()  # how many of its messages have left the queue
        self._quickest_ns, self._received_ns = math.inf, 0

    def note_transit(self, sent_ns: int, received_ns: int) -> None:
        """Note how long a message took to come, on two clocks that may differ and drift."""
        allowance_ns = (received_ns - self._received_ns) * _DRIFT
        self._quickest_ns = min(self._quickest_ns + allowance_ns, received_ns - sent_ns)
        self.late_ns, self._received_ns = round(received_ns - sent_ns - self._quickest_ns), received_ns


class Shedder:
    """Chooses the patients to serve, so that messages wait no longer than `limit_s`."""

    def __init__(self, limit_s: float) -> None:
        self._limit_ns = round(limit_s * 1e9)
        # The streams that are still open, in the order of their first signal.
        self._streams: WeakKeyDictionary[IncomingStream, None] = WeakKeyDictionary()
        self._patients = 0
        self._served = math.inf  # how many patients are served, counted from the oldest stream
        self._hopeless = False
        self._stepped_ns = self._waited_ns = 0

    def note_wait(self, waited_ns: int, now_ns: int, *, fullness: float = 0) -> None:
        """Note how long a batch's oldest message spent in the queue. Call it for each batch.

        A queue that fills counts as a long wait: once full, it would make every sender late alike.
        """
        waited_ns = max(waited_ns, round(self._limit_ns * fullness / _CROWDED))
        self._hopeless = waited_ns > _HOPELESS * self._limit_ns
        elapsed_ns = now_ns - self._stepped_ns
        if elapsed_ns < _STEP_NS:
            return
        if waited_ns > max(self._limit_ns, self._waited_ns - _LEAST_FALL * elapsed_ns):
            self._served = min(self._served, self._rank_streams()) * _CUT
        elif waited_ns < _SHORT * self._limit_ns and self._served < math.inf:
            self._served += self._rank_streams() * _RETURN_PER_S * elapsed_ns / 1e9
            self._served = self._served if self._served < self._patients else math.inf
        self._stepped_ns, self._waited_ns = now_ns, waited_ns

    def kept(self, patients: list[str], stream: IncomingStream) -> list[bool] | None:
        """Return whether to serve each of these patients, or None for all of them."""
        if not stream.patients:
            self._streams[stream], stream.ahead = None, self._patients
        ranks = stream.patients.numbers(patients)
        served = 0 if self._hopeless else self._served - stream.ahead
        return None if served == math.inf or max(ranks) < served else [rank < served for rank in ranks]

    def pause_ns(self, stream: IncomingStream, now_ns: int) -> int:
        """Return how long a stream should pause.

        It is 0 unless its patients are all shed, or its messages queue on the way here.
        """
        unwanted = bool(stream.patients) and stream.ahead >= self._served
        if now_ns < stream.next_pause_ns or not (unwanted or stream.late_ns > self._limit_ns):
            return 0
        stream.next_pause_ns, stream.late_ns = now_ns + self._limit_ns // 2, 0
        return self._limit_ns

    def _rank_streams(self) -> int:
        """Count the patients ahead of each stream that is still open, and return the number on all."""
        self._patients = 0
        for stream in list(self._streams):
            stream.ahead = self._patients
            self._patients += len(stream.patients)
        return self._patients


class LapseReporter:
    """Makes a lapse for a patient once, as their rows begin to be left out."""

    def __init__(self, cause: str, service: str) -> None:
        self._cause, self._service = cause, service
        self._left_out: set[str] = set()

    def sift(self, block: TimedRows, kept: list[bool] | None, lapses: list[Lapse]) -> TimedRows | None:
        """Return the rows that are kept, or None if there are none. A new lapse is added to `lapses`."""
        patients, end_samples, _ = block.rows
        if kept is None:
            if self._left_out:
                self._left_out.difference_update(patients)
            return block
        rows = [row for row, keep in enumerate(kept) if keep]
        self._left_out.difference_update([patients[row] for row in rows])
        fresh = {  # backwards, so that each patient's first lost row is the one that stays
            patient: end
            for patient, end, keep in zip(patients[::-1], end_samples[::-1], kept[::-1], strict=True)
            if not keep and patient not in self._left_out
        }
        if fresh:
            self._left_out.update(fresh)
            lapses.append(lapse_of(self._cause, self._service, fresh))
        return block.pick(rows) if rows else None
