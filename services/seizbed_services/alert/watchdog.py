"""Applies the rule of `seizbed_proto.timeliness` to decisions as they reach the alert service."""

from collections.abc import Iterable
from dataclasses import dataclass

from seizbed.detector.rows import Rows
from seizbed_proto import timeliness
from seizbed_proto.alarms import NO_DECISIONS, STALE_DECISIONS
from seizbed_proto.blocks import TimedRows, lapse_of
from seizbed_proto.v1.pipeline_pb2 import Lapse

_DRIFT = 1e-3  # two clocks never drift apart by as much as this, in seconds a second


@dataclass
class _Sensor:
    """What is known of a sensor whose clock may be set differently from ours."""

    quickest_s: float  # its least latency, which includes the difference between the clocks
    heard_ns: int
    # Of its latest window in the main lane:
    end_sample: int = 0
    due_ns: int = 0


class Watchdog:
    """Notices patients whose decisions have stopped coming, or come too late.

    Each decision that is on time sets its patient's deadline anew. A late one does not.
    """

    def __init__(self, *, between_s: float, chunk_s: float, shares_clock: bool) -> None:
        """Start with no patients. `between_s` is the time between two of a patient's decisions.

        Unless it `shares_clock` with the sensors, it can judge latency only against each one's quickest.
        """
        self.path_delay_s = 0.0  # what the links add, as the senders have measured it
        self.behind_s = 0.0  # the latency of the latest decisions in the main lane, if they were late
        self._between_s, self._chunk_s, self._shares_clock = between_s, chunk_s, shares_clock
        self._quickest_s = float("inf")
        self._sensors: dict[str, _Sensor] = {}
        # By patient: when their latest on-time or expected window would have been decided with no fault.
        self._usually_decided_ns: dict[str, int] = {}
        self._late: set[str] = set()  # the patients who have had a late decision since their last on-time one

    def expect(self, patients: Iterable[str], due_ns: int) -> None:
        """Note that a window of each of these patients will be due at this moment."""
        self._usually_decided_ns |= dict.fromkeys(patients, due_ns + round(self.path_delay_s * 1e9))

    def retire(self, patients: Iterable[str]) -> None:
        """Stop watching these patients."""
        for patient in patients:
            self._usually_decided_ns.pop(patient, None)
            self._sensors.pop(patient, None)
            self._late.discard(patient)

    def on_time(self, block: TimedRows, now_ns: int) -> Rows:
        """Return those of these decisions that have come on time."""
        patients, allowance_s = block.rows.patients, timeliness.on_time_latency_s(0, self._chunk_s)
        usual_ns = self._usual_latencies_ns(block, now_ns)
        usually_ns = [due_ns + latency_ns for due_ns, latency_ns in zip(block.due_ns, usual_ns, strict=True)]
        oldest_ns = now_ns - round(allowance_s * 1e9)
        if not block.express:
            self.behind_s = (now_ns - max(block.due_ns)) / 1e9 if max(usually_ns) < oldest_ns else 0
        decisions = block.rows
        if min(usually_ns) < oldest_ns:
            self._late.update(patients)
            rows = [row for row, at_ns in enumerate(usually_ns) if at_ns >= oldest_ns]
            decisions, usually_ns = decisions.pick(rows), [usually_ns[row] for row in rows]
        self._usually_decided_ns.update(zip(decisions.patients, usually_ns, strict=True))
        if self._late:
            self._late.difference_update(decisions.patients)
        return decisions

    def overdue_ns(self, now_ns: int) -> int:
        """Return the most that a decision is overdue for a patient whose deadline has not passed."""
        oldest_ns = min(self._usually_decided_ns.values(), default=now_ns)
        return max(now_ns - oldest_ns - round(self._between_s * 1e9), 0)

    def lapses(self, now_ns: int) -> list[Lapse]:
        """Return lapses for the patients whose deadline has passed since the last call."""
        oldest_ns = now_ns - round((self._between_s + timeliness.IN_TIME_S) * 1e9)
        by_cause: dict[str, dict[str, int]] = {}
        for patient in [patient for patient, at_ns in self._usually_decided_ns.items() if at_ns < oldest_ns]:
            del self._usually_decided_ns[patient]
            cause = STALE_DECISIONS if patient in self._late else NO_DECISIONS
            by_cause.setdefault(cause, {})[patient] = 0
        return [lapse_of(cause, "alert", ends) for cause, ends in by_cause.items()]

    def _usual_latencies_ns(self, block: TimedRows, now_ns: int) -> list[int]:
        """Return the latency that each row would have with no fault."""
        if self._shares_clock:
            self._quickest_s = min(self._quickest_s, (now_ns - max(block.due_ns)) / 1e9)
            usual_s = timeliness.usual_latency_s(self._quickest_s, self.path_delay_s)
            return [round(usual_s * 1e9)] * len(block.due_ns)
        for patient, end_sample, due_ns in zip(*block.rows[:2], block.due_ns, strict=True):
            self._time_sensor(patient, end_sample, due_ns, now_ns, in_turn=not block.express)
        return [round(self._sensors[patient].quickest_s * 1e9) for patient in block.rows.patients]

    def _time_sensor(self, patient: str, end_sample: int, due_ns: int, now_ns: int, *, in_turn: bool) -> None:
        """Update a sensor's quickest latency with one decision. `in_turn` means that it is not express."""
        latency_s, sensor = (now_ns - due_ns) / 1e9, self._sensors.get(patient)
        # It is new, it has started again, or its clock was set back.
        if not sensor or (in_turn and (end_sample < sensor.end_sample or due_ns < sensor.due_ns)):
            sensor = self._sensors[patient] = _Sensor(latency_s, now_ns)
        sensor.quickest_s = min(latency_s, sensor.quickest_s + _DRIFT * (now_ns - sensor.heard_ns) / 1e9)
        sensor.heard_ns = now_ns
        if in_turn:
            sensor.end_sample, sensor.due_ns = end_sample, due_ns
