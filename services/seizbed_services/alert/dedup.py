"""One seizure is one alarm, though a gap, a restart, a second lane or a standby may each raise it again."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from seizbed.detector.stages.alarm import Alarm
from seizbed.record.alarm_store import StoredAlarm
from seizbed_proto.alarms import alarm_id

_FRESH_NS = 2 * 10**9  # news that a seizure goes on may take this long, plus a round trip
_REMEMBERED = 8  # this many of each patient's latest seizures are kept
# A seizure found this soon after a loss of signal, of up to this length, is the one that was on before it.
_AT_ONCE_S, _LONGEST_LOSS_NS = 3, 30 * 10**9
MAIN, EXPRESS, PEER = "main", "express", "peer"  # the two lanes, and the other side of a failover


@dataclass(eq=False)
class Seizure:
    """One seizure: its alarm, and every firing of the rule that was found to be part of it."""

    alarm: StoredAlarm
    lane: str  # where it was first seen
    grown_ns: int  # when it was first seen, or last found to have gone on for longer
    is_open_to_others: bool = True  # later alarms may join it, until its recording ends
    follows_loss: bool = False  # it was under way as the main lane's decisions resumed
    # The stages' alarms that are part of it, each with the time at which the window that fired was due.
    sources: list[tuple[Alarm, int]] = field(default_factory=list)


class Seizures:
    """The known seizures, and the proposed alarms that may be new ones.

    Two alarms are one if the alarm rule would have kept the first on until the second.
    """

    def __init__(self, *, quiet_s: float, window_s: float, sampling_rate: float) -> None:
        self._quiet_ns, self._window_ns = round(quiet_s * 1e9), round(window_s * 1e9)
        self.round_trip_ns = 0  # of the links that the news crosses
        self._rate = sampling_rate
        self._known: dict[str, deque[Seizure]] = {}
        self._candidates: list[Seizure] = []
        self._on: dict[str, Seizure] = {}

    @property
    def on(self) -> list[StoredAlarm]:
        """Return the alarms of the seizures that are going on."""
        return [seizure.alarm for seizure in self._on.values()]

    @property
    def held(self) -> int:
        """Return how many proposed alarms are held back."""
        return len(self._candidates)

    @property
    def held_due_ns(self) -> dict[str, int]:
        """Return for each patient with an alarm that is held back when its window was due."""
        return {held.alarm.patient: held.alarm.due_ns for held in reversed(self._candidates)}

    @property
    def _stale_ns(self) -> int:
        return self._quiet_ns + self._window_ns + _FRESH_NS + self.round_trip_ns

    def is_on(self, alarm: StoredAlarm) -> bool:
        """Return whether an alarm's seizure is going on."""
        return alarm.id in self._on

    def propose(
        self, alarm: StoredAlarm, source: Alarm, lane: str, now_ns: int, *, has_peer: bool = False
    ) -> None:
        """Add an alarm that the rule has fired, for `new_alarms` to judge.

        One that fires straight after a loss of signal may join the seizure from before the loss. With a peer
        it gets no such allowance, as the peer may have seen that seizure end and another begin.
        """
        watched_s = (source.raised_sample - source.watched_from_sample) / self._rate
        follows_loss = lane == MAIN and not has_peer and watched_s <= _AT_ONCE_S
        self._candidates.append(
            Seizure(alarm, lane, now_ns, follows_loss=follows_loss, sources=[(source, alarm.due_ns)])
        )

    def share_ids(self, held_due_ns: Mapping[str, int]) -> None:
        """Give this side's held alarms the ids of those that the other side holds for the same seizures."""
        for alarm in (candidate.alarm for candidate in self._candidates):
            due_ns = held_due_ns.get(alarm.patient)
            if due_ns is not None and abs(due_ns - alarm.due_ns) <= self._quiet_ns:
                alarm.id = alarm_id(alarm.patient, due_ns)

    def adopt(self, alarm: StoredAlarm, seen_ns: int) -> None:
        """Add an alarm that the other side sent, or that was sent before a restart.

        If its last seizure window is old, it does not count as going on until a later one is seen.
        """
        self._add(Seizure(alarm, PEER, seen_ns))
        if seen_ns - alarm.last_ns > self._stale_ns:
            del self._on[alarm.id]

    def extend(self, alarm: StoredAlarm, last_ns: int, now_ns: int) -> bool:
        """Note that the other side has seen a seizure until `last_ns`, and return whether that is news."""
        known = self._known.get(alarm.patient, ())
        grown = [self._grow(seizure, last_ns, now_ns) for seizure in known if seizure.alarm is alarm]
        return any(grown)

    def end_recording(self, patient: str, end_sample: float) -> None:
        """Let no later alarm join a patient's seizures that began by this sample."""
        for seizure in (*self._known.get(patient, ()), *self._candidates):
            if seizure.alarm.patient == patient and seizure.alarm.signal_s <= end_sample / self._rate:
                seizure.is_open_to_others = False

    def follow(self, now_ns: int) -> list[StoredAlarm]:
        """Return the alarms that have grown, ended or gone stale since the last call."""
        changed = []
        for seizure in list(self._on.values()):
            grew = self._update_from_sources(seizure, now_ns)
            if seizure.alarm.ended or now_ns - seizure.grown_ns > self._stale_ns:
                del self._on[seizure.alarm.id]
            if grew or seizure.alarm.id not in self._on:
                changed.append(seizure.alarm)
        return changed

    def new_alarms(self, now_ns: int, *, hold_ns: int = 0) -> Iterator[StoredAlarm]:
        """Yield the alarms proposed at least `hold_ns` ago that belong to no known seizure."""
        candidates, self._candidates = self._candidates, []
        for candidate in candidates:
            known = self._known.get(candidate.alarm.patient, ())
            for seizure in (*known, candidate):
                self._update_from_sources(seizure, now_ns)
            same = next((seizure for seizure in reversed(known) if self._are_one(seizure, candidate)), None)
            if same:
                same.sources += candidate.sources
                self._on[same.alarm.id] = same
            elif now_ns - candidate.alarm.raised_ns < hold_ns or any(
                self._may_meet(seizure, candidate, now_ns) for seizure in known
            ):
                self._candidates.append(candidate)
            else:
                self._add(candidate)
                yield candidate.alarm

    def _add(self, seizure: Seizure) -> None:
        self._known.setdefault(seizure.alarm.patient, deque(maxlen=_REMEMBERED)).append(seizure)
        self._on[seizure.alarm.id] = seizure

    def _update_from_sources(self, seizure: Seizure, now_ns: int) -> bool:
        """Take over what the alarm rule has since seen of a seizure, and return whether it grew or ended."""
        before = seizure.alarm.last_ns, seizure.alarm.ended
        for source, due_ns in seizure.sources:
            last_ns = due_ns + round((source.last_sample - source.raised_sample) / self._rate * 1e9)
            self._grow(seizure, last_ns, now_ns)
            # Due times are rounded, so one window's differ by some nanoseconds.
            seizure.alarm.ended |= source.ended and last_ns > seizure.alarm.last_ns - 10**6
        return before != (seizure.alarm.last_ns, seizure.alarm.ended)

    def _grow(self, seizure: Seizure, last_ns: int, now_ns: int) -> bool:
        if last_ns <= seizure.alarm.last_ns + 10**6:
            return False
        seizure.alarm.last_ns, seizure.alarm.ended, seizure.grown_ns = last_ns, False, now_ns
        if seizure in self._known.get(seizure.alarm.patient, ()):
            self._on[seizure.alarm.id] = seizure
        return True

    def _are_one(self, known: Seizure, candidate: Seizure) -> bool:
        """Return whether two are the same seizure.

        If the earlier was not seen to end, a gap may have cut it short. It then reaches a window further, as
        that long passes after a gap before the next decision.
        """
        first, second = sorted((known, candidate), key=lambda seizure: seizure.alarm.due_ns)
        reach_ns = self._quiet_ns
        if not first.alarm.ended:
            reach_ns = self._window_ns + max(reach_ns, _LONGEST_LOSS_NS if second.follows_loss else 0)
        near = first.is_open_to_others and second.alarm.due_ns <= first.alarm.last_ns + reach_ns
        return near or known.alarm.id == candidate.alarm.id

    def _may_meet(self, known: Seizure, candidate: Seizure, now_ns: int) -> bool:
        """Return whether the earlier of two may yet grow into the later.

        While a backlog is worked off, a seizure in it may turn out to be the one that is on now.
        """
        first = min(known, candidate, key=lambda seizure: seizure.alarm.due_ns)
        # A lane shows within the rule's quiet time whether its seizure goes on. A peer tells of no end.
        timeout_ns = _FRESH_NS + self.round_trip_ns + (0 if first.lane == PEER else self._quiet_ns)
        is_growing = not first.alarm.ended and now_ns - first.grown_ns < timeout_ns
        return known.lane != candidate.lane and first.is_open_to_others and is_growing
